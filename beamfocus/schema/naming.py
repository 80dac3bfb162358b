"""Lists of names: in a message, which has room for only a few, and matched to each other."""

from collections.abc import Iterable, Sequence

_MOST_NAMED = 10


def some(names: Iterable[object], between: str = ", ") -> str:
    """The first few, and how many more there are."""
    texts = list(map(str, names))
    more = len(texts) - _MOST_NAMED
    return between.join(texts[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def matched(before: Sequence[object], after: Sequence[object]) -> list[int]:
    """For each label of `after`, a place in `before`, which is as long.

    A label that both have keeps its place. The new ones take the places that are left, in order.
    """
    places = {str(label): place for place, label in enumerate(before)}
    known = [places.pop(str(label), None) for label in after]
    left = iter(places.values())
    return [next(left) if place is None else place for place in known]
