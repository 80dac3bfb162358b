"""Names in a message, of which there may be thousands."""

from collections.abc import Iterable

_MOST_NAMED = 10


def some(names: Iterable[object], between: str = ", ") -> str:
    """The first few, and how many more there are."""
    texts = list(map(str, names))
    more = len(texts) - _MOST_NAMED
    return between.join(texts[:_MOST_NAMED]) + f" and {more} more" * (more > 0)
