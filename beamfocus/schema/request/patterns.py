"""How a request describes an element's pattern."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from beamfocus.model.patterns import ISOTROPIC, Cosine, Dipole, Pattern, Tabulated, ThreeGpp
from beamfocus.schema.fields import Document, Flat, Rows, fault, lower_case, number, of_known_kind

_NAMED = {"isotropic": ISOTROPIC, "3gpp": ThreeGpp(), "dipole": Dipole()}
_MOST_DBI = 60
# A table closes the circle if the gap there is within both of these.
_CLOSING_STEPS = 1.5
_CLOSING_DEG = 120
# It reaches a pole if it ends within a step of it, and within this many degrees.
_POLE_DEG = 15


class CosinePattern(Document):
    """A patch or a horn, as on a data sheet."""

    kind: Literal["cosine"] = "cosine"
    """A power of the cosine off the boresight."""
    beamwidth_deg: Annotated[float, number(5, 179)]
    """The full angle between the directions that are 3 dB down."""
    gain_dbi: Annotated[float, number(-_MOST_DBI, _MOST_DBI)]
    """On the boresight."""

    def build(self) -> Pattern:
        return Cosine(self.beamwidth_deg, self.gain_dbi)


class TablePattern(Document):
    """Gains on a grid of angles that covers the sphere."""

    kind: Literal["table"] = "table"
    """A table of gains."""
    azimuth_deg: Flat[Annotated[float, number(-360, 360)]]
    """Anticlockwise from the boresight, as seen from above."""
    elevation_deg: Flat[Annotated[float, number(-360, 360)]]
    """From −90, straight down, to 90."""
    gain_dbi: Rows[Annotated[list[Annotated[float, number(-1000, _MOST_DBI)]], Field(fail_fast=True)]]
    """A row for each elevation, with an entry for each azimuth."""
    frequency_hz: Annotated[float, number(1, 1e24)] | None = None
    """What the table is for. A carrier that is far from it gets a warning."""

    @model_validator(mode="after")
    def _a_grid_on_the_sphere(self) -> "TablePattern":
        rows = len(self.elevation_deg)
        columns = len(self.azimuth_deg)
        if len(self.gain_dbi) != rows:
            turned = ". It seems to be transposed" * (len(self.gain_dbi) == columns)
            raise fault(
                f"Send a row for each of the {rows} elevations, not {len(self.gain_dbi)}{turned}", "gain_dbi"
            )
        for index, row in enumerate(self.gain_dbi):
            if len(row) != columns:
                raise fault(
                    f"Send a gain for each of the {columns} azimuths, not {len(row)}", "gain_dbi", index
                )
        for field in ("azimuth_deg", "elevation_deg"):
            if len(set(getattr(self, field))) != len(getattr(self, field)):
                raise fault("An angle is given twice", field)
        self._check_azimuths()
        self._check_elevations()
        if max(map(max, self.gain_dbi)) < -_MOST_DBI:
            raise fault(f"Every gain is under −{_MOST_DBI} dBi. Send gains, not measured levels", "gain_dbi")
        return self

    def _check_azimuths(self) -> None:
        low = min(self.azimuth_deg)
        high = max(self.azimuth_deg)
        around = np.unique(np.mod(self.azimuth_deg, 360))
        *others, widest = np.sort(np.diff(around, append=around[0] + 360))
        if high - low > 360:
            raise fault(f"These run from {low:g}° to {high:g}°. Send one turn at most", "azimuth_deg")
        if high - low < 360 and widest > min(_CLOSING_STEPS * max(others, default=0), _CLOSING_DEG):
            raise fault(
                f"The table must cover the sphere, but these leave a gap of {widest:g}°. Send the whole "
                "circle, in degrees",
                "azimuth_deg",
            )

    def _check_elevations(self) -> None:
        low = min(self.elevation_deg)
        high = max(self.elevation_deg)
        reach = 90 - min(np.diff(np.sort(self.elevation_deg)).max(initial=0), _POLE_DEG)
        if not (-90 <= low <= -reach and reach <= high <= 90):
            raise fault(
                f"The table must cover the sphere, but these run from {low:g}° to {high:g}°. Send −90 "
                "(straight down) to 90, in degrees",
                "elevation_deg",
            )

    def build(self) -> Pattern:
        return Tabulated(tuple(self.azimuth_deg), tuple(self.elevation_deg), tuple(map(tuple, self.gain_dbi)))


def _as_name(data: Any) -> Any:
    """A name may come as an object too."""
    if isinstance(data, dict) and data.keys() == {"kind"} and lower_case(data["kind"]) in tuple(_NAMED):
        data = data["kind"]
    if isinstance(data, dict | CosinePattern | TablePattern) or lower_case(data) in tuple(_NAMED):
        return lower_case(data)
    raise fault(f"Send {', '.join(_NAMED)}, or an object whose kind is cosine or table")


def _tag(data: Any) -> str:
    return "named" if isinstance(data, str) else data["kind"] if isinstance(data, dict) else data.kind


# The names of the union's branches, which are no part of a pointer.
TAGS = ("named", "cosine", "table")
PatternName = Literal["isotropic", "3gpp", "dipole"]
AnyPattern = Annotated[
    Annotated[PatternName, Tag("named")]
    | Annotated[CosinePattern, Tag("cosine")]
    | Annotated[TablePattern, Tag("table")],
    Discriminator(_tag),
    of_known_kind(TAGS[1:], f"cosine or table; or, in place of the object, {', '.join(_NAMED)}"),
    BeforeValidator(_as_name),
]


def build_pattern(spec: AnyPattern) -> Pattern:
    return _NAMED[spec] if isinstance(spec, str) else spec.build()
