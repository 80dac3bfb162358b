"""Users, who are served, and zones, which are protected. Powers are in watts."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from beamfocus.model.paths import Paths
from beamfocus.model.region import Fix, Gaussian, Region
from beamfocus.model.types import Real


@dataclass(frozen=True)
class Receiver:
    """A user or a zone. Its `region` is that of its `fix`, stretched along its `travel`.

    outside_m: the distance to the nearest probe or surveyed point, if the site does not cover it; or else 0.
    extrapolation_db: the margin that its promise leaves, since it lies a little beyond a survey.
    """

    id: str | int
    region: Region
    fix: Fix
    paths: Paths
    travel: Real
    outside_m: float = field(default=0.0, kw_only=True)
    extrapolation_db: float = field(default=0.0, kw_only=True)

    @property
    def gaussian(self) -> Gaussian | None:
        """The position's distribution; or None if it is anywhere in its region with equal chance."""
        return Gaussian(self.fix.spread, self.travel) if self.fix.spread else None

    @property
    def dimensions(self) -> tuple[int, int]:
        """The number of dimensions in which its position and its Q are echoed."""
        return (3, 3) if self.travel[2] else (self.fix.position_dimensions, self.fix.shape_dimensions)

    def echo(self) -> dict[str, Any]:
        position, shape = self.dimensions
        return {
            "id": self.id,
            "position": self.region.center[:position].tolist(),
            "Q": self.region.shape[:shape, :shape].tolist(),
            "confidence": self.fix.share,
        }


@dataclass(frozen=True)
class User(Receiver):
    """Someone who is served. `correction_db` is what its reports take off its reliable level."""

    noise_power: float
    target: float
    correction_db: float = 0.0

    @property
    def reduction_db(self) -> float:
        """How far its promised level lies below the model's."""
        return self.correction_db + self.extrapolation_db


@dataclass(frozen=True)
class Zone(Receiver):
    """A protected zone. `cap` is the one to design for, which leaves the margin for extrapolation."""

    cap: float

    @property
    def asked_cap(self) -> float:
        return float(self.cap * 10 ** (self.extrapolation_db / 10))


@dataclass(frozen=True)
class Cell(Zone):
    """Neighbouring points, (N, 3), at which the power is wanted. Its region is a ball round them."""

    points: Real

    @classmethod
    def of(cls, middle: Real, points: Real, paths: Paths) -> "Cell":
        region = Region.of(middle, np.sum((points - middle) ** 2, axis=1).max() * np.eye(3))
        return cls("", region, Fix(region, 3, 3, True, False, None, None), paths, np.zeros(3), 1.0, points)
