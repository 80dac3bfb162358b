"""Warnings about the model itself: where it departs from the request, and what a method left out of it."""

from collections.abc import Iterator

import numpy as np

from beamfocus.model.channel import element_ranges
from beamfocus.model.harmonics import STRONG
from beamfocus.model.scene import Scene
from beamfocus.schema.request import AnyRequest, Request
from beamfocus.solver.design import Notice
from beamfocus.solver.downlink import Downlink

_POOR_FIT_DB = 0.5
# No link is this narrow, but a number of MHz is this small.
_NARROWEST_HZ = 2000
# These choose their beams with no regard to diffuse power.
_BLIND_TO_ERRORS = ("rzf", "zf", "mrt")
# A region's centre, and the ends of its axes.
_PROBES = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])


def about_model(request: AnyRequest, link: Downlink) -> Iterator[Notice]:
    scene = link.scene
    if isinstance(request, Request) and request.method != "exact":
        yield from _left_out(request.method, scene)
    if scene.array.runs:
        yield from _poor_fit(link)
    if request.bandwidth_hz and request.bandwidth_hz < _NARROWEST_HZ:
        width = f"{request.bandwidth_hz:g}"
        yield Notice("units_suspect", f"bandwidth_hz is only {width} Hz. For {width} MHz send {width}e6.")


def _left_out(method: str, scene: Scene) -> Iterator[Notice]:
    parts = {
        "the band": scene.half_band,
        "calibration errors": scene.array.calibration.excess and method in _BLIND_TO_ERRORS,
    }
    if names := [name for name, present in parts.items() if present]:
        detail = (
            f"`{method}` does not design for {' or '.join(names)}. The guarantee holds for the whole model; "
            "`exact` designs for all of it."
        )
        yield Notice("not_designed_for", detail)


def _poor_fit(link: Downlink) -> Iterator[Notice]:
    """A direction matters if an element's wave along it is strong beside the strongest at that point."""
    scene, array, count = link.scene, link.scene.array, len(_PROBES)
    points = np.concatenate([user.region.center + _PROBES @ user.region.axes for user in scene.users])
    fitted = np.abs(link.channel(0, link.to_local(points)))
    sizes = array.gain_sizes * array.amplitudes(points, described=True) / element_ranges(array, points)
    described = link.demands.scales[0] * sizes[:, array.working]
    larger, smaller = np.maximum(described, fitted) + 1e-200, np.minimum(described, fitted) + 1e-200
    matters = larger >= STRONG * larger.max(axis=1, keepdims=True)
    ratios = np.max(larger / smaller, axis=1, where=matters, initial=1)
    if (worst_db := 20 * np.log10(ratios.max())) > _POOR_FIT_DB:
        culprit = scene.users[ratios.argmax() // count].id
        amount = f"{worst_db:.1f} dB" if worst_db < 30 else "over 30 dB"
        detail = (
            "The guarantee is for a smooth fit of the pattern, "
            f"which is {amount} off towards user {culprit}. "
            "That user is near a null, an edge or the back of the pattern. Check `facing`."
        )
        yield Notice("pattern_fit_poor", detail)
