"""How a request describes reflecting planes, singly or as a room."""

import difflib
import math
import re
import reprlib
from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    WithJsonSchema,
    model_validator,
)

from beamfocus.model.materials import MATERIALS, FixedLoss, Slab, nearest_range
from beamfocus.schema.fields import Document, Metres, Name, Point, branch, fault, not_zero, number

_NAMED = branch("named")
_SURFACE = branch("surface")
# A normal whose upright part is over this belongs to a level plane.
_LEVEL = 0.99
# A material is taken this factor beyond its range, with a warning. P.2040 allows that for all but the
# grounds.
_FARTHEST_BEYOND = 2
# A thicker wall is one in millimetres.
_THICKEST_M = 5
_EITHER = "Send either material, such as concrete, or loss_db"

Polarization = Literal["vertical", "horizontal"]


def _material(value: Any) -> str:
    """Sionna's `itu_concrete`, and P.2040's own `Ceiling board`, are the same names."""
    name = (
        re.sub(r"[\s-]+", "_", value.strip().lower()).removeprefix("itu_") if isinstance(value, str) else ""
    )
    if name in MATERIALS:
        return name
    near = "".join(
        f" Did you mean {each}?" for each in difflib.get_close_matches(name[:40], MATERIALS, 1, 0.8)
    )
    raise fault(
        f"There is no material {reprlib.repr(value)}.{near} Send loss_db, or one of {', '.join(MATERIALS)}"
    )


MaterialName = Annotated[
    str, BeforeValidator(_material), WithJsonSchema({"type": "string", "enum": list(MATERIALS)})
]


class Skin(Document):
    """A material, a loss, or neither."""

    material: MaterialName | None = None
    """As named by ITU-R P.2040-4."""
    thickness_m: Annotated[float, number(1e-6, _THICKEST_M)] | None = None
    """Of the material. Without it, boards, wood and glass have the thickness that reflects most."""
    loss_db: Annotated[float, number(0, 300)] | None = None
    """How much weaker the reflection is, at any angle."""

    @property
    def reflects(self) -> bool:
        return self.material is not None or self.loss_db is not None

    @model_validator(mode="after")
    def _not_both(self) -> "Skin":
        if self.material is not None and self.loss_db is not None:
            raise fault(_EITHER, "material")
        if self.thickness_m and not self.material:
            raise fault("A thickness goes with a material. loss_db is the whole loss already", "thickness_m")
        return self

    def check_range(self, carrier_hz: float, *pointer: str | int) -> None:
        if name := self.material:
            farthest = 1 if name.endswith("ground") else _FARTHEST_BEYOND
            if nearest_range(name, carrier_hz).beyond(carrier_hz) > farthest:
                ranges = ", ".join(
                    f"{each.lowest_ghz:g} to {each.highest_ghz:g} GHz" for each in MATERIALS[name]
                )
                detail = f"ITU-R P.2040-4 gives {name} for {ranges}, and not for {carrier_hz / 1e9:g} GHz"
                raise fault(f"{detail}. Send loss_db", *pointer)

    def build(self, carrier_hz: float, is_tm: bool) -> FixedLoss | Slab:
        if self.material is None:
            return FixedLoss(10 ** (-(self.loss_db or 0) / 20))
        return Slab(self.material, self.thickness_m, carrier_hz, is_tm)


class Surface(Skin):
    """Either a material or a loss."""

    @model_validator(mode="after")
    def _one_of_them(self) -> "Surface":
        if not self.reflects:
            raise fault(_EITHER, "material")
        return self


class Side(NamedTuple):
    """A plane as the request has it. A room's has its normal pointing inwards, and is `bounding`."""

    name: str
    pointer: tuple[str | int, ...]
    point: list[float]
    normal: list[float]
    surface: Surface
    bounding: bool

    def check_range(self, carrier_hz: float) -> None:
        self.surface.check_range(carrier_hz, *self.pointer, *("material",) * (not self.bounding))

    def build_surface(self, carrier_hz: float, field_is_upright: bool) -> FixedLoss | Slab:
        # TE is never the weaker, so it is the safe choice wherever the wave may be partly TE.
        return self.surface.build(carrier_hz, field_is_upright and abs(self.normal[2]) > _LEVEL)


class Reflector(Surface):
    """A plane without edges. All elements and users lie on one side of it."""

    point: Point
    """Any point of the plane, in metres."""
    normal: Annotated[
        Point,
        not_zero(
            "A normal of zeros gives no plane. Send a vector at right angles to it: [0, 0, 1] for a floor"
        ),
    ]
    """At right angles to it, to either side."""
    name: Name | None = None
    """For warnings and pictures."""

    def side(self, index: int) -> Side:
        normal = [*self.normal, 0.0][:3]
        normal = [each / max(map(abs, normal)) for each in normal]
        unit = [each / math.hypot(*normal) for each in normal]
        name = f"reflector {index}" + (
            f" ({self.name or self.material})" if self.name or self.material else ""
        )
        return Side(name, ("reflectors", index), [*self.point, 0.0][:3], unit, self, False)


RoomSurface = Annotated[
    Annotated[MaterialName, Tag(_NAMED)] | Annotated[Surface, Tag(_SURFACE)],
    Discriminator(lambda data: _SURFACE if isinstance(data, dict | Surface) else _NAMED),
]
Corner = Annotated[list[Metres], Field(min_length=3, max_length=3)]


class Room(Document):
    """A box along the axes. A surface that is left out reflects nothing."""

    min: Corner
    """The corner with the lowest x, y and z, in metres."""
    max: Corner
    """The opposite corner."""
    walls: RoomSurface | None = None
    """A material's name, or an object with material and thickness_m, or with loss_db."""
    floor: RoomSurface | None = None
    """The same."""
    ceiling: RoomSurface | None = None
    """The same."""

    @model_validator(mode="after")
    def _a_box(self) -> "Room":
        for axis, low, high in zip("xyz", self.min, self.max, strict=True):
            if low >= high:
                raise fault(
                    f"Send a max above min along each axis. Along {axis} they are {high:g} and {low:g}", "max"
                )
        return self

    def sides(self) -> Iterator[Side]:
        for axis in range(3):
            for corner, inwards, level in ((self.min, 1.0, "floor"), (self.max, -1.0, "ceiling")):
                field = level if axis == 2 else "walls"
                if (given := getattr(self, field)) is not None:
                    name = f"the {level}" if axis == 2 else f"the wall at {'xy'[axis]} = {corner[axis]:.10g}"
                    surface = Surface(material=given) if isinstance(given, str) else given
                    normal = [inwards * (each == axis) for each in range(3)]
                    yield Side(name, ("room", field), corner, normal, surface, True)
