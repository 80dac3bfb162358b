"""JSON or YAML."""

from pathlib import PurePath
from typing import Any

from beamfocus.errors import UnreadableError
from beamfocus.formats.json_text import read_json
from beamfocus.formats.yaml_text import read_yaml
from beamfocus.schema.limits import Limits


def ending_of(name: str) -> str:
    return PurePath(name.lower().removesuffix(".gz")).suffix


def read_document(text: str, name: str, limits: Limits) -> Any:
    """A file's ending says what it is. Otherwise, text that starts with a bracket is JSON."""
    ending = ending_of(name)
    if not text.strip():
        raise UnreadableError("The file is empty")
    if ending == ".json" or (ending not in (".yaml", ".yml") and text.lstrip().startswith(("{", "["))):
        return read_json(text, limits.max_nesting)
    return read_yaml(text)
