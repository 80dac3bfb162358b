"""Antenna lists, and lists of points."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from beamfocus.formats.files import coordinates
from beamfocus.formats.files.arranging import read_table
from beamfocus.formats.files.arrays import check_finite, read_array
from beamfocus.formats.files.headings import METRES, is_unit, unit_named, words_of
from beamfocus.formats.files.named_file import NamedFile
from beamfocus.formats.files.numerals import is_number
from beamfocus.formats.files.tables import Table
from beamfocus.model.types import Real

ELEMENT_WORDS = {"id", "ids", "node", "antenna", "ant", "element", "tile", "channel", "port"}
COUNTER_WORDS = {"index", "idx", "no", "nr", "number"}
_QUALISYS = ("NO_OF_MARKERS", "NO_OF_BODIES")


def read_positions(source: NamedFile, named: bool = True) -> tuple[list[list[float]], list[str] | None]:
    """A row for each, in metres, and their names if the file has any."""
    if source.kind != "text":
        values = read_array(source)
        check_finite(source, values)
        if np.iscomplexobj(values):
            raise source.error("These numbers are complex. Save x, y and z as columns")
        columns = coordinates.numbered(source, values.shape[1])
        values = values[:, columns] if columns else _upright(source, values, range(values.shape[1]))
        return (values * _metres(source, None)).tolist(), None
    is_header = partial(coordinates.is_header, source)
    table = read_table(source, is_header).turned(is_header)
    columns = coordinates.chosen(table)
    if not table.headings and not columns:
        return _by_order(table, named)
    columns = columns or coordinates.by_their_headings(table)
    labels = (table.labels(ELEMENT_WORDS) or _names_without_a_heading(table)) if named else None
    return (table.numbers(columns) * _scales(table, columns)).tolist(), labels


def _names_without_a_heading(table: Table) -> list[str] | None:
    """Finds the names in a table that has no heading for them.

    Under a header, a later column of text is more likely a note.
    """
    column = table.column_of_text()
    if column is None or (column and table.headings):
        return None
    texts = table.ids(column)
    return texts if all(texts) and len(set(texts)) == len(texts) else None


def _by_order(table: Table, named: bool) -> tuple[list[list[float]], list[str] | None]:
    table.refuse_unknown_header("x, y and z")
    columns = list(range(table.width))
    names = None
    if table.rows[0].cells == list(map(str, columns)) and any("." in cell for cell in table.rows[-1].cells):
        raise table.source.error(
            "This may be a point, or the header that pandas writes. Name the columns x, y and z",
            table.rows[0].line,
        )
    if (labelled := table.column_of_text()) is not None:
        names = table.texts(columns.pop(labelled))
        if named:
            table.check_unique(names)
    # After x, y and z, a column of text holds flags or notes.
    columns[3:] = [column for column in columns[3:] if any(map(is_number, table.texts(column)))]
    values = table.numbers(columns)
    scales = _scales(table, columns)
    counts = (
        len(values) > 1 and values.shape[1] == 4 and all(np.diff(values[:, 0]) == 1) and not values[0, 0] % 1
    )
    if counts and len(values) <= 3:
        raise table.source.error("These may be numbered rows, or x, y and z as rows. Add a header")
    if values.shape[1] == 3 and _may_be_numbers(table, columns, values):
        flat, whole = ([column + 1 for column in columns[first:]] for first in (1, 0))
        raise table.source.error(
            f"{table.title(columns[0])} may number the rows, or be x. Give "
            f"{table.source.option_needed('columns', str(flat))} for x and y, or {whole} for x, y and z"
        )
    values = (values * scales)[:, 1:] if counts else values * scales
    upright = _upright(table.source, values, columns[counts:])
    return upright.tolist(), names if upright is values else None


def _may_be_numbers(table: Table, columns: list[int], values: Real) -> bool:
    """Whether the first column counts: by ones, or upwards in whole numbers beside columns of fractions."""
    first = values[:, 0]
    steps = np.diff(values[:, 0])
    if len(first) < 3 or first[0] < 0 or np.any(first % 1):
        return False
    has_fractions = np.any(values[:, 1:] % 1, axis=0).all()
    return bool(
        np.all(steps == 1)
        or (np.all(steps > 0) and has_fractions and all(map(str.isdecimal, table.texts(columns[0]))))
    )


def _upright(source: NamedFile, values: Real, columns: Sequence[int]) -> Real:
    """A square of 2 or 3 has a row for each point. `columns` are the values' places in the file."""
    if values.shape[1] in (2, 3):
        return values
    if len(values) in (2, 3):
        return values.T
    is_numbered = bool(np.all(np.diff(values[:, 0]) > 0) and not np.any(values[:, 0] % 1))
    choice = source.option_needed("columns", str([column + 1 for column in columns[is_numbered:][:3]]))
    raise source.error(
        f"This has {len(values)} rows of {len(columns)} numbers. Say which are x, y and z, as in {choice}"
    )


def _scales(table: Table, columns: list[int]) -> Real:
    source = table.source
    units = [table.unit(column) for column in columns]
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
        if any(row.cells[0] in _QUALISYS for row in table.above):
            choice = source.option_needed("unit", '"mm"')
            raise source.error(f"Qualisys exports millimetres, and does not say so. Confirm it with {choice}")
        if others := (stated | (titled & METRES.keys() - {"in"})) - {"m"}:
            other = min(others)
            bare = table.title(columns[units.index(None)])
            choice = source.option_needed("unit", f'"{other}"')
            raise source.error(f"{bare} has no unit, and the file mentions {other}. Give it, as in {choice}")
    return np.array([_metres(source, unit) for unit in units])


def _metres(source: NamedFile, stated: str | None) -> float:
    given = source.options.unit and unit_named(source.options.unit)
    if given and stated and given != stated:
        raise source.error(f"The file is in {stated}, but `unit` says {given}")
    if (unit := stated or given or "m") not in METRES:
        raise source.error(f"Lengths can be in {', '.join(METRES)}, but not in {unit}")
    return METRES[unit]
