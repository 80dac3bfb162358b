"""Local search for a grouping of users into slots whose costs add up to the least."""

import math
from collections.abc import Callable, Iterator
from itertools import combinations, product

from beamfocus.planning.solving import Group

Grouping = list[Group]
Cost = Callable[[Group], float]

# More slots are tried until the cost has failed to fall this many times.
_PATIENCE = 2
# Each count of slots is this factor above the last.
_GROWTH = 1.2
_LEAST_GAIN = 1e-9


def spread_over_slots(
    order: list[int], most: int, cost: Cost, strain: Cost, stop: Callable[[], bool]
) -> list[Grouping]:
    """Groupings into ever more slots of at most `most` users, best first."""
    found: list[tuple[float, Grouping]] = []
    count = math.ceil(len(order) / most)
    failures = 0
    while count <= len(order) and failures < _PATIENCE and not (found and stop()):
        grouping = _deal(order, count, min(most, math.ceil(len(order) / count) + 1), strain, stop)
        total = sum(map(cost, grouping))
        failures = failures + 1 if found and total >= min(found)[0] else 0
        found.append((total, grouping))
        count = max(count + 1, min(int(count * _GROWTH), len(order)))
    return [grouping for _, grouping in sorted(found)]


def _deal(order: list[int], count: int, most: int, strain: Cost, stop: Callable[[], bool]) -> Grouping:
    """Deals the users into `count` slots. Each in turn joins the slot that it strains least."""
    groups: Grouping = [(user,) for user in order[:count]]
    for user in order[count:]:
        with_room = sorted(
            (slot for slot in range(count) if len(groups[slot]) < most), key=lambda slot: len(groups[slot])
        )
        slot = with_room[0]
        if len(with_room) > 1 and not stop():
            slot = min(with_room, key=lambda slot: strain(_joined(groups[slot], user)) - strain(groups[slot]))
        groups[slot] = _joined(groups[slot], user)
    return groups


def improve(
    grouping: Grouping, most: int, cost: Cost, stop: Callable[[], bool], may_grow: bool = True
) -> Grouping:
    """Takes any move or swap that gains, until none does. A move may open a new slot, if it `may_grow`."""
    empty: Grouping = [()] * may_grow
    groups = grouping + empty
    gained = True
    while gained and not stop():
        gained = False
        for changes, (a, b) in product((_moves, _swaps), combinations(range(len(groups)), 2)):
            before = _total((groups[a], groups[b]), cost)
            for pair in changes(groups[a], groups[b]):
                if stop():
                    break
                if max(map(len, pair)) <= most and _total(pair, cost) < before - _LEAST_GAIN:
                    (groups[a], groups[b]) = pair
                    gained = True
                    break
        groups = [*filter(None, groups), *empty]
    return sorted(filter(None, groups))


def _total(pair: tuple[Group, Group], cost: Cost) -> float:
    return sum(cost(group) for group in pair if group)


def _moves(one: Group, other: Group) -> Iterator[tuple[Group, Group]]:
    for user in one:
        yield _without(one, user), _joined(other, user)
    for user in other:
        yield _joined(one, user), _without(other, user)
    yield tuple(sorted(one + other)), ()


def _swaps(one: Group, other: Group) -> Iterator[tuple[Group, Group]]:
    for mine, yours in product(one, other):
        yield _joined(_without(one, mine), yours), _joined(_without(other, yours), mine)


def _joined(group: Group, user: int) -> Group:
    return tuple(sorted((*group, user)))


def _without(group: Group, user: int) -> Group:
    return tuple(each for each in group if each != user)
