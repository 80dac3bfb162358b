"""Which of a file's entries belongs to which element, user or point."""

from typing import Any

from beamfocus.formats.files.named_file import NamedFile
from beamfocus.schema.fields import as_list
from beamfocus.schema.naming import some


def element_names(request: dict[str, Any]) -> list[str]:
    array = request.get("array")
    return [str(name) for name in as_list(array.get("names") or [])] if isinstance(array, dict) else []


def places(source: NamedFile, labels: list[str], wanted: list[str], noun: str) -> list[int]:
    """Where each wanted name stands among the labels, which may have others too.

    Where the two share no name, labels that count from 0 or 1 are indexes. With no names, others go in order.
    """
    found = {label: place for place, label in enumerate(labels)}
    if wanted and found.keys() >= set(wanted):
        return [found[name] for name in wanted]
    if all(label.isdecimal() and len(label) < 10 for label in labels) and found.keys().isdisjoint(wanted):
        numbers = list(map(int, labels))
        if min(numbers) > 1 or sorted(numbers) != list(range(min(numbers), min(numbers) + len(numbers))):
            raise source.error(
                f"Its {noun}s are numbered {some(labels)}. Number them from 0 or 1 without gaps, "
                "or use their names"
            )
        return sorted(range(len(numbers)), key=numbers.__getitem__)
    if wanted:
        missing = some(name for name in wanted if name not in found)
        raise source.error(f"It has nothing for {noun}(s) {missing}. It names {some(labels)}")
    return list(range(len(labels)))
