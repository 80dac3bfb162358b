"""How a request describes a user: an estimate, and its uncertainty as localisers report it."""

import math
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, ConfigDict, model_validator

from beamfocus.model.region import Gaussian, Region, ellipse_shape
from beamfocus.model.types import Real
from beamfocus.schema.fields import (
    NESTED_OR_FLAT,
    Chance,
    Decibels,
    Degrees,
    Document,
    Label,
    Length,
    Metres,
    NoiseFigure,
    Point,
    Table,
    Target,
    Watts,
    fault,
    number,
    probability,
)
from beamfocus.schema.layouts import in_three_dimensions
from beamfocus.schema.units import check_one_spelling

# Asymmetry, or a negative eigenvalue, up to this share of the largest entry is rounding noise.
_NOISE = 1e-3
_REGION_FIELDS = ("Q", "radius_m", "ellipse", "covariance", "location_3gpp")


def _square(rows: list[list[float]], sizes: tuple[int, ...], wanted: str) -> list[list[float]]:
    """A square matrix from a nested or a flat, row-major one."""
    size = len(rows) if len(rows) > 1 else math.isqrt(len(rows[0]))
    if len(rows) == 1 and size * size == len(rows[0]) and size in sizes:
        return [rows[0][i * size : (i + 1) * size] for i in range(size)]
    if len(rows) not in sizes or any(len(row) != size for row in rows):
        raise fault(f"Send {wanted}")
    return rows


def _semidefinite(rows: list[list[float]]) -> list[list[float]]:
    """The symmetric positive semidefinite matrix that these rows are, but for rounding."""
    if (
        len(rows) == 2
        and rows[0][1] == rows[1][0]
        and rows[0][0] > 0
        and rows[0][0] * rows[1][1] >= rows[0][1] ** 2
    ):
        return rows
    span = range(len(rows))
    noise = _NOISE * max(abs(entry) for row in rows for entry in row)
    if any(abs(rows[i][j] - rows[j][i]) > noise for i in span for j in range(i)):
        raise fault("The matrix must be symmetric")
    rows = [[(rows[i][j] + rows[j][i]) / 2 for j in span] for i in span]
    values, vectors = np.linalg.eigh(rows)
    if values[0] < -noise:
        raise fault(f"The matrix must be positive semidefinite, but has the eigenvalue {values[0]:.3g}")
    if values[0] < -1e-12 * values[-1]:
        rows = ((vectors * np.maximum(values, 0)) @ vectors.T).tolist()
    return rows


def _shape(rows: list[list[float]]) -> list[list[float]]:
    return _semidefinite(_square(rows, (2, 3), "a 2×2 or 3×3 matrix, in m²"))


def _covariance(rows: list[list[float]]) -> list[list[float]]:
    square = _square(rows, (2, 3, 6), "a 2×2, 3×3 or 6×6 matrix, nested or flat with 4, 9 or 36 entries")
    position = [row[:3] for row in square[:3]]
    if position[0][0] == -1 or not any(map(any, position)):
        raise fault(
            "All zeros, or a leading -1, means an unknown covariance in ROS. Send radius_m instead "
            "(0 if the position is exact)"
        )
    return _semidefinite(position)


class Ellipse(Document):
    semi_major_m: Length
    semi_minor_m: Length
    angle_deg: Degrees | None = None
    """The major axis, anticlockwise from +x. By default it points at the array."""

    @model_validator(mode="after")
    def _ordered(self) -> "Ellipse":
        if self.semi_minor_m > self.semi_major_m:
            raise fault(
                "This is longer than semi_major_m. Swap them, and turn angle_deg by 90", "semi_minor_m"
            )
        return self


class _Foreign(Document):
    """Another standard's object, whose other fields are accepted."""

    model_config = ConfigDict(extra="ignore")


class Point3gpp(_Foreign):
    x: Metres
    """East."""
    y: Metres
    """North."""
    z: Metres | None = None


class Ellipse3gpp(_Foreign):
    semiMajor: Length
    semiMinor: Length
    orientationMajor: Degrees
    """Clockwise from north."""


class Location3gpp(_Foreign):
    """A local point with an uncertainty ellipse, as in 3GPP TS 29.572."""

    point: Point3gpp
    uncertaintyEllipse: Ellipse3gpp


class RegionSpec(Document):
    """A place, with exactly one of Q, radius_m, ellipse, covariance and location_3gpp."""

    id: Label | None = None
    """Unique, and returned as given. By default, the index."""
    position: Point | None = None
    """The estimate, [x, y] or [x, y, z], in metres."""
    Q: Annotated[Table, AfterValidator(_shape), NESTED_OR_FLAT] | None = None
    """The user lies in {position + Q^½ v : ‖v‖ ≤ 1}. 2×2 or 3×3, in m², positive semidefinite."""
    radius_m: Length | None = None
    ellipse: Ellipse | None = None
    covariance: Annotated[Table, AfterValidator(_covariance), NESTED_OR_FLAT] | None = None
    """In m²: nested, or flat with 4, 9 or 36 entries (a ROS pose). Needs `confidence`."""
    confidence: Chance | None = None
    """The share of a Gaussian that the region holds: 0.95 or 95."""
    location_3gpp: Location3gpp | None = None
    """Replaces `position` too."""
    inflate: Annotated[float, number(1e-6, 1e6)] = 1
    """Multiplies the region's axes."""
    velocity_mps: Point | None = None
    """With the request's `valid_for_s`, stretches the region along the user's path."""

    @model_validator(mode="after")
    def _one_region(self) -> "RegionSpec":
        regions = [field for field in _REGION_FIELDS if getattr(self, field) is not None]
        if not regions:
            raise fault(
                "Say how uncertain the position is: send Q, radius_m (0 if exact), ellipse, "
                "covariance or location_3gpp"
            )
        if len(regions) > 1:
            raise fault(f"Send only one of {' and '.join(regions)}", regions[1])
        if self.covariance is not None and self.confidence is None:
            raise fault("A covariance needs a confidence, such as 0.95, to become a region", "confidence")
        if self.covariance is None and self.confidence is not None:
            raise fault(
                f"confidence goes only with covariance; {regions[0]} is the region itself", "confidence"
            )
        if self.location_3gpp and self.position:
            raise fault("location_3gpp holds the position. Leave this out", "position")
        if not self.location_3gpp and not self.position:
            raise fault("Send the estimated position, [x, y] or [x, y, z], in metres", "position")
        return self

    @property
    def estimate(self) -> list[float]:
        if self.location_3gpp:
            point = self.location_3gpp.point
            return [point.x, point.y] if point.z is None else [point.x, point.y, point.z]
        return self.position or []

    def region(self, array_center: Real, valid_for: float) -> tuple[Region, int, int]:
        """The region, and in how many dimensions its centre and its Q are to be echoed."""
        estimate, given = self.estimate, self._given_shape(array_center)
        region = self._inflated(given)
        if self.velocity_mps:
            travel = self._travel(valid_for)
            if travel[2]:
                return region.swept(travel), 3, 3
            region = region.swept(travel)
        return region, len(estimate), len(given)

    def gaussian(self, valid_for: float) -> Gaussian | None:
        return Gaussian(self._inflated(self.covariance), self._travel(valid_for)) if self.covariance else None

    def _inflated(self, given: list[list[float]]) -> Region:
        shape = np.array([[*given[0], 0], [*given[1], 0], [0, 0, 0]] if len(given) == 2 else given, float)
        return Region.of(
            np.array([*self.estimate, 0.0][:3]), shape if self.inflate == 1 else shape * self.inflate**2
        )

    def _travel(self, valid_for: float) -> Real:
        return in_three_dimensions([self.velocity_mps or [0.0, 0.0]]).ravel() * valid_for

    def _given_shape(self, array_center: Real) -> list[list[float]]:
        if self.radius_m is not None:
            span = range(len(self.estimate))
            return [[self.radius_m**2 * (i == j) for j in span] for i in span]
        if self.ellipse:
            outward = math.atan2(self.estimate[1] - array_center[1], self.estimate[0] - array_center[0])
            angle = outward if self.ellipse.angle_deg is None else math.radians(self.ellipse.angle_deg)
            return ellipse_shape(self.ellipse.semi_major_m, self.ellipse.semi_minor_m, angle)
        if self.location_3gpp:
            ellipse = self.location_3gpp.uncertaintyEllipse
            return ellipse_shape(
                ellipse.semiMajor, ellipse.semiMinor, math.radians(90 - ellipse.orientationMajor)
            )
        if self.covariance and self.confidence:
            from scipy.special import chdtri  # slow to import, and the client never gets here

            quantile = float(chdtri(len(self.covariance), 1 - probability(self.confidence)))
            return [[entry * quantile for entry in row] for row in self.covariance]
        return self.Q or []


class UserSpec(RegionSpec):
    """A user, with exactly one of Q, radius_m, ellipse, covariance and location_3gpp."""

    noise_w: Watts | None = None
    noise_dbm: Decibels | None = None
    noise_dbw: Decibels | None = None
    noise_figure_db: NoiseFigure | None = None
    """With the request's `bandwidth_hz`, another spelling of this user's noise."""
    target_sinr_db: Target | None = None
    """In place of the request's."""

    @model_validator(mode="after")
    def _one_noise(self) -> "UserSpec":
        check_one_spelling(self, "noise")
        return self
