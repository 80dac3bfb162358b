"""What stands round the array and has no proof."""

from dataclasses import dataclass, field
from typing import Any

from beamfocus.model.objects import Box
from beamfocus.model.probes import Probes


@dataclass(frozen=True, eq=False)
class Surroundings:
    """With `probes`, the paths are theirs, and the boxes only block.

    known: what has been worked out from these, so that a plan's many solves do it once.
    """

    boxes: tuple[Box, ...]
    probes: Probes | None
    bounces: int
    known: dict[object, Any] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return ["objects"] * bool(self.boxes) + ["traced paths"] * bool(self.probes)
