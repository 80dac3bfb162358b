"""A column's heading: its words, and its unit."""

import re
from collections.abc import Collection
from typing import NamedTuple

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "in": 0.0254, "ft": 0.3048}
_SPELLINGS = {
    "m": "meter meters metre metres",
    "cm": "centimeter centimeters centimetre centimetres",
    "mm": "millimeter millimeters millimetre millimetres",
    "km": "kilometer kilometers kilometre kilometres",
    "in": "inch inches",
    "ft": "foot feet",
    "deg": "° º degree degrees degs",
    "rad": "radian radians",
    "linear": "lin",
    "db": "decibel decibels",
    "dbi": "",
    "dbd": "",
    "wavelengths": "λ lambda wavelength",
    "µm": "um μm",
}
_UNITS = {spelling: unit for unit, others in _SPELLINGS.items() for spelling in (unit, *others.split())}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_WORD = re.compile(r"[°º]|[^\W\d_º]+|\d+")
_GLUED = re.compile(
    r"\b(node|ant|antenna|elem|element|tile|port|channel|[tr]x|ap|ru|station)(id|name|label)\b"
)
# Words that say nothing of which column this is.
_FILLERS = {"in", "coord", "coordinate", "coordinates", "value", "angle"}


def unit_named(text: str) -> str:
    """A unit's usual spelling; or the text itself, for the reader to refuse by name."""
    name = text.strip().lower().removeprefix("in ").removesuffix(".")
    return _UNITS.get(name, name)


def is_unit(text: str) -> bool:
    return unit_named(text.strip("()[] ")) in _SPELLINGS


def words_of(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub("dB", "db", text))
    return _WORD.findall(_GLUED.sub(r"\1 \2", spaced.lower()))


class Heading(NamedTuple):
    text: str
    words: tuple[str, ...]
    unit: str | None

    @classmethod
    def of(cls, text: str) -> "Heading":
        text = text[:200]
        notes = [unit_named(each) for each in _BRACKETS.findall(text)]
        words = words_of(_BRACKETS.sub(" ", text))
        unit = next((n for n in notes if n in _SPELLINGS), None)
        if len(words) > 1 and words[-1] in _UNITS:
            unit = _UNITS[words.pop()]
        return cls(text, tuple(word for word in words if word not in _FILLERS) or tuple(words), unit)

    def has(self, wanted: Collection[str]) -> bool:
        return any(word in wanted for word in self.words)
