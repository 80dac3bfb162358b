"""A user's paths, as replies show them."""

import math

from beamfocus.model.rays import ReceiverPaths
from beamfocus.model.types import Complex
from beamfocus.schema.replies.result import PathResult

_MOST_SHOWN = 6
# Of those that carry a beam, weaker ones than this share are left out.
_SERVING = 0.05


def path_results(seen: ReceiverPaths, beam: Complex | None = None) -> list[PathResult]:
    """The strongest, or those that carry a beam."""
    found: list[PathResult] = []
    for path, panel, share in seen.strongest(_MOST_SHOWN, beam):
        if beam is None or share >= _SERVING or not found:
            ray = seen.ray(path, panel)
            corners = seen.array.from_local(ray.corners).tolist()
            loss = 0.0 - 20 * math.log10(ray.strength)
            names, edges = list(ray.via), list(ray.edges) or None
            found.append(
                PathResult(panel=panel, via=corners, off=names, edges=edges, loss_db=loss, share=share)
            )
    return found
