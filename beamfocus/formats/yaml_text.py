"""YAML 1.2, in which `no` and `1:30` are text, and `920e6` is a number."""

import math
from itertools import chain
from typing import Any

from ruamel.yaml import YAML, MappingNode, Node, ScalarNode
from ruamel.yaml.constructor import SafeConstructor
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from beamfocus.errors import UnreadableError
from beamfocus.formats.json_text import likely_cause

# A few kB of aliases can stand for more than any memory holds.
_MOST_ALIASED = 16_000_000


class _KeepingNames(SafeConstructor):
    """Reads `010`, `1_2` and `2026-01-01` as names, which must come back as they were written."""

    def whole_number(self, node: ScalarNode) -> int | str:
        number: int = self.construct_yaml_int(node)
        return number if node.value.lstrip("+") == str(number) else str(node.value)

    def date(self, node: ScalarNode) -> str:
        self.construct_yaml_timestamp(node)
        return str(node.value)

    def construct_object(self, node: Node, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (LookupError, TypeError, ValueError):
            raise MarkedYAMLError(
                problem="the value does not fit its tag", problem_mark=node.start_mark
            ) from None


_KeepingNames.add_constructor("tag:yaml.org,2002:int", _KeepingNames.whole_number)
_KeepingNames.add_constructor("tag:yaml.org,2002:timestamp", _KeepingNames.date)


def _written_out(node: Node, sizes: dict[int, float]) -> float:
    """About how many characters the node would take without aliases; infinite if it holds itself."""
    if isinstance(node, ScalarNode):
        return len(node.value) + 1
    if id(node) not in sizes:
        sizes[id(node)] = math.inf
        children = chain.from_iterable(node.value) if isinstance(node, MappingNode) else node.value
        sizes[id(node)] = 2 + sum(_written_out(child, sizes) for child in children)
    return sizes[id(node)]


def read_yaml(text: str) -> Any:
    try:
        # ROS ends each message with ---, which starts an empty document.
        roots = [root for root in YAML(typ="safe", pure=True).compose_all(text) if root.value != ""]
        if len(roots) > 1:
            problem = "only one request or message fits a file, and a second begins"
            raise MarkedYAMLError(problem=problem, problem_mark=roots[1].start_mark)
        if roots and _written_out(roots[0], {}) > 2 * len(text) + _MOST_ALIASED:
            raise UnreadableError(f"The YAML's aliases repeat more than {_MOST_ALIASED:,} characters")
        return _KeepingNames(loader=YAML()).construct_document(roots[0]) if roots else None
    except MarkedYAMLError as error:
        mark = error.problem_mark
        place = f"line {mark.line + 1}, column {mark.column + 1}{likely_cause(text, mark.index)}"
        raise UnreadableError(f"This is not YAML: {error.problem} at {place}") from None
    except (YAMLError, ValueError, RecursionError) as error:
        raise UnreadableError(f"This is not YAML: {str(error).splitlines()[0]}") from None
