"""From what a localiser reported to a region in the request's frame."""

import math

import numpy as np

from beamfocus.errors import RequestError
from beamfocus.model.region import Fix, Height, Region, ellipse_shape
from beamfocus.model.types import Real
from beamfocus.schema.covariances import (
    Matrix,
    level_part,
    quantile,
    scaled,
    share_within,
    with_upright,
    z_is_unused,
)
from beamfocus.schema.fields import probability
from beamfocus.schema.positions import Cartesian, Geodetic
from beamfocus.schema.request import AnyRequest
from beamfocus.schema.user import RegionSpec

# No array serves anyone this far along the ground.
_FARTHEST_M = 500e3


def read_fix(spec: RegionSpec, request: AnyRequest, array_center: Real, at: str) -> Fix:
    """`at` is the pointer to `spec`."""
    estimate, covariance = _estimate(spec, request.origin, at), spec.reported_covariance
    height: Height = "given" if len(estimate) == 3 else "missing"
    if covariance and z_is_unused(covariance):
        covariance, height = level_part(covariance), "unused"
    shape, covariance, radius = _uncertainty(spec, estimate, covariance, array_center)
    # A driver that does not use z writes 0 there.
    if request.user_height_m is not None and height != "given" and not any(estimate[2:]):
        estimate, height = [*estimate[:2], request.user_height_m], "given"
    center, growth = np.array([*estimate, 0.0][:3]), spec.inflate**2
    return Fix(
        _region(center, shape, growth),
        len(estimate),
        len(shape),
        height,
        share_within(len(shape), radius * growth) if radius else None,
        _region(center, covariance, growth) if covariance and request.reliability else None,
    )


def _region(center: Real, shape: Matrix, growth: float) -> Region:
    full = np.array(with_upright(shape, 0.0) if len(shape) == 2 else shape, float)
    return Region.of(center, full if growth == 1 else full * growth)


def _estimate(spec: RegionSpec, origin: Geodetic | None, at: str) -> list[float]:
    if isinstance(place := spec.place, list):
        return place
    if isinstance(place, Cartesian):
        estimate = place.coordinates
        if origin and spec.location:
            east, north = spec.location.start(origin)
            estimate[:2] = estimate[0] + east, estimate[1] + north
        return estimate
    assert origin is not None
    estimate = place.seen_from(origin)
    # Across the globe, east and north are small again.
    lifted = place.model_copy(update={"alt_m": origin.alt_m or 0.0})
    if (distance := math.hypot(*lifted.seen_from(origin))) > _FARTHEST_M:
        raise RequestError.at(
            at, f"This lies {distance / 1000:,.0f} km from the origin. Check that lat and lon are not swapped"
        )
    return estimate


def _uncertainty(
    spec: RegionSpec, estimate: list[float], covariance: Matrix | None, array_center: Real
) -> tuple[Matrix, Matrix | None, float | None]:
    """The region's Q. For a Gaussian, also its covariance, and the region's squared radius in it."""
    if spec.Q:
        return spec.Q, None, None
    if spec.radius_m is not None:
        span = range(len(estimate))
        return [[spec.radius_m**2 * (i == j) for j in span] for i in span], None, None
    if ellipse := spec.ellipse:
        outward = math.atan2(estimate[1] - array_center[1], estimate[0] - array_center[0])
        angle = outward if ellipse.angle_deg is None else math.radians(ellipse.angle_deg)
        level = ellipse_shape(ellipse.semi_major_m, ellipse.semi_minor_m, angle)
        return level if ellipse.vertical_m is None else with_upright(level, ellipse.vertical_m**2), None, None
    if location := spec.location:
        if not location.has_gaussian:
            return location.shape, None, None
        covariance, own_radius = location.gaussian()
        if spec.confidence is None:
            return location.shape, covariance, own_radius
    assert covariance and spec.confidence
    radius = quantile(len(covariance), probability(spec.confidence))
    return scaled(covariance, radius), covariance, radius
