"""How a request describes its array: a layout or several, and what belongs to the whole."""

from itertools import accumulate, pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from beamfocus.model.array import Array, Panel
from beamfocus.model.types import Real
from beamfocus.schema.fields import Choice, Items, Label, Name, Several, fault, of_known_kind
from beamfocus.schema.request.chains import AnyGains
from beamfocus.schema.request.errors import CalibrationError, PoseErrorSpec
from beamfocus.schema.request.layouts import Anywhere, Grid, Layout, Line, Part, Rigid
from beamfocus.schema.request.patterns import AnyPattern, build_pattern
from beamfocus.schema.request.planes import Polarization

KINDS = ("ula", "upa", "custom", "panels")


class _Whole(Layout):
    gains: AnyGains | None = None
    """The calibrated gain of each element's transmit chain. It multiplies the channel."""
    disabled: Items[Label] | None = None
    """Indexes or names of elements that get weight 0 and keep their place."""
    names: Items[Name] | None = None
    """A name for each element."""
    calibration_error: CalibrationError | None = None
    """With it, the guarantee holds on average over the errors."""
    pose_error: PoseErrorSpec | None = None
    """How well each panel's pose is known. It has no proof."""
    polarization: Annotated[Polarization, Choice] | None = None
    """Sets how strongly planes reflect. If it is unknown, the stronger reflection is taken."""

    @model_validator(mode="after")
    def _one_for_each_element(self) -> "_Whole":
        for field, values in (("names", self.names), ("gains", self.gains.values() if self.gains else None)):
            if values is not None and len(values) != self.size:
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
        named = {name: index for index, name in enumerate(self.names or ())}
        indexes = set()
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
        rotation = self.rotation
        anchor = self.origin
        parts = [part.turned(rotation) for part in self.parts(wavelength)]
        working = np.ones(self.size, bool)
        working[list(self._disabled_indexes())] = False
        return Array(
            offsets=np.concatenate([part.offsets for part in parts]),
            anchor=anchor,
            gains=self.gains.values() if self.gains else np.ones(self.size, complex),
            working=working,
            rotation=rotation,
            frames=np.concatenate(
                [np.broadcast_to(part.frames, (len(part.offsets), 3, 3)) for part in parts]
            ),
            panels=_panels(parts),
            as_given=not isinstance(self, PanelsArray)
            and not anchor.any()
            and np.array_equal(rotation, np.eye(3)),
            names=tuple(self.names) if self.names else None,
        )


def _panels(parts: list[Part]) -> tuple[Panel, ...]:
    edges = pairwise(accumulate((len(part.offsets) for part in parts), initial=0))
    patterns = (build_pattern(part.pattern or "isotropic") for part in parts)
    return tuple(Panel(*ends, pattern) for ends, pattern in zip(edges, patterns, strict=True))


class LineArray(Line, _Whole):
    __doc__ = Line.__doc__


class PlanarArray(Grid, _Whole):
    __doc__ = Grid.__doc__


class CustomArray(Anywhere, _Whole):
    __doc__ = Anywhere.__doc__


def _only_a_layout(data: Any) -> Any:
    for field in _Whole.model_fields.keys() - Layout.model_fields.keys() if isinstance(data, dict) else ():
        if data.get(field) not in (None, []):
            raise fault(f"{field} belongs to the whole array. Send it beside `panels`", field)
    return data


PanelSpec = Annotated[
    Line | Grid | Anywhere,
    Field(discriminator="kind"),
    BeforeValidator(_only_a_layout),
    of_known_kind(KINDS[:-1], "ula (a line), upa (a grid) or custom (any positions) for each panel"),
]


class PanelsArray(Rigid, _Whole):
    """Several arrays as one, with their elements in the order given."""

    kind: Literal["panels"] = "panels"
    """Several arrays as one."""
    panels: Several[PanelSpec]
    """Each has its own pose, and its own pattern or else the whole's."""

    @property
    def size(self) -> int:
        return sum(panel.size for panel in self.panels)

    @property
    def origin(self) -> Real:
        return super().origin + self._own_origin

    @property
    def _own_origin(self) -> Real:
        """Where the whole has no pose, the panels' centres may be map coordinates.

        This keeps their digits.
        """
        has_pose = self.center or self.rotation_deg or self.facing
        return np.zeros(3) if has_pose else self.panels[0].origin

    def parts(self, wavelength: float) -> list[Part]:
        parts = []
        for panel in self.panels:
            offsets, frames, pattern = panel.parts(wavelength)[0].turned(panel.rotation)
            parts.append(Part(offsets + (panel.origin - self._own_origin), frames, pattern or self.pattern))
        return parts

    @property
    def patterns(self) -> list[AnyPattern]:
        return super().patterns + [pattern for panel in self.panels for pattern in panel.patterns]

    def built_for(self, wavelength: float) -> Self:
        return self.model_copy(update={"panels": [panel.built_for(wavelength) for panel in self.panels]})


AnyArray = Annotated[
    LineArray | PlanarArray | CustomArray | PanelsArray,
    Field(discriminator="kind"),
    of_known_kind(KINDS, "ula (a line), upa (a panel), custom (any positions) or panels (several of those)"),
]
