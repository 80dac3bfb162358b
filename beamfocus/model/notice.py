"""A warning for the user, from whichever part has cause for one."""

from typing import NamedTuple


class Notice(NamedTuple):
    code: str
    detail: str
