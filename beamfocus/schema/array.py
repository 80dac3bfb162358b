"""How a request describes its array."""

import math
import reprlib
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from beamfocus.model.array import Array, grid_positions, rotation_matrix
from beamfocus.model.types import Real
from beamfocus.schema.fields import (
    ComplexList,
    Count,
    Degrees,
    Document,
    Items,
    Label,
    Name,
    Point,
    Rows,
    fault,
    lower_case,
    number,
)

Spacing = Annotated[float, number(1e-9, 1e4)]


def in_three_dimensions(points: list[list[float]]) -> Real:
    """(N, 3), with z = 0 where a point has none."""
    return np.array([point if len(point) == 3 else [*point, 0.0] for point in points])


class Rotation(Document):
    """Right-handed turns about z, y and x: R = Rz Ry Rx."""

    yaw: Degrees = 0
    pitch: Degrees = 0
    roll: Degrees = 0


class _ArraySpec(Document):
    center: Point | None = None
    """Where the array's origin lies in the users' frame, in metres. Applied after the rotation."""
    rotation_deg: Rotation | None = None
    gains: ComplexList | None = None
    """The calibrated gain of each element's transmit chain. It multiplies the channel."""
    disabled: Items[Label] | None = None
    """Indexes or names of elements that get weight 0 and keep their place."""
    names: Items[Name] | None = None
    """A name for each element."""

    @property
    def size(self) -> int:
        raise NotImplementedError

    def local_positions(self, wavelength: float) -> Real:
        raise NotImplementedError

    def built_for(self, wavelength: float) -> Self:
        """With a default spacing written out, so that another carrier leaves the elements where they are."""
        has_default = getattr(self, "spacing_m", 0) is None
        return self.model_copy(update={"spacing_m": wavelength / 2}) if has_default else self

    @model_validator(mode="after")
    def _one_for_each_element(self) -> "_ArraySpec":
        for field, values in (("names", self.names), ("gains", self.gains and self.gains.real)):
            if values and len(values) != self.size:
                raise fault(f"Send one for each of the {self.size} elements, not {len(values)}", field)
        seen: set[str] = set()
        for index, name in enumerate(self.names or ()):
            if name in seen:
                raise fault(f"The name {name!r} is given twice", "names", index)
            seen.add(name)
        if len(self._disabled_indexes()) == self.size:
            raise fault("Every element is disabled. Leave at least one working", "disabled")
        return self

    def _disabled_indexes(self) -> set[int]:
        named, indexes = {name: index for index, name in enumerate(self.names or ())}, set()
        for place, label in enumerate(self.disabled or ()):
            index = (
                label if isinstance(label, int) else named.get(label, int(label) if label.isdecimal() else -1)
            )
            if not 0 <= index < self.size:
                options = f"an index from 0 to {self.size - 1}" + (", or one of the names" if named else "")
                raise fault(f"There is no element {label!r}. Send {options}", "disabled", place)
            indexes.add(index)
        return indexes

    def build(self, wavelength: float) -> Array:
        positions, rotation, turn = self.local_positions(wavelength), np.eye(3), self.rotation_deg
        if turn:
            rotation = rotation_matrix(
                math.radians(turn.yaw), math.radians(turn.pitch), math.radians(turn.roll)
            )
            positions = positions @ rotation.T
        anchor = in_three_dimensions([self.center or [0.0, 0.0]])[0]
        working = np.ones(self.size, bool)
        if self.disabled:
            working[list(self._disabled_indexes())] = False
        gains = self.gains.values() if self.gains else np.ones(self.size, complex)
        return Array(positions, anchor, gains, working, rotation, tuple(self.names) if self.names else None)


class LineArray(_ArraySpec):
    """Along x, centred on the origin, with the index rising with x."""

    kind: Literal["ula"] = "ula"
    elements: Count
    spacing_m: Spacing | None = None
    """Half a wavelength by default."""

    @property
    def size(self) -> int:
        return self.elements

    def local_positions(self, wavelength: float) -> Real:
        return grid_positions(1, self.elements, self.spacing_m or wavelength / 2)


class PlanarArray(_ArraySpec):
    """In the x–z plane, centred on the origin, row by row with columns along x."""

    kind: Literal["upa"] = "upa"
    rows: Count
    columns: Count
    spacing_m: Spacing | None = None
    """Half a wavelength by default."""

    @property
    def size(self) -> int:
        return self.rows * self.columns

    def local_positions(self, wavelength: float) -> Real:
        return grid_positions(self.rows, self.columns, self.spacing_m or wavelength / 2)


class CustomArray(_ArraySpec):
    """Elements anywhere."""

    kind: Literal["custom"] = "custom"
    positions: Rows[Point]
    """[x, y] or [x, y, z] for each element, in metres."""

    @property
    def size(self) -> int:
        return len(self.positions)

    def local_positions(self, wavelength: float) -> Real:
        return in_three_dimensions(self.positions)


KINDS = ("ula", "upa", "custom")


def _known_kind(data: Any) -> Any:
    if not isinstance(data, dict):
        return data
    kind = lower_case(data.get("kind"))
    if kind not in KINDS:
        given = "" if kind is None else f", not {reprlib.repr(data['kind'])}"
        raise fault(f"Send ula (a line), upa (a panel) or custom (any positions){given}", "kind")
    return data | {"kind": kind}


AnyArray = Annotated[
    LineArray | PlanarArray | CustomArray, Field(discriminator="kind"), BeforeValidator(_known_kind)
]
