"""YAML without version 1.1's surprises: `no`, `010` and `1:30` stay text, and `920e6` is a number."""

import re
from typing import Any

import yaml

from beamfocus.errors import RequestError, UnreadableError
from beamfocus.schema.reading import decode, likely_cause


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen: set[str] = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise RequestError.at(
                    "", f"The key {key.value} is given twice, at line {key.start_mark.line + 1}. Send it once"
                )
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]*)",
    "float": r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?[0-9]+e[-+]?[0-9]+",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"(?:{_pattern})$"), None)


def read_yaml(body: bytes) -> Any:
    text = decode(body)
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = (
            f" at line {mark.line + 1}, column {mark.column + 1}{likely_cause(text, mark.index)}"
            if mark
            else ""
        )
        raise UnreadableError(f"This is not YAML: {error.problem}{place}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise UnreadableError(f"This is not YAML: {str(error).splitlines()[0]}") from None
