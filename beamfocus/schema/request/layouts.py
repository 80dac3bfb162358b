"""How a request lays elements out: on a line, on a grid or anywhere, and which way they face."""

import math
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from beamfocus.model.array import grid_positions, rotation_matrix, turn_towards
from beamfocus.model.types import Real
from beamfocus.schema.fields import (
    Count,
    Degrees,
    Document,
    Point,
    Points,
    as_list,
    branch,
    fault,
    not_zero,
    number,
)
from beamfocus.schema.request.patterns import AnyPattern

Spacing = Annotated[float, number(1e-9, 1e4)]
_UNTURNED = np.eye(3)
_ANGLES = branch("angles")
_VECTOR = branch("vector")
_EACH = branch("each")
_ONE = branch("one")
_TWO = branch("two")


def in_three_dimensions(points: list[list[float]], height: float = 0.0) -> Real:
    """The points as (N, 3), with this z where one has none."""
    return np.array([point if len(point) == 3 else [*point, height] for point in points])


class Rotation(Document):
    """Right-handed turns about z, y and x: R = Rz Ry Rx."""

    yaw: Degrees = 0
    """About z, in degrees."""
    pitch: Degrees = 0
    """About y, in degrees."""
    roll: Degrees = 0
    """About x, in degrees."""


class Bearing(Document):
    """A direction, as an installer gives it."""

    bearing_deg: Degrees = 0
    """Clockwise from +y, as seen from above."""
    downtilt_deg: Annotated[float, number(-90, 90)] = 0
    """Positive looks down."""


def _one_facing(data: Any) -> str:
    return _ANGLES if isinstance(data, dict | Bearing) else _VECTOR


def _one_or_each(data: Any) -> str:
    first = next(iter(as_list(data)), None)
    many = isinstance(data, list | tuple | np.ndarray) and isinstance(
        first, list | tuple | np.ndarray | dict | Bearing
    )
    return _EACH if many else _one_facing(data)


Direction = Annotated[
    Point,
    not_zero("A vector of zeros points nowhere. Send a direction, such as [0, 0, -1] for straight down"),
]
_Angles = Annotated[Bearing, Tag(_ANGLES)]
_Vector = Annotated[Direction, Tag(_VECTOR)]
Facing = Annotated[_Angles | _Vector, Discriminator(_one_facing)]
Facings = Annotated[
    _Angles | _Vector | Annotated[list[Facing], Field(fail_fast=True), Tag(_EACH)],
    Discriminator(_one_or_each),
]


def _turn(facing: Facing) -> Real:
    if isinstance(facing, Bearing):
        return rotation_matrix(-math.radians(facing.bearing_deg), 0, -math.radians(facing.downtilt_deg))
    return turn_towards(in_three_dimensions([facing])[0])


class Part(NamedTuple):
    """Elements with one pattern: their offsets, (M, 3), and their own axes, (3, 3) or (M, 3, 3)."""

    offsets: Real
    frames: Real
    pattern: AnyPattern | None

    def turned(self, rotation: Real) -> "Part":
        if rotation is _UNTURNED:
            return self
        return Part(self.offsets @ rotation.T, rotation @ self.frames, self.pattern)


class Layout(Document):
    center: Point | None = None
    """Where the origin lies, in metres: in the users' frame or, for a panel, in the whole's. Applied last."""
    rotation_deg: Rotation | None = None
    """Turns the layout about its origin, before `center` shifts it."""
    pattern: AnyPattern | None = None
    """Every element's. Its own frame has +y along the boresight and +z up. By default it is isotropic."""

    @property
    def size(self) -> int:
        raise NotImplementedError

    def parts(self, wavelength: float) -> list[Part]:
        """The layout's panels, in its own frame, about `origin`."""
        raise NotImplementedError

    @property
    def origin(self) -> Real:
        return in_three_dimensions([self.center or [0.0, 0.0]]).ravel()

    @property
    def rotation(self) -> Real:
        if (turn := self.rotation_deg) is None:
            return _UNTURNED
        return rotation_matrix(math.radians(turn.yaw), math.radians(turn.pitch), math.radians(turn.roll))

    @property
    def patterns(self) -> list[AnyPattern]:
        """All that it names."""
        return [] if self.pattern is None else [self.pattern]

    def built_for(self, wavelength: float) -> Self:
        """The layout with its default spacing written out, so that another carrier moves no element."""
        has_default = getattr(self, "spacing_m", 0) is None
        return self.model_copy(update={"spacing_m": wavelength / 2}) if has_default else self


class Rigid(Layout):
    """A layout that `facing` turns whole."""

    facing: Facing | None = None
    """Where the boresight points: a vector, or a bearing and a downtilt. In place of `rotation_deg`."""

    @model_validator(mode="after")
    def _turned_once(self) -> "Rigid":
        if self.facing is not None and self.rotation_deg is not None:
            raise fault("Send either facing or rotation_deg; each turns the whole", "facing")
        return self

    @property
    def rotation(self) -> Real:
        return super().rotation if self.facing is None else _turn(self.facing)


class Line(Rigid):
    """Along x, centred on the origin, with the index rising with x."""

    kind: Literal["ula"] = "ula"
    """A uniform line array."""
    elements: Count
    """How many."""
    spacing_m: Spacing | None = None
    """Half a wavelength by default."""

    @property
    def size(self) -> int:
        return self.elements

    def parts(self, wavelength: float) -> list[Part]:
        return [
            Part(
                grid_positions(1, self.elements, self.spacing_m or wavelength / 2, 0), _UNTURNED, self.pattern
            )
        ]


def _one_or_two(data: Any) -> str:
    return _TWO if isinstance(data, list | tuple) or np.ndim(data) else _ONE


def _two(data: Any) -> Any:
    if len(data) != 2:
        raise fault("Send one number, or [along x, along z]")
    return data


Spacings = Annotated[
    Annotated[Spacing, Tag(_ONE)] | Annotated[list[Spacing], BeforeValidator(_two), Tag(_TWO)],
    Discriminator(_one_or_two),
]


class Grid(Rigid):
    """In the x–z plane, centred on the origin, row by row from the bottom, with columns along x."""

    kind: Literal["upa"] = "upa"
    """A uniform planar array."""
    rows: Count
    """How many, along z."""
    columns: Count
    """How many, along x."""
    spacing_m: Spacings | None = None
    """One number, or [along x, along z]. Half a wavelength by default."""

    @property
    def size(self) -> int:
        return self.rows * self.columns

    def parts(self, wavelength: float) -> list[Part]:
        spacings = np.broadcast_to(self.spacing_m or wavelength / 2, 2).tolist()
        return [Part(grid_positions(self.rows, self.columns, *spacings), _UNTURNED, self.pattern)]


class Anywhere(Layout):
    """Elements anywhere."""

    kind: Literal["custom"] = "custom"
    """Any positions."""
    positions: Points
    """[x, y] or [x, y, z] for each element, in metres."""
    facing: Facings | None = None
    """Turns the elements where they stand: one direction for all, or one for each."""

    @model_validator(mode="after")
    def _a_facing_for_each(self) -> "Anywhere":
        if len(self._facings) not in (0, 1, self.size):
            raise fault(
                f"Send one direction, or one for each of the {self.size} elements, not {len(self._facings)}",
                "facing",
            )
        return self

    @property
    def _facings(self) -> list[Any]:
        if self.facing is None:
            return []
        return list(self.facing) if _one_or_each(self.facing) == _EACH else [self.facing]

    @property
    def size(self) -> int:
        return len(self.positions)

    def parts(self, wavelength: float) -> list[Part]:
        frames = np.array([_turn(each) for each in self._facings]) if self.facing else _UNTURNED
        return [Part(in_three_dimensions(self.positions), frames, self.pattern)]
