"""The fields of a request that may name a file. Only `beamfocus.load` opens them; nothing here does."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from beamfocus.errors import Fault, RequestError, pointer


class Reference(NamedTuple):
    """`owner[field]` names a file, and `path` leads to that field."""

    owner: dict[str, Any]
    field: str
    path: tuple[str | int, ...]


def references(data: Any) -> Iterator[Reference]:
    """Positions come before gains, and points before channels, since the later ones are matched to them."""
    if not isinstance(data, dict):
        return
    array = data.get("array")
    for owner, path in _objects(array, "panels", "array"):
        yield from _among(owner, path, "positions", "pattern")
    if isinstance(array, dict):
        yield from _among(array, ("array",), "positions", "pattern", "gains")
    for field in ("users", "protected"):
        for owner, path in _objects(data, field):
            yield from _among(owner, path, "ros_pose", "location_3gpp")
    for owner, path in _objects(data, "survey"):
        yield from _among(owner, path, "points", "channels")
    yield from _among(data, (), "precoders", "points", "channels", "traced")


def refuse_files(data: Any) -> None:
    detail = (
        "This names a file, which only beamfocus.load and the command line read. A service never opens a "
        "path. Load the request there, or send the values"
    )
    if found := [Fault(pointer(*each.path), detail) for each in references(data)]:
        raise RequestError.of(found)


def _objects(owner: Any, field: str, *path: str) -> Iterator[tuple[dict[str, Any], tuple[str | int, ...]]]:
    items = owner.get(field) if isinstance(owner, dict) else None
    if isinstance(items, dict):
        yield items, (*path, field)
    for index, item in enumerate(items) if isinstance(items, list) else ():
        if isinstance(item, dict):
            yield item, (*path, field, index)


def _among(owner: dict[str, Any], path: tuple[str | int, ...], *fields: str) -> Iterator[Reference]:
    for field in fields:
        value = owner.get(field)
        # A pattern's text is its name, unless it looks like a path.
        is_path = isinstance(value, str) and (field != "pattern" or not set(value).isdisjoint("./\\"))
        if is_path or (isinstance(value, dict) and "file" in value):
            yield Reference(owner, field, (*path, field))
