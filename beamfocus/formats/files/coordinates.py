"""Which columns of a table are x, y and z."""

from beamfocus.formats.files.headings import METRES, Heading
from beamfocus.formats.files.named_file import NamedFile
from beamfocus.formats.files.splitting import Row
from beamfocus.formats.files.tables import Table
from beamfocus.schema.naming import some

# For each axis, the columns that may hold it.
Axes = list[list[int]]

_HEIGHT = {"z", "up", "height", "altitude", "alt"}
_IN_WORDS = ({"x", "east", "easting"}, {"y", "north", "northing"}, _HEIGHT)
# Tried only where there are no others, since N is as often a count.
_IN_LETTERS = ({"e"}, {"n"}, {"u"} | _HEIGHT)
_PERHAPS_Z = {"h", "elevation", "elev"}
_DOWN = (("d",), ("down",))


def is_header(source: NamedFile, headings: list[Heading]) -> bool:
    named = {name.strip().lower() for name in source.options.columns or () if isinstance(name, str)}
    return bool(named and named <= {heading.text.lower() for heading in headings}) or bool(
        _groups(_axes(headings))
    )


def numbered(source: NamedFile, width: int) -> list[int]:
    """The option `columns`, for a file without headings."""
    return [_by_number(source, each, width) for each in _asked_for(source)]


def chosen(table: Table) -> list[int]:
    """The option `columns`; empty without it."""
    return [
        _by_heading(table, each) if isinstance(each, str) else _by_number(table.source, each, table.width)
        for each in _asked_for(table.source)
    ]


def _asked_for(source: NamedFile) -> list[str | int]:
    columns = source.options.columns or []
    if columns and not len(set(columns)) == len(columns) in (2, 3):
        raise source.error(f"Give 2 or 3 different `columns`, not {some(columns)}")
    return columns


def _by_number(source: NamedFile, number: str | int, width: int) -> int:
    if isinstance(number, str) or not 1 <= number <= width:
        raise source.error(f"There is no column {number!r}. They are numbered from 1 to {width}")
    return number - 1


def _by_heading(table: Table, name: str) -> int:
    # A row of units adds its own to each heading.
    wanted = name.strip().lower()
    texts = [heading.text.lower() for heading in table.headings]
    found = [column for column, text in enumerate(texts) if wanted in (text, text.rpartition(" (")[0])]
    if not found:
        raise table.source.error(f"No header has the columns {some(table.source.options.columns or ())}")
    if len(found) > 1:
        raise _several(table, found, f"Several columns are called {name}")
    return found[0]


def _several(table: Table, columns: list[int], cause: str) -> Exception:
    """A motion tracker says in the row above what each is."""
    above = table.above[-1] if table.above and len(table.above[-1].cells) > 1 else Row(0, [])
    listed = [
        f"{column + 1} ({f'{above.cell(column)} {table.headings[column].text}'.strip()})"
        for column in sorted(columns)
    ]
    choice = table.source.option_needed("columns", "[X, Y, Z]")
    return table.source.error(f"{cause}: {some(listed)}. Choose by their numbers, with {choice}")


def _axes(headings: list[Heading]) -> dict[tuple[str, ...], Axes]:
    """Groups coordinate columns by the other words of their headings: ETRS-X goes with ETRS-Y."""
    found: dict[tuple[str, ...], Axes] = {}
    for spelling in (_IN_WORDS, _IN_LETTERS):
        found = {}
        for column, heading in enumerate(headings):
            axes = [axis for axis, words in enumerate(spelling) if heading.has(words)]
            if len(axes) == 1:
                others = tuple(word for word in heading.words if word not in spelling[axes[0]])
                found.setdefault(others, [[], [], []])[axes[0]].append(column)
        if _groups(found):
            break
    return found


def _groups(found: dict[tuple[str, ...], Axes]) -> dict[tuple[str, ...], Axes]:
    return {words: axes for words, axes in found.items() if axes[0] and axes[1]}


def by_their_headings(table: Table) -> list[int]:
    found = _axes(table.headings)
    groups = _groups(found)
    whole = [axes for axes in groups.values() if axes[2]]
    candidates = [groups[()]] if () in groups else whole or list(groups.values())
    if len(candidates) == 1 and not candidates[0][2]:
        # A height that is worded differently, such as `mast height`, is still the third.
        alone = [column for words, axes in found.items() if words not in groups for column in axes[2]]
        candidates = [[*candidates[0][:2], alone or _likely_heights(table)]]
    if len(candidates) > 1 or any(len(columns) > 1 for columns in candidates[0]):
        every = [column for axes in candidates for each in axes for column in each]
        raise _several(table, every, "Several columns could be the coordinates")
    return [columns[0] for columns in candidates[0] if columns]


def _likely_heights(table: Table) -> list[int]:
    headings = table.headings
    likely = [i for i, each in enumerate(headings) if each.has(_PERHAPS_Z) and each.unit in (None, *METRES)]
    lengths = [heading.text for heading in headings if heading.unit in METRES]
    if not likely and any(heading.words in _DOWN for heading in headings):
        raise table.source.error("One column may point down. Negate it and call it z, or give `columns`")
    if not likely and len(lengths) == 3:
        raise table.source.error(
            f"Of the lengths {some(lengths)}, none is called z. Rename it, or give `columns`"
        )
    return likely
