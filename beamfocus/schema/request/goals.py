"""How a request describes protected zones and time slots."""

import math
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Tag, model_validator

from beamfocus.schema.fields import Choice, Count, Decibels, Document, Items, Label, Watts, branch, fault
from beamfocus.schema.request.user import RegionSpec
from beamfocus.schema.units import given, watts

_NAMED = branch("named")
_SPELLED = branch("spelled")


class ZoneSpec(RegionSpec):
    """A region, written as a user's is, in which no isotropic antenna may receive more than a cap."""

    max_power_w: Watts | None = None
    """From all streams together. Send it in one unit, or as a density."""
    max_power_dbm: Decibels | None = None
    """The same, in dBm."""
    max_power_dbw: Decibels | None = None
    """The same, in dBW."""
    max_density_w_m2: Watts | None = None
    """The cap is this times λ²/4π."""

    @model_validator(mode="after")
    def _one_cap(self) -> "ZoneSpec":
        caps = given(self, "max_power") + ["max_density_w_m2"] * (self.max_density_w_m2 is not None)
        if not caps:
            raise fault(
                "Send the zone's cap: max_power_w, _dbm or _dbw, or max_density_w_m2", "max_power_dbm"
            )
        if len(caps) > 1:
            raise fault(f"Send only one of {' and '.join(caps)}", caps[1])
        return self

    def cap(self, wavelength: float) -> float:
        if self.max_density_w_m2 is not None:
            return self.max_density_w_m2 * wavelength**2 / (4 * math.pi)
        return float(watts(self, "max_power"))


class SlotsSpec(Document):
    """Either a limit on the users in one slot, or the slots themselves."""

    max_users: Count | None = None
    """The solver chooses who shares a slot."""
    groups: Items[Items[Label]] | None = None
    """The ids of each slot's users."""

    @model_validator(mode="after")
    def _one_of_them(self) -> "SlotsSpec":
        if (self.max_users is None) == (self.groups is None):
            raise fault("Send either max_users or groups; or `auto` in place of this object", "max_users")
        return self

    def indexes(self, labels: list[str]) -> list[tuple[int, ...]]:
        """The `groups`, with each user's place in the request for its id."""
        places = {label: place for place, label in enumerate(labels)}
        groups = []
        for slot, group in enumerate(self.groups or ()):
            for at, label in enumerate(map(str, group)):
                if places.pop(label, None) is None:
                    cause = "is in two slots" if label in labels else "is not among the users"
                    raise fault(f"User {label!r} {cause}", "slots", "groups", slot, at)
            groups.append(tuple(sorted(labels.index(str(label)) for label in group)))
        if groups and places:
            raise fault(f"User {next(iter(places))!r} is in no slot", "slots", "groups")
        return groups


def _named_or_spelled(data: Any) -> str:
    return _SPELLED if isinstance(data, dict | SlotsSpec) else _NAMED


Slots = Annotated[
    Annotated[Literal["auto"], Choice, Tag(_NAMED)] | Annotated[SlotsSpec, Tag(_SPELLED)],
    Discriminator(_named_or_spelled),
]
