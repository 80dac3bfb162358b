"""Precoders and measured channels: a complex row for each user or point."""

from dataclasses import replace
from typing import Any

import numpy as np

from beamfocus.formats.files.arranging import read_table
from beamfocus.formats.files.arrays import check_finite, read_array
from beamfocus.formats.files.headings import Heading, words_of
from beamfocus.formats.files.named_file import NamedFile
from beamfocus.formats.files.order import element_names, places
from beamfocus.formats.files.positions import ELEMENT_WORDS
from beamfocus.formats.files.tables import Table
from beamfocus.formats.files.values import has_values, read_values
from beamfocus.model.types import Complex, Mask
from beamfocus.schema.fields import as_list, as_rows
from beamfocus.schema.naming import matched
from beamfocus.schema.request.survey import plain_channels

_ROW_WORDS = {"user": {"user", "ue", "stream", "beam"}, "point": {"point", "location"}}


def read_precoders(source: NamedFile, request: dict[str, Any]) -> object:
    users = as_list(request.get("users") or [])
    ids = [
        str(user["id"] if isinstance(user, dict) and user.get("id") is not None else index)
        for index, user in enumerate(users)
    ]
    values = _matrix(source, "user", ids, element_names(request))
    check_finite(source, values)
    return {"real": values.real.tolist(), "imag": values.imag.tolist()}


def read_channels(source: NamedFile, request: dict[str, Any]) -> object:
    """Reads a file of channels, with None where an entry is missing."""
    survey = request["survey"] if isinstance(request.get("survey"), dict) else request
    count = len(as_rows(survey.get("points") or []))
    values = _matrix(source, "point", [str(index) for index in range(count)], element_names(request))
    return plain_channels(values)


def _matrix(source: NamedFile, noun: str, rows: list[str], names: list[str]) -> Complex:
    if source.kind != "text":
        return _upright(np.asarray(read_array(source), complex), len(rows))

    def is_header(headings: list[Heading]) -> bool:
        if any(heading.words in (("element",), ("real",), ("imag",)) for heading in headings):
            return True
        return has_values(headings) and any(heading.has(ELEMENT_WORDS | {"name"}) for heading in headings)

    table = read_table(source, is_header)
    if table.headings:
        return _from_entries(table, noun, rows, names)
    columns = list(range(table.width))[table.starts_with_text :]
    if table.rows[0].cells == ["", *map(str, range(table.width - 1))]:  # the header and the index of pandas
        table, columns = replace(table, rows=table.rows[1:]), list(range(1, table.width))
    values = table.complex_numbers(columns, may_be_missing=noun == "point")
    if table.starts_with_text and len(set(labels := table.texts(0))) == len(labels) == len(rows):
        values = values[matched(labels, rows)]
    header = table.above[-1].cells if table.above else []
    if header[:1] == [""] and len(header) == len(columns) and not values[:, 0].imag.any():  # a pandas index
        values, columns = values[:, 1:], columns[1:]
    header = header[-len(columns) :]
    if (
        len(header) == len(columns) > 3
        and not np.nan_to_num(values).imag.any()
        and any(map(_is_a_part, header))
    ):
        raise source.error(
            "This has a pair of columns for each element. Save a line for each entry instead, with the "
            f"columns {noun}, element, real and imag; or save the complex matrix as .npy or .mat"
        )
    if names and len(header) == len(columns) and set(header) & set(names):
        return values[:, places(source, header, names, "element")]
    return _upright(values, len(rows))


def _is_a_part(heading: str) -> bool:
    """Whether a column holds the second half of a complex number."""
    return not {"im", "imag", "q", "phase", "angle", "arg", "phi"}.isdisjoint(words_of(heading))


def _refuse_misspelt(source: NamedFile, measured: Mask, labels: list[str], names: list[str]) -> None:
    """A file may have more elements than the array. One that only fills another's gaps is misspelt."""
    known = [column for column, label in enumerate(labels) if label in names]
    for column, label in enumerate(labels):
        for other in () if label in names or not measured[:, column].any() else known:
            if not (measured[:, column] & measured[:, other]).any():
                raise source.error(
                    f"The array has no element {label!r}, which stands only where {labels[other]!r} is "
                    "missing. Correct its name, or remove its lines"
                )


def _upright(values: Complex, count: int) -> Complex:
    """MATLAB's habit is a column for each. A square matrix is taken to have a row for each."""
    return values.T if len(values) != count == values.shape[1] else values


def _from_entries(table: Table, noun: str, rows: list[str], names: list[str]) -> Complex:
    """A line for each entry, as in the `csv` export."""
    source = table.source
    is_survey = noun == "point"
    owner = table.column(_ROW_WORDS[noun])
    named = table.column({"name"}, unless=_ROW_WORDS[noun])
    if named is None or not names or not all(table.texts(named)):
        counted = table.column(ELEMENT_WORDS, unless=_ROW_WORDS[noun])
        named = named if counted is None else counted
    if named is None and owner is not None:
        raise source.error("Give it a column `element`, with each entry's index or name")
    owners = ["0"] * len(table.rows) if owner is None else table.ids(owner)
    elements = list(map(str, range(len(table.rows)))) if named is None else table.ids(named)
    down, across = (
        {label: at for at, label in enumerate(dict.fromkeys(each))} for each in (owners, elements)
    )
    if len(down) * len(across) * 16 > source.limits.max_body_bytes:
        raise source.error(f"It names {len(down):,} {noun}s and {len(across):,} elements, which is too many")
    values = np.full((len(down), len(across)), np.nan, complex)
    lines = dict[tuple[str, str], int]()
    for row, one, element, value in zip(
        table.rows,
        owners,
        elements,
        read_values(table, may_be_missing=is_survey, needs_level=is_survey),
        strict=True,
    ):
        if lines.setdefault((one, element), row.line) != row.line:
            raise source.error(f"This {noun} and element are at line {lines[one, element]} too", row.line)
        values[down[one], across[element]] = value
    _refuse_misspelt(source, ~np.isnan(values), list(across), names)
    # Known ids keep their rows, as they do for an earlier job's precoders. Points are numbered from 0 or 1.
    by_id = len(down) == len(rows) and not down.keys().isdisjoint(rows)
    is_counted = all(map(str.isdecimal, down)) and rows == list(map(str, range(len(rows))))
    order = matched(list(down), rows) if by_id and not is_counted else places(source, list(down), [], noun)
    return np.asarray(values[order][:, places(source, list(across), names, "element")])
