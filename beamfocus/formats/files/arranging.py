"""Finds the table in a text: which delimiter it has, where its header is, and which rows are data."""

import csv
import re
from contextlib import suppress
from itertools import islice, zip_longest

from beamfocus.formats.files.headings import Heading, is_unit
from beamfocus.formats.files.named_file import NamedFile
from beamfocus.formats.files.numerals import is_number
from beamfocus.formats.files.splitting import DECLARED, DELIMITERS, Row, rows_of
from beamfocus.formats.files.tables import SAMPLE, IsHeader, Table

# Markdown's lines.
_RULE = re.compile(r"[-=:+ ]{3,}|```\w*")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


def read_table(source: NamedFile, is_header: IsHeader) -> Table:
    text = source.text
    if "\0" in text:
        raise source.error("This is not a text file. Save it as CSV, .npy or .mat")
    if declared := DECLARED.match(text):
        delimiter = declared[1]
        text = "\n" + text[declared.end() :]
    else:
        delimiter = max(DELIMITERS, key=lambda each: _fit(source, text, each, is_header))
    try:
        table = _arranged(source, list(rows_of(text, delimiter)), is_header)
    except (csv.Error, ValueError) as error:
        raise source.error(str(error)) from None
    if not table.rows:
        raise source.error("This has no rows of numbers")
    for row in table.rows if table.headings else ():
        if any(map(is_number, row.cells[len(table.headings) :])):
            detail = f"This has {len(row.cells)} cells, and the header {len(table.headings)}"
            raise source.error(
                detail + ". Decimal commas need semicolons between cells" * (delimiter == ","), row.line
            )
    return table


def _fit(source: NamedFile, text: str, delimiter: str, is_header: IsHeader) -> tuple[bool, bool, int, int]:
    """How well the first rows split."""
    sample: list[Row] = []
    is_cut_off = True
    with suppress(csv.Error):
        sample.extend(islice(rows_of(text, delimiter), SAMPLE))
        is_cut_off = False
    table = _arranged(source, sample, is_header)
    numbers = sum(sum(map(is_number, row.cells)) for row in table.rows)
    has_header = bool(table.headings and (numbers or is_cut_off))
    return has_header, has_header and table.width == len(table.headings), numbers, -table.width


def _arranged(source: NamedFile, rows: list[Row], is_header: IsHeader) -> Table:
    rows = [row for row in rows if not all(_RULE.fullmatch(cell) for cell in row.cells if cell)]
    found = _header_at(rows[:SAMPLE], is_header)
    if found is None:
        start = next((i for i, row in enumerate(rows) if _is_data(row)), len(rows))
        return Table(source, rows[:start], [], [row for row in rows[start:] if not _is_note(row)])
    header = rows[found].cells
    data = [row for row in rows[found + 1 :] if not _is_note(row)]
    texts = header
    if data and all(is_unit(cell) for cell in data[0].cells if cell.strip("-")):
        units = zip_longest(header, data.pop(0).cells[: len(header)], fillvalue="")
        texts = [f"{name} ({unit.strip('()[]')})" if unit.strip("-") else name for name, unit in units]
    # Tables that were pasted together repeat their header.
    data = [row for row in data if row.cells != header]
    return Table(source, rows[:found], [Heading.of(text) for text in texts], data)


def _header_at(rows: list[Row], is_header: IsHeader) -> int | None:
    """The last of the widest before the numbers.

    A title can have the same words, and numbers under it too. So a wider row may still follow a narrow one.
    """
    found = None
    best = (False, 0)
    has_numbers = False
    for at, row in enumerate(rows):
        if any(map(is_number, row.cells)):
            has_numbers |= found is not None and not row.is_comment and len(row.cells) >= best[1]
            if has_numbers and best[1] > 2:
                break
        elif is_header([Heading.of(cell) for cell in row.cells]):
            rank = not row.is_comment, len(row.cells)
            if rank > best or (rank == best and not has_numbers):
                found = at
                best = rank
                has_numbers = False
    return found


def _is_data(row: Row) -> bool:
    return not row.is_comment and any(map(is_number, row.cells))


def _is_note(row: Row) -> bool:
    """A comment, or a row of totals. A spreadsheet's error value starts as a comment does, and is neither."""
    if row.is_comment:
        return not re.fullmatch(r"N/A|[A-Z/0]+[!?]", row.cells[0])
    return bool(_SUMMARY.fullmatch(next(filter(None, row.cells))))
