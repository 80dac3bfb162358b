"""Users, who are served, and zones, which are protected. Powers are in watts."""

from dataclasses import dataclass
from typing import Any

from beamfocus.model.paths import Paths
from beamfocus.model.region import Fix, Gaussian, Region
from beamfocus.model.types import Real


@dataclass(frozen=True)
class Receiver:
    """A user or a zone. Its `region` is that of its `fix`, stretched along its `travel`."""

    id: str | int
    region: Region
    fix: Fix
    paths: Paths
    travel: Real

    @property
    def gaussian(self) -> Gaussian | None:
        """Without one, the user is anywhere in its region with equal chance."""
        return Gaussian(self.fix.spread, self.travel) if self.fix.spread else None

    @property
    def dimensions(self) -> tuple[int, int]:
        """In how many its position and its Q are echoed."""
        return (3, 3) if self.travel[2] else (self.fix.position_dimensions, self.fix.shape_dimensions)

    def echo(self) -> dict[str, Any]:
        position, shape = self.dimensions
        return {
            "id": self.id,
            "position": self.region.center[:position].tolist(),
            "Q": self.region.shape[:shape, :shape].tolist(),
        }


@dataclass(frozen=True)
class User(Receiver):
    noise_power: float
    target: float


@dataclass(frozen=True)
class Zone(Receiver):
    cap: float
