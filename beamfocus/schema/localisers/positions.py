"""The spellings of a position, and the way from the globe to the request's frame."""

from typing import Annotated, Any

from pydantic import Discriminator, Tag

from beamfocus.schema.fields import Document, Metres, Point, branch, number

Latitude = Annotated[float, number(-90, 90)]
Longitude = Annotated[float, number(-180, 360)]
_GLOBE_WORDS = ("lat", "lon", "lng", "alt")


class Cartesian(Document):
    """A position in the request's frame, in metres."""

    x: Metres
    """East, where the request has an `origin`."""
    y: Metres
    """North."""
    z: Metres | None = None
    """Up."""

    @property
    def coordinates(self) -> list[float]:
        return [self.x, self.y] if self.z is None else [self.x, self.y, self.z]


class Geodetic(Document):
    """A place on WGS 84."""

    lat: Latitude
    """In degrees north."""
    lon: Longitude
    """In degrees east."""
    alt_m: Metres | None = None
    """Over the ellipsoid, or over any datum that the origin shares."""

    def seen_from(self, origin: "Geodetic") -> list[float]:
        """East and north and, where this has an altitude, up."""
        from pymap3d import geodetic2enu  # most requests never need it

        base = origin.alt_m or 0.0
        altitude = base if self.alt_m is None else self.alt_m
        local = [
            float(each) for each in geodetic2enu(self.lat, self.lon, altitude, origin.lat, origin.lon, base)
        ]
        return local[:2] if self.alt_m is None else local


def on_the_globe(data: Any) -> bool:
    if isinstance(data, dict):
        return any(str(name).lower().startswith(_GLOBE_WORDS) for name in data)
    return hasattr(data, "lat")


def _spelling(data: Any) -> str:
    if isinstance(data, list) or not isinstance(data, dict | Document):  # a model's own check is slow
        return _LIST
    return _GLOBE if on_the_globe(data) else _NAMED


_LIST = branch("list")
_NAMED = branch("named")
_GLOBE = branch("globe")
Position = Annotated[
    Annotated[Point, Tag(_LIST)] | Annotated[Cartesian, Tag(_NAMED)] | Annotated[Geodetic, Tag(_GLOBE)],
    Discriminator(_spelling),
]
