"""A table's columns, as names and as numbers."""

import math
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest

import numpy as np

from beamfocus.formats.files.headings import Heading, unit_named
from beamfocus.formats.files.named_file import NamedFile
from beamfocus.formats.files.numerals import Marks, complex_numeral, is_number, numeral
from beamfocus.formats.files.splitting import Row
from beamfocus.model.types import Complex, Real
from beamfocus.schema.naming import some

IsHeader = Callable[[list[Heading]], bool]

# A table's delimiter, header and decimal mark are sought in this many rows.
SAMPLE = 100
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "-")
_NAMES = {"name", "names", "label", "labels"}


@dataclass(frozen=True)
class Table:
    """A file's cells, in rows and columns.

    `headings` is empty if there is no header. `above` are the rows before the header, or else the data.
    """

    source: NamedFile
    above: list[Row]
    headings: list[Heading]
    rows: list[Row]

    @property
    def width(self) -> int:
        return max([len(self.headings), *(len(row.cells) for row in self.rows)])

    @property
    def starts_with_text(self) -> bool:
        """Whether the first column holds no number, and so may hold names."""
        return not any(map(is_number, self.texts(0)))

    def column_of_text(self) -> int | None:
        """The first that holds no number, and so may hold names. A later one must be full, and unique."""
        if self.starts_with_text:
            return 0
        later = ((column, self.texts(column)) for column in range(1, self.width))
        return next(
            (
                column
                for column, texts in later
                if len(set(filter(None, texts))) == len(texts) and not any(map(is_number, texts))
            ),
            None,
        )

    def texts(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows]

    def ids(self, column: int) -> list[str]:
        """A column as ids.

        Without the quote that keeps text from being a formula, or the .0 that pandas gives an integer.
        """
        return [re.sub(r"^'(?=[-=+@])|^([0-9]+)\.0$", r"\1", text) for text in self.texts(column)]

    def column(self, words: Collection[str], unless: Collection[str] = ()) -> int | None:
        """The one whose heading has one of these words. A heading of that word alone wins."""
        found = [
            i for i, heading in enumerate(self.headings) if heading.has(words) and not heading.has(unless)
        ]
        found = [i for i in found if len(self.headings[i].words) == 1] or found
        if len(found) > 1:
            names = some(repr(self.headings[i].text) for i in found)
            raise self.source.error(
                f"Any of the columns {names} could be meant. Rename or remove all but one"
            )
        return found[0] if found else None

    def labels(self, *others: Collection[str]) -> list[str] | None:
        """The rows' names: a column of names, or else the first with these words that is full and unique."""
        for words in (_NAMES, *others):
            columns = [i for i, heading in enumerate(self.headings) if heading.has(words)]
            # Text before numbers: `antenna` may be A05, and `antenna no.` 17.
            for column in sorted(columns, key=lambda i: all(map(is_number, self.texts(i)))):
                texts = self.ids(column)
                if all(texts) and len(set(texts)) == len(texts):
                    return texts
                if words is _NAMES and any(texts) and len(self.headings[column].words) == 1:
                    self.check_unique(texts)
        return None

    def check_unique(self, names: list[str]) -> None:
        lines: dict[str, int] = {}
        for row, name in zip(self.rows, names, strict=True):
            if not name:
                raise self.source.error("This row has no name", row.line)
            if lines.setdefault(name, row.line) != row.line:
                raise self.source.error(f"{name!r} is at line {lines[name]} too", row.line)

    def unit(self, column: int) -> str | None:
        """A column's unit, from its heading or from behind its numbers."""
        found = {unit_named(n.unit) for text in self.texts(column) if (n := numeral(text)) and n.unit}
        if self.headings and (stated := self.headings[column].unit):
            found.add(stated)
        if len(found) > 1:
            raise self.source.error(f"{self.title(column)} is in both {' and '.join(sorted(found))}. Use one")
        return found.pop() if found else None

    def title(self, column: int) -> str:
        return f"Column {self.headings[column].text!r}" if self.headings else f"Column {column + 1}"

    def numbers(self, columns: Sequence[int]) -> Real:
        """rows × columns."""
        values = self.complex_numbers(columns)
        if len(wrong := np.argwhere(values.imag)):
            raise self.source.error(
                f"{self.title(columns[wrong[0, 1]])} is complex", self.rows[wrong[0, 0]].line
            )
        return values.real

    def complex_numbers(self, columns: Sequence[int], may_be_missing: bool = False) -> Complex:
        cells = [[row.cell(column) for column in columns] for row in self.rows]
        parsed = [[numeral(cell) for cell in row] for row in cells]
        marks = Marks.of(each for row in parsed for each in row)
        if given := self.source.options.decimal:
            marks = Marks(frozenset(given), True)
        values = np.empty((len(cells), len(columns)), complex)
        for i, j in np.ndindex(values.shape):
            cell = cells[i][j]
            number = parsed[i][j]
            if number:
                value: complex | None = (marks if marks.seen else self._marks).value(number, cell)
            else:
                value = math.nan if may_be_missing and cell.lower() in _MISSING else complex_numeral(cell)
            if value is None or np.isinf(value):
                raise self.source.error(self._cause(columns[j], cell), self.rows[i].line)
            values[i, j] = value
        return values

    @cached_property
    def _marks(self) -> Marks:
        """The decimal marks of all columns.

        Beside a lone dot, which is a decimal one by default, they say nothing.
        """
        marks = Marks.of(numeral(cell) for row in self.rows[:SAMPLE] for cell in row.cells)
        return marks if marks.seen == {","} else Marks(frozenset(), False)

    def _cause(self, column: int, cell: str) -> str:
        if not cell:
            return f"{self.title(column)} is empty. Fill it in, or start the line with # to leave it out"
        if (number := numeral(cell)) and len(readings := sorted(set(number.readings.values()))) > 1:
            choice = self.source.option_needed("decimal", '","')
            return f"{cell} may be {readings[0]:g} or {readings[1]:g}. Give the decimal mark, as in {choice}"
        return f"{self.title(column)} has {cell[:40]!r}, which is not a finite number"

    def turned(self, is_header: IsHeader) -> "Table":
        """The table with its columns as rows, if its first column is a header."""
        rows = [row for row in self.above[-1:] if len(row.cells) == self.width] + self.rows
        headings = [Heading.of(row.cell(0)) for row in rows]
        if self.headings or not is_header(headings):
            return self
        columns = list(zip_longest(*(row.cells for row in rows), fillvalue=""))[1:]
        return Table(self.source, [], headings, [Row(0, list(cells)) for cells in columns])

    def refuse_unknown_header(self, wanted: str) -> None:
        """Refuses a header that is not understood, since it may belie the columns' usual order."""
        for last in () if self.headings else self.above[-1:]:
            # A title is narrower, and a comment has as many words as it likes.
            if len(last.cells) == self.width > last.is_comment or (
                len(last.cells) > self.width and not last.is_comment
            ):
                raise self.source.error(f"The columns are {some(last.cells)}. Name them {wanted}", last.line)
