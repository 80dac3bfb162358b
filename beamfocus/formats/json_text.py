"""JSON, with errors that name the place and the likely cause."""

import json
import re
from typing import Any

import numpy as np

from beamfocus.errors import RequestError, UnreadableError, pointer

_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
# In these patterns, \0 stands at the error.
_CAUSES = (
    (r"\0```", "Remove the Markdown fence around it"),
    (r"\0(//|/\*|#)", "Remove the comment"),
    (r",\s*\0[]}]|\0,\s*[]}]", "Remove the comma after the last item"),
    (r"\0['‘’“”]", "Use plain double quotes"),
    (r"\0\t", "Use spaces, not tabs"),
    (r"\xa0", "Replace the no-break space near it with a plain one"),
)


def likely_cause(text: str, position: int) -> str:
    """What people usually did to get a syntax error at this position, as a sentence to append; or nothing."""
    lines = text[:position].split("\n")[-2:]
    for pattern, cause in _CAUSES:
        if re.search(pattern, "\n".join(lines)[-200:] + "\0" + text[position : position + 3]):
            return f". {cause}"
    return ""


def read_json(text: str, max_nesting: int) -> Any:
    if text.count("[") + text.count("{") > max_nesting and _depth(text) > max_nesting:
        raise UnreadableError(f"The JSON is nested more than {max_nesting} levels deep")
    repeated: list[tuple[dict[str, Any], str]] = []

    def build(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        built = dict(pairs)
        if len(built) < len(pairs):
            seen: set[str] = set()
            for key, _ in pairs:
                if key in seen:
                    repeated.append((built, key))
                    break
                seen.add(key)
        return built

    try:
        data = json.loads(text, object_pairs_hook=build)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise UnreadableError(
            f"This is not JSON: {error.msg} at {place}{likely_cause(text, error.pos)}"
        ) from None
    except (ValueError, RecursionError):
        raise UnreadableError(
            "The JSON holds a number with thousands of digits, or is nested too deeply"
        ) from None
    if repeated:
        # The last one found is the outermost, so no repeated key has thrown it away.
        owner, key = repeated[-1]
        raise RequestError.at(
            pointer(*(_path_to(owner, data) or []), key), "This key is given twice. Send it once"
        )
    return data


def _depth(text: str) -> int:
    codes = np.frombuffer(_STRING.sub("", text).encode(errors="replace"), np.uint8) | 0x20  # folds [ onto {
    brackets = codes[(codes == ord("{")) | (codes == ord("}"))]
    return int(
        np.cumsum(np.where(brackets == ord("{"), np.int8(1), np.int8(-1)), dtype=np.int32).max(initial=0)
    )


def _path_to(target: object, data: Any) -> list[str | int] | None:
    if data is target:
        return []
    children = data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ()
    for key, child in children:
        if (path := _path_to(target, child)) is not None:
            return [key, *path]
    return None
