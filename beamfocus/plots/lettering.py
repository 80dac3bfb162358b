"""Ids in any script. matplotlib's own font would draw many as boxes."""

from contextlib import suppress
from functools import cache, lru_cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_LONGEST = 24


@cache
def _fonts() -> list[tuple[str, str]]:
    """Each family and its file, the default first. The last resort has a box for everything."""
    default = font_manager.findfont(font_manager.FontProperties())
    others = {
        entry.name: entry.fname
        for entry in sorted(font_manager.fontManager.ttflist, key=lambda entry: entry.name)
        if entry.style == "normal" and entry.weight in (400, "normal") and "Last Resort" not in entry.name
    }
    return [("", default), *others.items()]


@lru_cache(maxsize=4096)
def _family_with(character: str) -> str | None:
    """Empty for the default one, and None if no installed font has the character."""
    for family, path in _fonts():
        with suppress(OSError, RuntimeError):
            if FT2Font(path).get_char_index(ord(character)):
                return family
    return None


def legible(text: str, otherwise: str) -> str:
    return text if all(_family_with(character) is not None for character in text) else otherwise


def name_of(label: str | int, noun: str, field: str, index: int) -> str:
    """An id that cannot be drawn gives way to its place in the request."""
    return f"{noun} {label}" if isinstance(label, int) else legible(label[:_LONGEST], f"{field}[{index}]")


def add_fonts(figure: Figure) -> None:
    for text in figure.findobj(Text):
        if families := sorted(
            {family for each in set(text.get_text()) - {"\n"} if (family := _family_with(each))}
        ):
            text.set_fontfamily([*text.get_fontfamily(), *families])
