"""Whether a ray tracer's scene is in the frame and the unit of the array and the probes."""

import numpy as np

from beamfocus.errors import RequestError
from beamfocus.model.types import Real

# Probes may lie this share of a scene's size beside it.
_BESIDE = 0.1
# Along an axis with under this share of its largest size, a scene is a lone wall or floor, and has no inside.
_THIN = 0.05
# In metres. A scene that lies under the probes, and reaches so far below z = 0, has another axis up.
_DEEPEST = 2.0
# No site is as high as the first. One that is as high as the second is many times as wide, as a city is.
_HIGHEST, _HIGH = 1000.0, 200.0


def check_bounds(scene: Real, elements: Real, probes: Real) -> None:
    """Refuses elements and probes far outside a `scene`, which is its lowest and its highest corner."""
    places = np.vstack([elements, probes])
    wanted = np.array([places.min(axis=0), places.max(axis=0)])
    sizes = scene[1] - scene[0]
    # A mast may stand beside a street, or above its roofs. So only the probes must be within the scene.
    slack = np.where(sizes < _THIN * sizes.max(), np.inf, _BESIDE * sizes)
    below, above = scene[0] - probes.min(axis=0) > slack, probes.max(axis=0) - scene[1] > slack
    dwarfs = sizes[2] > max(_HIGH, sizes.max() / 5, 20 * np.ptp(wanted, axis=0).max())
    if sizes[2] > _HIGHEST or dwarfs:
        remedy = "It seems to be in millimetres or centimetres. Export it in metres"
    elif below.any() or above[:2].any() or (above[2] and scene[0, 2] < -_DEEPEST):
        remedy = (
            "Export it in metres, with z up, in the array's frame, and with the floor under the whole area"
        )
    else:
        return
    raise RequestError(
        f"The scene's bounds, {_corners(scene)}, do not fit those of the array and the area, "
        f"{_corners(wanted)}. {remedy}"
    )


def _corners(bounds: Real) -> str:
    return " to ".join(f"({', '.join(f'{each:.6g}' for each in corner)})" for corner in bounds + 0.0)
