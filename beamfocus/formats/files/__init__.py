"""A request's file, and the files that it names. Only a user's own process runs this, and never a service."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from beamfocus.errors import RequestError
from beamfocus.formats.compression import unpacked
from beamfocus.formats.files.documents import read_document
from beamfocus.formats.files.gains import read_gains
from beamfocus.formats.files.matrices import read_channels, read_precoders
from beamfocus.formats.files.named_file import NamedFile
from beamfocus.formats.files.patterns import read_pattern
from beamfocus.formats.files.positions import read_positions
from beamfocus.formats.files.ros import read_message
from beamfocus.formats.text import decode
from beamfocus.schema.limits import DEFAULT_LIMITS, Limits
from beamfocus.schema.request.references import references

__all__ = ["load"]


def load(path: str | os.PathLike[str], *, limits: Limits = DEFAULT_LIMITS) -> dict[str, Any]:
    """Reads a request from a JSON or YAML file, with the values of the files that it names.

    Those are found relative to the request, and each may have up to `limits.max_body_bytes`, or traced
    paths `max_site_bytes`. The result is plain data, which `solve`, `evaluate` and the clients check.
    """
    path = Path(path).expanduser()
    return with_files(as_written(path.read_bytes(), path, limits), path.parent, limits)


def as_written(body: bytes, path: Path, limits: Limits) -> dict[str, Any]:
    """The path's ending gives the format."""
    data = read_document(decode(unpacked(body, limits.max_site_bytes)), path.name, limits)
    if not isinstance(data, dict):
        raise RequestError.at("", "Send an object with carrier_hz and array, and the request's other fields")
    return data


def with_files(data: dict[str, Any], folder: Path, limits: Limits) -> dict[str, Any]:
    """Puts the values of the files that it names into it."""
    names: dict[int, list[str] | None] = {}
    for owner, field, place in references(data):
        source = NamedFile.open(owner[field], folder, place, limits)
        if field == "positions":
            owner[field], names[id(owner)] = read_positions(source)
            _adopt(names, data["array"])
        else:
            owner[field] = _READERS[field](source, data)
    return data


def _adopt(names: dict[int, list[str] | None], array: dict[str, Any]) -> None:
    """The files' names become the array's, if it has none and every element has its own."""
    panels = array.get("panels") or array
    lists = [names.get(id(part)) for part in (panels if isinstance(panels, list) else [panels])]
    found = [name for each in lists for name in each or ()]
    if not array.get("names") and all(lists) and len(set(found)) == len(found):
        array["names"] = found


_READERS: dict[str, Callable[[NamedFile, dict[str, Any]], object]] = {
    "gains": read_gains,
    "pattern": lambda source, _: read_pattern(source),
    "points": lambda source, _: read_positions(source, named=False)[0],
    "precoders": read_precoders,
    "channels": read_channels,
    "ros_pose": lambda source, _: read_message(source),
    "traced": lambda source, _: source.document(),
    "location_3gpp": lambda source, _: source.document(),
}
