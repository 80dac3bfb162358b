"""A site: any part of a request but its users, which is checked once and then used by many fixes."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pydantic import model_validator

from beamfocus.schema.fields import as_list, fault
from beamfocus.schema.request.array import AnyArray
from beamfocus.schema.request.requests import Carrier, Setting
from beamfocus.schema.units import quantity

# A request's own add to the site's.
ADDED = ("objects", "protected")
# How a job is to be run. An evaluation takes none of these from a site or an earlier job.
HOW_TO_RUN = frozenset(
    {"method", "sdr", "weights", "slots", "seed", "time_limit_s", "gap_goal_db", "expires_in_s", "stream"}
)


class Site(Setting):
    """Any part of a request but its users."""

    carrier_hz: Carrier | None = None  # type: ignore[assignment]
    """The carrier frequency, such as 28e9."""
    array: AnyArray | None = None  # type: ignore[assignment]
    """The antennas: a line, a grid, any positions, or several panels."""

    @model_validator(mode="before")
    @classmethod
    def _has_no_users(cls, data: Any) -> Any:
        if isinstance(data, dict) and is_given(data.get("users")):
            raise fault("A site holds no users. Send them with each fix, beside the site's name", "users")
        if isinstance(data, dict) and is_given(data.get("site")):
            raise fault("A site cannot name another", "site")
        return data


def is_given(value: object) -> bool:
    return value is not None and not (isinstance(value, list) and not value)


@dataclass(frozen=True, eq=False)
class PreparedSite:
    """A site that has been checked. Send it as a request's `site`."""

    spec: Site

    @cached_property
    def fields(self) -> dict[str, Any]:
        """The fields that were given, as typed values."""
        return {name: value for name, value in self.spec if name in self.spec.model_fields_set}

    def plain(self, without: Collection[str] = ()) -> dict[str, Any]:
        """The fields that were given, as plain data."""
        return self.spec.model_dump(include=self.fields.keys() - without, exclude_none=True)

    def under(self, request: Mapping[str, Any], evaluates: bool = False) -> dict[str, Any]:
        """The whole request. Its own fields take the place of the site's, in any spelling."""
        own = {name: value for name, value in request.items() if name != "site" and is_given(value)}
        taken = {quantity(str(name)) for name in own} | (HOW_TO_RUN if evaluates else set())
        whole = {name: value for name, value in self.fields.items() if quantity(name) not in taken} | own
        for name in own.keys() & self.fields.keys() & set(ADDED):
            whole[name] = [*self.fields[name], *as_list(own[name])]
        return whole

    def __repr__(self) -> str:
        return f"<a site with {', '.join(self.fields) or 'nothing'}>"
