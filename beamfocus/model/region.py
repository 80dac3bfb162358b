"""Where a user may be."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Mask, Real

# An eigenvalue of Q this far below the largest is the eigensolver's rounding, not an axis.
_FLAT = 1e-15


@dataclass(frozen=True)
class Region:
    """The ellipsoid {center + Q^½ v : ‖v‖ ≤ 1}, which may be flat, a line or a point.

    center: (3,), in metres. shape: (3, 3), the paper's Q, in m².
    lengths: (3,), the semi-axes, longest first. directions: (3, 3), their unit vectors as rows.
    """

    center: Real
    shape: Real
    lengths: Real
    directions: Real

    @classmethod
    def of(cls, center: Real, shape: Real) -> "Region":
        (xx, xy, xz), (_, yy, yz), (_, _, zz) = shape.tolist()
        if xz == yz == zz == 0:  # the usual case, in closed form
            spread, angle = math.hypot((xx - yy) / 2, xy), math.atan2(2 * xy, xx - yy) / 2
            values, cos, sin = (
                [(xx + yy) / 2 + spread, (xx + yy) / 2 - spread, 0.0],
                math.cos(angle),
                math.sin(angle),
            )
            directions = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        else:
            rising, vectors = np.linalg.eigh(shape)
            values, directions = rising[::-1].tolist(), vectors.T[::-1]
        lengths = [math.sqrt(value) if value > max(_FLAT * values[0], 1e-30) else 0.0 for value in values]
        return cls(center, shape, np.array(lengths), directions)

    @property
    def axes(self) -> Real:
        """The semi-axes as rows, (3, 3); rows past the rank are zero."""
        return self.lengths[:, None] * self.directions

    def shadow(self) -> "Region":
        """The region as seen from above."""
        level = self.shape.copy()
        level[2], level[:, 2] = 0, 0
        return Region.of(self.center, level)

    def holds(self, points: Real, clearance: float) -> Mask:
        """Which of the points, (N, 3), lie inside once each semi-axis is longer by `clearance`."""
        scaled = (points - self.center) @ self.directions.T / (self.lengths + clearance)
        inside: Mask = np.sum(scaled**2, axis=1) <= 1
        return inside

    def swept(self, travel: Real) -> "Region":
        """An ellipsoid that holds this one all along a straight move by `travel`.

        With d = travel / 2, every (1 + 1/s) Q + (1 + s) ddᵀ around the midpoint does; this s gives the
        least sum of squared axes.
        """
        if not (reach := math.hypot(*travel.tolist()) / 2):
            return self
        half = travel / 2
        size = math.sqrt(max(np.trace(self.shape), 0))
        shape = (size + reach) * np.outer(half, half) / reach
        if size > 0:
            shape += (size + reach) * self.shape / size
        return Region.of(self.center + half, shape)

    def overlaps(self, other: "Region") -> bool:
        """Whether the two share a point: their offset lies in Q₁/s + Q₂/(1 − s) for every s in (0, 1)."""
        offset = other.center - self.center
        reach = self.lengths[0] + other.lengths[0] + 1e-9
        if offset @ offset > reach**2:
            return False
        s = 1 / (1 + np.exp(np.linspace(-10, 10, 161)))[:, None, None]
        sums = self.shape / s + other.shape / (1 - s) + 1e-10 * reach**2 * np.eye(3)
        return bool(np.max(np.linalg.solve(sums, offset) @ offset) <= 1)


@dataclass(frozen=True)
class Gaussian:
    """A normal distribution, whose mean and standard deviations are a region's centre and semi-axes.

    The user is then anywhere along a straight move by `travel`, with equal chance.
    """

    spread: Region
    travel: Real


class Fix(NamedTuple):
    """What a localiser reported, before any motion, with the dimensions of its position and its Q.

    A fix that has no height lies at z = 0. `z_is_unused` says that its covariance disowns its z.
    `share` is how often the region holds the user, where that is known. `spread` is a `Gaussian`'s.
    """

    region: Region
    position_dimensions: int
    shape_dimensions: int
    has_height: bool
    z_is_unused: bool
    share: float | None
    spread: Region | None


def ellipse_shape(semi_major: float, semi_minor: float, angle: float) -> list[list[float]]:
    """Q, 2 × 2, of an ellipse whose major axis is `angle` radians anticlockwise from +x."""
    major, minor, cos, sin = semi_major**2, semi_minor**2, math.cos(angle), math.sin(angle)
    mixed = (major - minor) * cos * sin
    return [[major * cos**2 + minor * sin**2, mixed], [mixed, major * sin**2 + minor * cos**2]]
