"""Sharing time. Groups are ranked by an estimate, and only the best are solved."""

import math
import statistics
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from beamfocus.model.scene import Scene
from beamfocus.planning.estimate import Estimator
from beamfocus.planning.grouping import Grouping, improve, spread_over_slots
from beamfocus.planning.solving import Group, Slots, Solved, Solver
from beamfocus.solver.control import Control
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.objectives.percentile import Percentile
from beamfocus.solver.percentile.channels import channel_source

# With up to this many users, far more groups are solved, and every grouping that was dealt is improved.
_FEW_USERS = 12
# How many times each user is solved in all, on average: with few users.
_THOROUGH = 30
# The same where trials rank them, whose noise would keep the search going.
_BY_TRIALS = 5
# The same with many.
_QUICK = 2
# The same with many, and targets.
_UNTIL_MET = 3
# With many users, the estimates may take this many products for each pair of users.
_WORK_FOR_A_PAIR = 40_000
# A call counts as this many products.
_CALL_WORK = 20_000
# With few users, estimates are raised by this factor, so that groups which are nearly as good get solved too.
_OPTIMISM = 1.25
# Once the targets are met, as many slots are solved only if they promise this factor on the margin.
_CLEARLY_WIDER = 1.4
# With targets a slot costs 1, and one that misses them this much more.
_MISSING = 3.0
# A thin margin breaks a tie.
_TIE_BREAK = 1e-3
# The search leaves the rest of the time for the solves that make the first answer.
_SEARCH_SHARE = 0.3
# Keeps the cost of a slot that is guaranteed nothing finite.
_LEAST_MARGIN = 1e-12


def shares_of(slots: list[Solved[Any]], equal: bool, fair: bool) -> list[float]:
    """Each slot's share of the time. The lowest rate is highest if every slot's is the same.

    The product of the rates, which is `fair`, is highest if every user brings its slot as much time.
    """
    if len(slots) == 1:
        return [1.0]
    sends = np.array([slot.power > 0 for slot in slots])
    lowest = np.array([min(slot.design.assessment.sinr) for slot in slots])
    times = np.ones(len(slots))
    if fair and not equal:
        times = np.array([slot.link.demand_count for slot in slots], float)
    elif not equal and lowest[sends].all():
        times = np.array([_time_for_a_bit(sinr) for sinr in lowest])
    if sends.any():  # a slot whose users no path reaches sends nothing
        times *= sends
    shares: list[float] = (times / times.sum()).tolist()
    return shares


def lowest_rate(sinrs: Iterable[float]) -> float:
    """The rate in bit/s/Hz of slots with these lowest SINRs, when the time is shared at its best."""
    return 1 / sum(map(_time_for_a_bit, sinrs))


def _time_for_a_bit(sinr: float) -> float:
    return 1 / math.log2(1 + max(sinr, _LEAST_MARGIN))


class SlotSearch:
    """Searches for the fewest slots that meet the targets or, without any, for the highest lowest rate."""

    def __init__(
        self, scene: Scene, most: int, for_targets: bool, solve: Solver[Any], control: Control
    ) -> None:
        self._scene = scene
        self._most = most
        self._for_targets = for_targets
        self._solve = solve
        self._control = control
        self._estimator = Estimator(Downlink.of(scene))
        self._count = len(scene.users)
        self._few = self._count <= _FEW_USERS
        self._estimates: dict[Group, float] = {}
        self._solved: Slots = {}
        self._work = 0
        self._bias = 1.0

    def run(self, earlier: Grouping | None) -> Slots:
        """The best slots that it finds. `earlier`, a stream's last grouping, is kept unless one is better."""
        starts = self._starts()
        self._work = 0
        best = earlier or self._best_from(starts if self._few else starts[:1])
        self._solve_all(best)
        if not self._for_targets:  # with targets, slots that miss are split at the end
            first = {group: self._solved[group] for group in best}
            self._solved |= (better := _or_each_alone(self._scene, first, self._solve, self._control))
            best = list(better)
        thorough = _BY_TRIALS if self._solve.objective is Percentile else _THOROUGH
        allowance = self._count * (thorough if self._few else _UNTIL_MET if self._for_targets else _QUICK)
        while not self._control.out_of_time():
            self._learn_bias()
            met = self._for_targets and all(self._margin(group) >= 1 for group in best)
            if met:
                # Fewer slots are better now or, with few users, as many with a clearly wider margin.
                rivals = [start for start in starts if len(start) == len(best) - 1] + [best] * self._few
            else:
                rivals = [best, *(starts if self._few else starts[:1] if earlier else ())]
            candidate = self._best_from(rivals) if rivals else best
            if met and not self._is_worth_trying(candidate, best):
                break
            unknown = sum(len(group) for group in candidate if group not in self._solved)
            if unknown and unknown + sum(map(len, self._solved)) > allowance:
                break
            self._solve_all(candidate)
            before = best
            best = min(best, candidate, key=self._total)
            if not unknown and best is before:
                break
        return {group: self._solved[group] for group in self._split_until_met(best)}

    def _is_worth_trying(self, candidate: Grouping, met: Grouping) -> bool:
        if len(candidate) != len(met):
            return len(candidate) < len(met)
        return self._few and min(map(self._margin, candidate)) > _CLEARLY_WIDER * min(map(self._margin, met))

    def guess(self) -> tuple[Grouping, float]:
        """A good grouping and its lowest rate, by the estimates alone."""
        best = self._starts()[0]
        return best, 1 / self._total(best)

    def _starts(self) -> list[Grouping]:
        users = sorted(range(self._count), key=lambda user: self._estimate((user,)))
        return spread_over_slots(
            users, self._most, self._cost, lambda group: 1 / self._estimate(group), self._late
        )

    def _split_until_met(self, grouping: Grouping) -> Grouping:
        """Halves the slots that still miss their targets, while that helps."""
        done = []
        left = list(grouping)
        while left:
            group = left.pop()
            if (
                not self._for_targets
                or len(group) == 1
                or self._margin(group) >= 1
                or self._control.out_of_time()
            ):
                done.append(group)
                continue
            halves = improve(
                [group[::2], group[1::2]],
                (len(group) + 1) // 2,
                lambda part: 1 / self._estimate(part),
                self._late,
            )
            self._solve_all(halves)
            left += halves
        return sorted(done)

    def _best_from(self, starts: list[Grouping]) -> Grouping:
        if self._for_targets:
            # A new slot mends any miss at once, so swaps get their turn first.
            starts = [improve(start, self._most, self._cost, self._spent, may_grow=False) for start in starts]
        return min((improve(start, self._most, self._cost, self._spent) for start in starts), key=self._total)

    def _total(self, grouping: Grouping) -> float:
        return sum(map(self._cost, grouping))

    def _cost(self, group: Group) -> float:
        margin = max(self._margin(group), _LEAST_MARGIN)
        if not self._for_targets:
            return _time_for_a_bit(margin)
        return 1 + (_TIE_BREAK / margin if margin >= 1 else _MISSING * len(group) * (1 - math.log(margin)))

    def _margin(self, group: Group) -> float:
        return self._solved[group].margin if group in self._solved else self._bias * self._estimate(group)

    def _estimate(self, group: Group) -> float:
        if group not in self._estimates:
            self._estimates[group] = self._estimator.margin(group)
            self._work += self._estimator.work(group) + _CALL_WORK
        return self._estimates[group]

    def _learn_bias(self) -> None:
        ratios = [solved.margin / self._estimate(group) for group, solved in self._solved.items()]
        self._bias = statistics.median(ratios) * (_OPTIMISM if self._few else 1.0)
        self._work //= 2

    def _late(self) -> bool:
        control = self._control
        if not self._solved and control.elapsed > _SEARCH_SHARE * control.time_limit:
            control.cut_short = True
            return True
        return control.out_of_time()

    def _spent(self) -> bool:
        return self._late() or (not self._few and self._work > _WORK_FOR_A_PAIR * self._count**2)

    def _solve_all(self, grouping: Grouping) -> None:
        unknown = [group for group in grouping if group not in self._solved]
        self._solved |= solve_groups(self._scene, unknown, self._solve, self._control)


def find_slots(
    scene: Scene, most: int, for_targets: bool, solve: Solver[Any], control: Control, earlier: Grouping | None
) -> Slots:
    if scene.radio.hybrid is None or for_targets:
        return SlotSearch(scene, most, for_targets, solve, control).run(earlier)
    # A hybrid design is slow, and ranks groups much as a digital one does.
    with control.part(_SEARCH_SHARE) as part:
        digital = replace(scene, radio=replace(scene.radio, hybrid=None))
        groups = list(SlotSearch(digital, most, for_targets, solve, part).run(earlier))
    return _or_each_alone(scene, solve_groups(scene, groups, solve, control), solve, control)


def _or_each_alone(scene: Scene, slots: Slots, solve: Solver[Any], control: Control) -> Slots:
    """One user a slot, if that is better. The estimates can hide it, since they know no radio's limits."""
    to_beat = lowest_rate(slot.margin for slot in slots.values())
    margins = list(channel_source(Downlink.of(scene)).snrs)  # upper bounds, until each is solved
    alone: Slots = {}
    for user in range(len(margins)):
        if lowest_rate(margins) <= to_beat or control.out_of_time():
            return slots
        with control.part(1 / (len(margins) - user)) as part:
            alone[user,] = slots.get((user,)) or solve(scene.of_some([user]), part)
        margins[user] = alone[user,].margin
    return alone if lowest_rate(margins) > to_beat else slots


def solve_groups(
    scene: Scene, groups: Grouping, solve: Callable[[Scene, Control], Solved[Any]], control: Control
) -> Slots:
    """Solves each group, in a part of the time that goes with its size."""
    solved: Slots = {}
    left = sum(map(len, groups))
    for group in groups:
        control.progress("solving the slots", len(solved) / len(groups))
        with control.part(len(group) / left) as part:
            solved[group] = solve(scene.of_some(group), part)
        left -= len(group)
    return solved
