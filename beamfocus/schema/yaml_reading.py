"""YAML without version 1.1's surprises: `no`, `010` and `1:30` stay text, and `920e6` is a number."""

import math
import re
from itertools import chain
from typing import Any

import yaml

from beamfocus.errors import RequestError, UnreadableError
from beamfocus.schema.reading import decode, likely_cause

# A few kB of aliases can stand for more than any memory holds.
_MOST_ALIASED = 16_000_000


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen: set[str] = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if str(key.value) in seen:
                raise RequestError.at(
                    "", f"The key {key.value} is given twice, at line {key.start_mark.line + 1}. Send it once"
                )
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (KeyError, IndexError, AttributeError, TypeError, ValueError):
            problem = f"the value cannot be read as !!{node.tag.rpartition(':')[2]}"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark) from None


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]*)",
    "float": r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?[0-9]+e[-+]?[0-9]+",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"(?:{_pattern})$"), None)


def _written_out(node: yaml.Node, sizes: dict[int, float]) -> float:
    """About how many characters the node would take without aliases; infinite if it holds itself."""
    if isinstance(node, yaml.ScalarNode):
        return len(node.value) + 1
    if id(node) not in sizes:
        sizes[id(node)] = math.inf
        children = chain.from_iterable(node.value) if isinstance(node, yaml.MappingNode) else node.value
        sizes[id(node)] = 2 + sum(_written_out(child, sizes) for child in children)
    return sizes[id(node)]


def _only_document(loader: _Loader) -> yaml.Node | None:
    """ROS ends each message with ---, which starts an empty document."""
    found = None
    while loader.check_node():
        node = loader.get_node()
        if node and node.value != "":
            if found:
                problem = "only one request or message fits a file, and a second begins"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)
            found = node
    return found


def read_yaml(body: bytes) -> Any:
    text = decode(body)
    try:
        loader = _Loader(text)
        root = _only_document(loader)
        if root and _written_out(root, {}) > 2 * len(text) + _MOST_ALIASED:
            raise UnreadableError(
                f"The YAML's aliases repeat more than {_MOST_ALIASED:,} characters. Repeat less"
            )
        return root and loader.construct_document(root)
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
