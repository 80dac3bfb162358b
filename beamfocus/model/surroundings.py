"""What stands round the array and has no proof."""

from dataclasses import dataclass, field
from typing import Any

from cachetools import LRUCache

from beamfocus.model.objects import Box
from beamfocus.model.probes import Probes

# More than the users and zones of any request.
_MOST_KEPT = 256


@dataclass(frozen=True, eq=False)
class Surroundings:
    """The boxes, and a tracer's probes. With probes, the paths are theirs, and the boxes only block.

    surface_error: the rms of each surface's place, in metres. None is an ideal site, which also has no later
    bounces, no diffraction and no boxes that let a part through.
    found_paths: each region's paths, so that a plan's many solves find them once.
    """

    boxes: tuple[Box, ...]
    probes: Probes | None
    bounces: int
    surface_error: float | None
    found_paths: LRUCache[Any, Any] = field(default_factory=lambda: LRUCache(_MOST_KEPT))
