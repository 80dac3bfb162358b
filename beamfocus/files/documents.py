"""JSON or YAML, plain or gzipped."""

from pathlib import PurePath
from typing import Any

from beamfocus.errors import UnreadableError
from beamfocus.schema.limits import Limits
from beamfocus.schema.packing import unpacked
from beamfocus.schema.reading import decode, read_json
from beamfocus.schema.yaml_reading import read_yaml


def ending_of(name: str) -> str:
    return PurePath(name.lower().removesuffix(".gz")).suffix


def read_document(body: bytes, name: str, limits: Limits) -> Any:
    """A file's ending says what it is. Otherwise, text that starts with a bracket is JSON."""
    body = unpacked(body, limits.max_body_bytes)
    ending, text = ending_of(name), decode(body).lstrip()
    if not text:
        raise UnreadableError("The file is empty")
    if ending == ".json" or (ending not in (".yaml", ".yml") and text.startswith(("{", "["))):
        return read_json(body, limits.max_nesting)
    return read_yaml(body)
