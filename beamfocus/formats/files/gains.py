"""Calibration tables."""

from typing import Any

import numpy as np

from beamfocus.formats.files.arranging import read_table
from beamfocus.formats.files.arrays import check_finite, read_array
from beamfocus.formats.files.headings import unit_named
from beamfocus.formats.files.named_file import NamedFile
from beamfocus.formats.files.numerals import Marks, numeral
from beamfocus.formats.files.order import element_names, places
from beamfocus.formats.files.positions import COUNTER_WORDS, ELEMENT_WORDS
from beamfocus.formats.files.values import WANTED, has_values, holds_values, in_unit, read_values
from beamfocus.model.types import Complex
from beamfocus.schema.fields import as_list

_OWN_SPELLING = {"real", "imag", "gain_db", "phase_deg"}


def read_gains(source: NamedFile, request: dict[str, Any]) -> object:
    """Reads a table of gains, in the order of the array's elements."""
    labels: list[str] | None = None
    if source.kind == "text":
        values, labels = _from_table(source)
    elif source.kind == "document" and isinstance(data := source.document(), dict):
        if data.keys() <= _OWN_SPELLING:
            return data
        if any(isinstance(value, list | dict) for value in data.values()):
            raise source.choose_a_key(
                {name: value for name, value in data.items() if isinstance(value, list | dict)}
            )
        values = _from_map(source, data)
        labels = [str(name) for name in data]
    else:
        values = read_array(source)
        check_finite(source, values)
        values = _from_list(source, values, np.iscomplexobj(values))
    if labels:
        names = element_names(request)
        # A dead element cannot be measured.
        dead = {name for name in as_list(request["array"].get("disabled") or []) if isinstance(name, str)}
        unmeasured = sorted(dead.intersection(names).difference(labels)) if set(labels) & set(names) else []
        values = np.append(values, np.ones(len(unmeasured)))
        values = values[places(source, labels + unmeasured, names, "element")]
    return {"real": values.real.tolist(), "imag": values.imag.tolist()}


def _from_table(source: NamedFile) -> tuple[Complex, list[str] | None]:
    table = read_table(source, has_values).turned(has_values)
    if table.headings:
        labels = table.labels(ELEMENT_WORDS, COUNTER_WORDS)
        first = table.ids(0)
        # Names or numbers under a heading of any other wording, or of none, must not be passed over.
        counts = (
            all(map(str.isdecimal, first))
            and len(set(first)) == len(first)
            and not holds_values(table.headings[0])
        )
        if labels is None and (counts or table.starts_with_text or table.headings[0].has(ELEMENT_WORDS)):
            table.check_unique(first)
            labels = first
        return read_values(table), labels
    table.refuse_unknown_header(WANTED)
    columns = list(range(table.width))
    names = None
    if (labelled := table.column_of_text()) is not None:
        table.check_unique(names := table.texts(columns.pop(labelled)))
    values = table.complex_numbers(columns)
    stated = table.unit(columns[0]) if columns else None
    if names and values.shape[1] != 1:
        raise source.error(f"Give it a header that names its columns: {WANTED}")
    return _from_list(source, values, bool(values.imag.any()), stated), names


def _from_list(source: NamedFile, values: Any, is_complex: bool, stated: str | None = None) -> Complex:
    if 1 not in values.shape:
        rows, columns = values.shape
        raise source.error(
            f"This has {rows} rows of {columns} numbers. Save one row or column, or a table with {WANTED}"
        )
    unit = stated or unit_named(source.options.unit or "")
    return np.asarray(values.ravel() if is_complex else in_unit(source, values.real.ravel(), unit))


def _from_map(source: NamedFile, data: dict[Any, Any]) -> Complex:
    """Names to degrees, unless `unit` says otherwise."""
    numerals = {name: numeral(str(value)) for name, value in data.items()}
    marks = Marks.of(numerals.values())
    numbers = []
    for name, value in data.items():
        found = numerals[name]
        number = value if isinstance(value, float) else found and marks.value(found, str(value))
        if number is None or not np.isfinite(number) or (found and unit_named(found.unit or "deg") != "deg"):
            lines = enumerate(source.text.splitlines(), 1)
            line = next((line for line, text in lines if str(name) in text), None)
            raise source.error(f"{name} has {str(value)[:40]!r}. Give each name one number, in degrees", line)
        numbers.append(number)
    return in_unit(source, np.array(numbers), unit_named(source.options.unit or "deg"))
