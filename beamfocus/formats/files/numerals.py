"""Numbers as spreadsheets write them, in any country."""

import re
from collections.abc import Iterable
from typing import NamedTuple

_TIDY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_NUMERAL = re.compile(
    r"'?(?P<sign>[-+]?)(?P<digits>[.,]?[0-9][0-9., ']{0,60}?)(?P<power>[eE][-+]?[0-9]{1,3})?"
    r" *(?P<unit>°|º|deg|rad|dB[id]?|[mck]?m|ft|in)?",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"[0-9]*[.,]?[0-9]*")
_GROUPED = re.compile(
    r"[1-9][0-9]{0,2}(?P<group>[., '])[0-9]{3}(?:(?P=group)[0-9]{3})*(?:(?P<mark>[.,])[0-9]+)?"
)
_COMPLEX = re.compile(r"\(?([-+0-9.,eE ]{1,80}?)\*?[ijIJ]\)?")
_OTHER = {".": ",", ",": "."}


class Numeral(NamedTuple):
    """A number as a cell writes it.

    `readings` has the value for each decimal mark that could be meant. `1,250` has two.
    """

    readings: dict[str, float]
    is_grouped: bool
    unit: str | None


def numeral(cell: str) -> Numeral | None:
    if not (match := _NUMERAL.fullmatch(cell.translate(_TIDY))):
        return None
    digits = match["digits"].rstrip()
    readings = {}

    def value(plain: str) -> float:
        return float(match["sign"] + plain.replace(",", ".") + (match["power"] or ""))

    if _PLAIN.fullmatch(digits):
        readings = {mark: value(digits) for mark in ".," if _OTHER[mark] not in digits}
    grouped = None if match["power"] else _GROUPED.fullmatch(digits)
    if grouped and grouped["group"] != grouped["mark"]:
        marks = grouped["mark"] or _OTHER.get(grouped["group"], ".,")
        readings |= dict.fromkeys(marks, value(digits.replace(grouped["group"], "")))
    return Numeral(readings, not _PLAIN.fullmatch(digits), match["unit"]) if readings else None


def complex_numeral(cell: str) -> complex | None:
    """Reads a complex number as numpy and MATLAB write one: (1+2j), or 1 + 2i."""
    if match := _COMPLEX.fullmatch(cell.translate(_TIDY)):
        text = re.sub(r" *([-+]) *", r"\1", match[1].strip()).replace(",", ".").replace("+-", "-")
        try:
            return complex(f"{text}j")
        except ValueError:
            return None
    return None


def is_number(cell: str) -> bool:
    return numeral(cell) is not None or complex_numeral(cell) is not None


class Marks(NamedTuple):
    """The decimal marks that a file is seen to use, and whether it groups thousands."""

    seen: frozenset[str]
    groups: bool

    @classmethod
    def of(cls, numerals: Iterable[Numeral | None]) -> "Marks":
        clear = [each for each in numerals if each and len(each.readings) == 1]
        return cls(
            frozenset(mark for each in clear for mark in each.readings), any(e.is_grouped for e in clear)
        )

    def value(self, number: Numeral, cell: str) -> float | None:
        """A numeral's value, or None if it could be a thousand times as large."""
        if len(values := set(number.readings.values())) == 1:
            return values.pop()
        mark = "," if "," in cell else "."
        if self.seen == {mark} or (not self.seen and mark == "."):
            return number.readings[mark]
        return number.readings[_OTHER[mark]] if self.groups and self.seen == {_OTHER[mark]} else None
