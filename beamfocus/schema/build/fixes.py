"""From what a localiser reported to a region in the request's frame."""

import math

import numpy as np

from beamfocus.errors import RequestError
from beamfocus.model.region import Fix, Region, ellipse_shape
from beamfocus.model.types import Real
from beamfocus.schema.fields import probability
from beamfocus.schema.localisers.covariances import (
    Matrix,
    level_part,
    quantile,
    scaled,
    share_within,
    with_upright,
    z_is_pinned,
    z_is_unused,
)
from beamfocus.schema.localisers.positions import Cartesian, Geodetic
from beamfocus.schema.request.requests import AnyRequest
from beamfocus.schema.request.user import RegionSpec

# No array serves anyone this far along the ground.
_FARTHEST_M = 500e3
# A planar localiser's z is this close to 0. Its base may ride a centimetre above the map.
_NO_HEIGHT_M = 0.02
# A 3GPP shape is widened to this, unless the request names a confidence.
_LEAST_CONFIDENCE = 0.95


def read_fix(spec: RegionSpec, request: AnyRequest, array_center: Real, at: str) -> Fix:
    """A user's or a zone's fix, from any localiser's spelling. `at` is the pointer to `spec`."""
    estimate = _estimate(spec, request.origin, at)
    covariance = spec.reported_covariance
    is_unused = covariance is not None and z_is_unused(covariance)
    is_pinned = covariance is not None and z_is_pinned(covariance)
    # A localiser that knows no height writes about 0 there.
    has_height = len(estimate) == 3 and not (abs(estimate[2]) < _NO_HEIGHT_M and (is_unused or is_pinned))
    is_lifted = not has_height and request.user_height_m is not None
    if covariance and (is_unused or (is_pinned and is_lifted)):
        covariance = level_part(covariance)
    shape, covariance, radius = _uncertainty(spec, estimate, covariance, array_center, request.origin)
    if any(strays := np.multiply(spec.speed_errors, request.valid_for_s or 0.0)):
        shape = _holding_both(shape, strays)
        covariance = scaled(shape, 1 / radius) if radius else None
    if is_lifted:
        estimate = [*estimate[:2], request.user_height_m or 0.0]
    center = np.array([*estimate, 0.0][:3])
    growth = spec.inflate**2
    return Fix(
        region=_region(center, shape, growth),
        position_dimensions=len(estimate),
        shape_dimensions=len(shape),
        has_height=has_height or is_lifted,
        z_is_unused=is_unused and not is_lifted,
        share=share_within(len(shape), radius * growth) if radius else None,
        spread=_region(center, covariance, growth) if covariance else None,
    )


def _holding_both(shape: Matrix, strays: Real) -> Matrix:
    """An ellipsoid that holds `shape` after any move of up to `strays`: level, and upright."""
    dimensions = 3 if strays[1] else len(shape)
    own = np.pad(shape, (0, dimensions - len(shape)))
    move = np.diag(strays[[0, 0, 1]][:dimensions] ** 2)
    parts = [(part, math.sqrt(np.trace(part))) for part in (own, move) if part.any()]
    both: Matrix = (
        sum(size for _, size in parts) * np.sum([part / size for part, size in parts], axis=0)
    ).tolist()
    return both


def _region(center: Real, shape: Matrix, growth: float) -> Region:
    full = np.array(with_upright(shape, 0.0) if len(shape) == 2 else shape, float)
    return Region.of(center, full if growth == 1 else full * growth)


def _estimate(spec: RegionSpec, origin: Geodetic | None, at: str) -> list[float]:
    if isinstance(place := spec.place, list):
        return place
    if isinstance(place, Cartesian):
        estimate = place.coordinates
        if origin and spec.location:
            estimate[:2] = spec.location.east_and_north(estimate[0], estimate[1], origin)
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
    spec: RegionSpec,
    estimate: list[float],
    covariance: Matrix | None,
    array_center: Real,
    origin: Geodetic | None,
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
        shape = location.shape(y_is_north=origin is not None)
        if not location.has_gaussian:
            return shape, None, None
        covariance, own_radius = location.gaussian(shape)
        if spec.confidence is None:
            radius = max(own_radius, quantile(len(shape), _LEAST_CONFIDENCE))
            return scaled(covariance, radius), covariance, radius
    assert covariance and spec.confidence
    radius = quantile(len(covariance), probability(spec.confidence))
    return scaled(covariance, radius), covariance, radius
