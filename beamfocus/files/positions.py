"""Antenna lists, and lists of points."""

import numpy as np

from beamfocus.files.arranging import read_table
from beamfocus.files.arrays import check_finite, read_array
from beamfocus.files.headings import METRES, Heading, is_unit, unit_named, words_of
from beamfocus.files.source import Source
from beamfocus.files.tables import Table
from beamfocus.model.types import Real
from beamfocus.naming import some

_AXES = (
    {"x", "east", "easting"},
    {"y", "north", "northing"},
    {"z", "up", "height", "altitude", "alt"},
)
_PERHAPS_Z = {"h", "elevation", "elev"}
ELEMENT_WORDS = {"id", "ids", "antenna", "ant", "element", "tile", "channel", "port"}
COUNTER_WORDS = {"index", "idx", "no", "nr", "number"}


def read_positions(source: Source, named: bool = True) -> tuple[list[list[float]], list[str] | None]:
    """A row for each, in metres, and their names if the file has any."""
    if source.kind != "text":
        values = read_array(source)
        check_finite(source, values)
        if np.iscomplexobj(values):
            raise source.error("These numbers are complex. Save x, y and z as columns")
        return (_upright(source, values) * _metres(source, None)).tolist(), None

    def is_header(headings: list[Heading]) -> bool:
        return bool(_chosen(source, headings) or _groups(headings))

    table = read_table(source, is_header).turned(is_header)
    if source.options.columns and not _chosen(source, table.headings):
        raise source.error(f"No header has the 2 or 3 columns {some(source.options.columns)}")
    if not table.headings:
        return _by_order(table, named)
    columns = _chosen(source, table.headings) or _coordinates(table)
    labels = (table.labels(ELEMENT_WORDS) or _first_column_of_text(table)) if named else None
    return (table.numbers(columns) * _scales(table, columns)).tolist(), labels


def _first_column_of_text(table: Table) -> list[str] | None:
    texts = table.ids(0)
    return texts if all(texts) and len(set(texts)) == len(texts) and table.starts_with_text else None


def _chosen(source: Source, headings: list[Heading]) -> list[int]:
    texts = [heading.text.lower() for heading in headings]
    wanted = [name.strip().lower() for name in source.options.columns or ()]
    return (
        [texts.index(name) for name in wanted] if len(wanted) in (2, 3) and set(wanted) <= set(texts) else []
    )


def _axes(headings: list[Heading]) -> dict[tuple[str, ...], list[list[int]]]:
    """The columns of each axis, by the other words of their headings: ETRS-X goes with ETRS-Y."""
    found: dict[tuple[str, ...], list[list[int]]] = {}
    for column, heading in enumerate(headings):
        axes = [axis for axis, words in enumerate(_AXES) if heading.has(words)]
        if len(axes) == 1:
            others = tuple(word for word in heading.words if word not in _AXES[axes[0]])
            found.setdefault(others, [[], [], []])[axes[0]].append(column)
    return found


def _groups(headings: list[Heading]) -> dict[tuple[str, ...], list[list[int]]]:
    return {words: axes for words, axes in _axes(headings).items() if axes[0] and axes[1]}


def _coordinates(table: Table) -> list[int]:
    groups = _groups(table.headings)
    whole = [axes for axes in groups.values() if axes[2]]
    candidates = [groups[()]] if () in groups else whole or list(groups.values())
    if len(candidates) == 1 and not candidates[0][2]:
        # A height that is worded differently, such as `mast height`, is still the third.
        alone = [axes[2] for words, axes in _axes(table.headings).items() if words not in groups]
        likely = [
            i
            for i, each in enumerate(table.headings)
            if each.has(_PERHAPS_Z) and each.unit in (None, *METRES)
        ]
        candidates = [[*candidates[0][:2], [column for columns in alone for column in columns] or likely]]
    lengths = [heading.text for heading in table.headings if heading.unit in METRES]
    if len(candidates) == 1 and not candidates[0][2] and len(lengths) == 3:
        raise table.source.error(
            f"Of the lengths {some(lengths)}, none is called z. Rename it, or give `columns`"
        )
    if len(candidates) > 1 or any(len(columns) > 1 for columns in candidates[0]):
        names = some(table.headings[column].text for axes in candidates for each in axes for column in each)
        choice = table.source.option_needed("columns", "[X, Y, Z]")
        raise table.source.error(f"Several columns could be the coordinates: {names}. Choose with {choice}")
    return [columns[0] for columns in candidates[0] if columns]


def _by_order(table: Table, named: bool) -> tuple[list[list[float]], list[str] | None]:
    table.refuse_unknown_header("x, y and z")
    columns, names = list(range(table.width)), None
    if table.rows[0].cells == list(map(str, columns)) and any("." in cell for cell in table.rows[-1].cells):
        raise table.source.error(
            "This may be a point, or the header that pandas writes. Name the columns x, y and z",
            table.rows[0].line,
        )
    if table.starts_with_text:
        names = table.texts(columns.pop(0))
        if named:
            table.check_unique(names)
    values, scales = table.numbers(columns), _scales(table, columns)
    counts = len(values) > 1 and values.shape[1] == 4 and np.all(np.diff(values[:, 0]) == 1)
    if counts and len(values) <= 3:
        raise table.source.error("These may be numbered rows, or x, y and z as rows. Add a header")
    values = (values * scales)[:, 1:] if counts else values * scales
    upright = _upright(table.source, values)
    return upright.tolist(), names if upright is values else None


def _upright(source: Source, values: Real) -> Real:
    """A square of 2 or 3 has a row for each point."""
    if values.shape[1] in (2, 3):
        return values
    if len(values) in (2, 3):
        return values.T
    rows, columns = values.shape
    raise source.error(
        f"This has {rows} rows of {columns} numbers. Give x, y and z, or name them in a header"
    )


def _scales(table: Table, columns: list[int]) -> Real:
    source, units = table.source, [table.unit(column) for column in columns]
    if (own := table.column({"unit", "units"})) is not None and len(in_all := set(table.texts(own))) == 1:
        units = [unit or (unit_named(min(in_all)) if is_unit(min(in_all)) else None) for unit in units]
    stated = {unit for unit in units if unit}
    if None in units and not source.options.unit:
        for column, unit in zip(columns, units, strict=True):
            if unit is None and table.headings and set(table.headings[column].text) & set("(["):
                choice = source.option_needed("unit", '"m"')
                raise source.error(
                    f"{table.title(column)} may name a unit that is not known. Give it, as in {choice}"
                )
        titled = {unit_named(word) for row in table.above for cell in row.cells for word in words_of(cell)}
        titled |= set() if own is None else set(map(unit_named, table.texts(own)))
        if others := (stated | (titled & METRES.keys() - {"in"})) - {"m"}:
            other, bare = min(others), table.title(columns[units.index(None)])
            choice = source.option_needed("unit", f'"{other}"')
            raise source.error(f"{bare} has no unit, and the file mentions {other}. Give it, as in {choice}")
    return np.array([_metres(source, unit) for unit in units])


def _metres(source: Source, stated: str | None) -> float:
    given = source.options.unit and unit_named(source.options.unit)
    if given and stated and given != stated:
        raise source.error(f"The file is in {stated}, but `unit` says {given}")
    if (unit := stated or given or "m") not in METRES:
        raise source.error(f"Lengths can be in {', '.join(METRES)}, but not in {unit}")
    return METRES[unit]
