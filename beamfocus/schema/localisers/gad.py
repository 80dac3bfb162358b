"""Locations as 3GPP TS 29.572 writes them: the shapes that are ellipsoids, and a whole LocationData."""

import cmath
import math
import reprlib
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Discriminator, Tag, model_validator

from beamfocus.model.region import ellipse_shape
from beamfocus.schema.fields import (
    Choice,
    Degrees,
    Foreign,
    Length,
    Metres,
    branch,
    fault,
    number,
    probability,
)
from beamfocus.schema.localisers.covariances import Matrix, level_part, quantile, scaled, with_upright
from beamfocus.schema.localisers.positions import Cartesian, Geodetic, Latitude, Longitude, on_the_globe

# One m/s, in km/h.
_KMH = 3.6
# The fields that make each shape; the first that fits is taken. They count, since `shape` may be absent.
_LOCAL = {
    "LOCAL_2D_POINT_UNCERTAINTY_ELLIPSE": ("uncertaintyEllipse",),
    "LOCAL_3D_POINT_UNCERTAINTY_ELLIPSOID": ("uncertaintyEllipsoid",),
}
_GLOBAL = {
    "POINT_ALTITUDE_UNCERTAINTY": ("uncertaintyEllipse", "uncertaintyAltitude", "altitude"),
    "POINT_UNCERTAINTY_ELLIPSE": ("uncertaintyEllipse",),
    "POINT_UNCERTAINTY_CIRCLE": ("uncertainty",),
}


def _number(value: Any) -> float:
    """NaN if it is none."""
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _stated(value: Any) -> float | None:
    """The standard writes 0 for "no information"."""
    return percent if 0 < (percent := _number(value)) <= 100 else None


Speed = Annotated[float, number(0, 1e5)]
Percent = Annotated[Annotated[float, number(0, 100)] | None, BeforeValidator(_stated)]


class Point3gpp(Cartesian):
    """RelativeCartesianLocation, in metres."""

    model_config = ConfigDict(extra="ignore")


class Coordinates3gpp(Foreign):
    """GeographicalCoordinates."""

    lat: Latitude
    """In degrees north."""
    lon: Longitude
    """In degrees east."""


class Origin3gpp(Foreign):
    """LocalOrigin."""

    point: Coordinates3gpp | None = None
    """Where the local coordinates start, at the height of the request's `origin`."""
    horizAxesOrientation: Annotated[float, number(0, 3600)] | None = None
    """Where the local y points, in tenths of a degree clockwise from north."""

    @model_validator(mode="before")
    @classmethod
    def _only_a_point_on_the_globe(cls, data: Any) -> Any:
        return (
            data | {"point": None} if isinstance(data, dict) and not _is_global(data.get("point")) else data
        )


class Ellipse3gpp(Foreign):
    """UncertaintyEllipse."""

    semiMajor: Length
    """In metres."""
    semiMinor: Length
    """In metres."""
    orientationMajor: Degrees
    """Clockwise from north."""


class Ellipsoid3gpp(Ellipse3gpp):
    """UncertaintyEllipsoid."""

    vertical: Length
    """The upright semi-axis, in metres."""


_NEAR = branch("local")
_FAR = branch("globe")


class Location3gpp(Foreign):
    """A local ellipse or ellipsoid or, on the globe, a circle, an ellipse or an ellipsoid."""

    point: Annotated[
        Annotated[Point3gpp, Tag(_NEAR)] | Annotated[Coordinates3gpp, Tag(_FAR)],
        Discriminator(lambda data: _FAR if _is_global(data) else _NEAR),
    ]
    """The centre. On the globe, it needs the request's `origin`."""
    uncertaintyEllipse: Ellipse3gpp | None = None
    """The level axes."""
    uncertaintyEllipsoid: Ellipsoid3gpp | None = None
    """All three axes, for a local point."""
    uncertainty: Length | None = None
    """A circle's radius, in metres."""
    altitude: Metres | None = None
    """For a point on the globe, in metres."""
    uncertaintyAltitude: Length | None = None
    """The upright semi-axis that goes with it."""
    confidence: Percent = None
    """How often the shape holds the user, in percent."""
    vConfidence: Percent = None
    """The same for the height alone. `confidence` is then that of the level ellipse."""
    localOrigin: Origin3gpp | None = None
    """Places the local frame, if the request has an `origin`. Otherwise that frame is the request's."""

    @model_validator(mode="before")
    @classmethod
    def _one_shape(cls, data: Any) -> Any:
        """Keeps what the shape is made of. The rest may be anything."""
        if not isinstance(data, dict):
            return data
        given = {name: value for name, value in data.items() if not _is_absent(value)}
        named = str(given.get("shape", "")).strip().upper()
        is_global = _is_global(given.get("point"))
        shapes = _GLOBAL if is_global else _LOCAL
        fitting = [name for name, fields in shapes.items() if given.keys() >= set(fields)]
        if is_global and ("uncertaintyAltitude" in given or named == "POINT_ALTITUDE_UNCERTAINTY"):
            fitting = fitting[:1] if fitting[:1] == ["POINT_ALTITUDE_UNCERTAINTY"] else []
            named = "POINT_ALTITUDE_UNCERTAINTY"
        if not fitting:
            raise _unusable(named, given, is_global)
        kept = {"point", "confidence", *shapes[fitting[0]]}
        if kept & {"uncertaintyAltitude", "uncertaintyEllipsoid"}:
            kept.add("vConfidence")
        if is_global:
            kept.add("altitude")
        elif _places_the_frame(given.get("localOrigin")):
            kept.add("localOrigin")
        return {name: value for name, value in given.items() if name in kept}

    @property
    def place(self) -> Cartesian | Geodetic:
        point = self.point
        if isinstance(point, Cartesian):
            return point
        return Geodetic(lat=point.lat, lon=point.lon, alt_m=self.altitude)

    @property
    def _turn_deg(self) -> float:
        """The local frame's turn, clockwise from east and north."""
        return (self.localOrigin.horizAxesOrientation or 0.0) / 10 if self.localOrigin else 0.0

    def east_and_north(self, x: float, y: float, origin: Geodetic) -> list[float]:
        """Local coordinates, as seen from the request's origin."""
        place = complex(x, y) * cmath.rect(1, -math.radians(self._turn_deg))
        if self.localOrigin and (start := self.localOrigin.point):
            place += complex(*Geodetic(lat=start.lat, lon=start.lon).seen_from(origin))
        return [place.real, place.imag]

    def angle_of(self, bearing_deg: float, y_is_north: bool) -> float:
        """A bearing as radians anticlockwise from x, which is east or else the local x."""
        return math.radians(90 - bearing_deg + (0 if y_is_north else self._turn_deg))

    def shape(self, y_is_north: bool) -> Matrix:
        """Q, along east and north or else along the local axes."""
        ellipse = self.uncertaintyEllipsoid or self.uncertaintyEllipse
        if ellipse is None:
            return ellipse_shape(self.uncertainty or 0.0, self.uncertainty or 0.0, 0)
        angle = self.angle_of(ellipse.orientationMajor, y_is_north)
        level = ellipse_shape(ellipse.semiMajor, ellipse.semiMinor, angle)
        upright = ellipse.vertical if isinstance(ellipse, Ellipsoid3gpp) else self.uncertaintyAltitude
        return level if upright is None else with_upright(level, upright**2)

    @property
    def has_gaussian(self) -> bool:
        return self.confidence not in (None, 100) and self.vConfidence != 100

    def gaussian(self, shape: Matrix) -> tuple[Matrix, float]:
        """The covariance that the confidence implies, and the largest squared radius of the shape in it."""
        assert self.confidence
        if self.vConfidence is None:
            radius = quantile(len(shape), probability(self.confidence))
            return scaled(shape, 1 / radius), radius
        level = quantile(2, probability(self.confidence))
        upright = quantile(1, probability(self.vConfidence))
        return with_upright(scaled(level_part(shape), 1 / level), shape[2][2] / upright), max(level, upright)


def _is_absent(value: Any) -> bool:
    return value is None or (isinstance(value, list) and not value)


def _is_global(point: Any) -> bool:
    return on_the_globe(point) and not (isinstance(point, dict) and "x" in point)


def _places_the_frame(origin: Any) -> bool:
    return isinstance(origin, dict) and (
        _is_global(origin.get("point")) or not _is_absent(origin.get("horizAxesOrientation"))
    )


def _unusable(named: str, given: dict[str, Any], is_global: bool) -> Exception:
    if fields := (_GLOBAL | _LOCAL).get(named):
        missing = next((field for field in ("point", *fields) if field not in given), None)
        if missing:
            return fault(f"A {named} needs this field", missing)
        return fault(f"A {named} has a point with {'x and y' if is_global else 'lat and lon'}", "point")
    found = f"The shape {reprlib.repr(named)} is no ellipsoid, or has no uncertainty" if named else "No shape"
    return fault(f"{found}. Send one of {', '.join([*_LOCAL, *_GLOBAL])}", "shape")


class Velocity3gpp(Foreign):
    """VelocityEstimate. Its speeds are in km/h."""

    hSpeed: Speed
    """Over the ground."""
    bearing: Degrees
    """Clockwise from north."""
    vSpeed: Speed = 0
    """Up or down."""
    vDirection: Annotated[Literal["upward", "downward"], Choice] = "upward"
    """Which of the two."""
    hUncertainty: Speed = 0
    """How far the velocity over the ground may be off."""
    vUncertainty: Speed = 0
    """The same, up or down."""


class LocationData3gpp(Foreign):
    """LocationData: the reply of a location server."""

    localLocationEstimate: Location3gpp | None = None
    """Used if it is there."""
    locationEstimate: Location3gpp | None = None
    """Used otherwise."""
    velocityEstimate: Velocity3gpp | None = None
    """With the request's `valid_for_s`, it stands for `velocity_mps`."""

    @model_validator(mode="before")
    @classmethod
    def _one_estimate(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if (minutes := _number(data.get("ageOfLocationEstimate"))) >= 1:
            detail = f"This fix is {minutes:g} minute(s) of age, so its user may be anywhere"
            raise fault(detail, "ageOfLocationEstimate")
        motion = {"velocityEstimate": data.get("velocityEstimate") or None}
        if not _is_absent(data.get("localLocationEstimate")):
            return motion | {"localLocationEstimate": data["localLocationEstimate"]}
        estimate = data.get("locationEstimate")
        if isinstance(estimate, dict) and estimate.get("altitude") is None:
            estimate = estimate | {"altitude": data.get("altitude")}
        return motion | {"locationEstimate": estimate}

    def velocity(self, y_is_north: bool) -> list[float] | None:
        """The velocity in m/s, along east, north and up, or else along the local axes."""
        if not (given := self.velocityEstimate):
            return None
        level = cmath.rect(given.hSpeed / _KMH, self.estimate.angle_of(given.bearing, y_is_north))
        return [level.real, level.imag, given.vSpeed / _KMH * (1 if given.vDirection == "upward" else -1)]

    @property
    def speed_errors(self) -> tuple[float, float]:
        """How far the velocity may be off, in m/s: over the ground, and up or down."""
        given = self.velocityEstimate
        return (given.hUncertainty / _KMH, given.vUncertainty / _KMH) if given else (0.0, 0.0)

    @property
    def estimate(self) -> Location3gpp:
        found = self.localLocationEstimate or self.locationEstimate
        assert found is not None
        return found

    @model_validator(mode="after")
    def _has_one(self) -> "LocationData3gpp":
        if not self.localLocationEstimate and not self.locationEstimate:
            raise fault("This field is required", "locationEstimate")
        return self


def _kind(data: Any) -> str:
    if isinstance(data, dict) and "point" not in data:
        return _WHOLE if data.keys() & LocationData3gpp.model_fields else _SHAPE
    return _WHOLE if isinstance(data, LocationData3gpp) else _SHAPE


_SHAPE = branch("shape")
_WHOLE = branch("whole")
AnyLocation3gpp = Annotated[
    Annotated[Location3gpp, Tag(_SHAPE)] | Annotated[LocationData3gpp, Tag(_WHOLE)], Discriminator(_kind)
]
