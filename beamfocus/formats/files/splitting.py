"""From a table's text to its rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

SPACES = " "
# Where two fit alike, the earlier is taken: a comma may be a decimal one.
DELIMITERS = ("\t", ";", "|", ",", SPACES)
# Excel's own first line.
DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\r?\n', re.IGNORECASE)
# Not #7, which is a name.
_COMMENT = re.compile(r"#(?![0-9]+$)|%|//")
_SPACED = re.compile(r'"[^"]*"|[^ \t]+(?:[ \t]*[(\[][^\d()\[\]]{1,12}[)\]])?')


class Row(NamedTuple):
    """A line's cells, without the empty ones at its end. A comment's first cell has lost its mark."""

    line: int
    cells: list[str]
    is_comment: bool = False

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def rows_of(text: str, delimiter: str) -> Iterator[Row]:
    """The rows of a text that are not empty. Raises csv.Error."""
    for line, raw in _spaced(text) if delimiter == SPACES else _delimited(text, delimiter):
        cells = [cell.strip(" \t\r\n\xa0\ufeff\u200b\x1a") for cell in raw]
        if is_comment := bool(cells and _COMMENT.match(cells[0])):
            cells[0] = cells[0].lstrip("#%/ ")
            cells = cells[1:] if delimiter == SPACES and not cells[0] else cells
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, cells, is_comment)


def _spaced(text: str) -> Iterator[tuple[int, list[str]]]:
    for line, content in enumerate(io.StringIO(text, newline=None), 1):
        yield line, [cell.strip('"') for cell in _SPACED.findall(content.rstrip("\n"))]


def _delimited(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    line = 1
    # A cell's second line that looks like a row.
    swallowed = rf"\n[^\n]*{re.escape(delimiter)} *[-+]?[0-9]"
    for cells in reader:
        if reader.line_num > line and any(re.search(swallowed, cell) for cell in cells):
            raise csv.Error(f"A quote that opens at line {line} runs over the next rows. Close it")
        yield line, cells
        line = reader.line_num + 1
