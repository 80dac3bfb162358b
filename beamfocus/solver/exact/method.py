"""Which optimiser runs when: the fast one first, and the general one where that falls short."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beamfocus.errors import TimeLimitError
from beamfocus.model.types import Complex, Real
from beamfocus.solver.bound import Multipliers
from beamfocus.solver.bound_descent import tighten
from beamfocus.solver.control import Control, WarmStart
from beamfocus.solver.design import Design, Options
from beamfocus.solver.exact.descent import SHARPNESS, descend, descend_phases, flatten, gather
from beamfocus.solver.exact.incumbent import Incumbent
from beamfocus.solver.exact.samples import Samples
from beamfocus.solver.exact.sqp import Sqp
from beamfocus.solver.exact.starts import broad_waves, cold_starts, fit_beams, warm_start
from beamfocus.solver.problem import Problem

# Above the first, the bound is tightened. Above the second, the general optimiser gets a turn. Above the
# third, other starts do.
TIGHT_GAP_DB, GOOD_GAP_DB, WIDE_GAP_DB = 0.06, 0.1, 0.5
_MAX_ROUNDS = 6
# A guarantee's worst point this close to the samples' minimum shows that the samples miss nothing.
_SAMPLES_SUFFICE = 10**-0.002
# One this far below shows a null between the samples, which no descent pushes out.
_NULL_GOT_IN = 0.05
# Above this many elements × users × beamwidths, prove a simple answer first, in case time runs out.
_HEAVY = 100_000


def exact(problem: Problem, options: Options, control: Control) -> Design:
    best, scene = Incumbent(problem, control), problem.scene
    heavy = problem.element_count * (problem.user_count + sum(scene.beamwidths)) > _HEAVY
    try:
        if heavy:
            best.offer_fallbacks()
        _Search(best, Samples(problem, control)).run()
        if not heavy:
            best.offer_fallbacks()
    except TimeLimitError:
        if best.design is None:
            raise
    design = best.design
    assert design is not None
    return design


class _Run(NamedTuple):
    """One optimisation's outcome. `shares` is each sample's part in its minimum."""

    reached: float
    multipliers: Multipliers
    weights: Complex
    shares: Real


class _Search:
    def __init__(self, best: Incumbent, samples: Samples) -> None:
        self.best, self.samples, self.control, self.problem = best, samples, best.control, best.problem
        scene = self.problem.scene
        self.plain = (
            self.problem.antenna_limits is None and not scene.diffuse and not scene.radio.constant_modulus
        )
        self.surrounded = any(samples.surrounded)
        # The best run so far, from which the bound is tightened.
        self.leader: _Run | None = None
        self.tightened: _Run | None = None

    def run(self) -> None:
        best, control, previous = self.best, self.control, self.control.warm_start
        if previous is not None:
            self.from_last_answer(previous)
            if best.gap_db <= WIDE_GAP_DB or (previous.gap_db > WIDE_GAP_DB and self.holds_up(previous)):
                return
        reached: list[float] = []
        for start in cold_starts(self.samples, control.seed):
            best.starts += 1
            if reached:
                reached.append(self.general(start) if self.plain else self.constrained(start))
            else:
                reached += self.first_attempt(start)
            # Where three runs agree, it is the bound that is loose. Among the antennas, they may only share
            # a poor optimum.
            agreed = sum(sinr > 0.99 * max(reached) for sinr in reached) >= 3 and not self.surrounded
            if best.gap_db <= WIDE_GAP_DB or agreed or control.out_of_time():
                break
        self.tighten_bound()

    def first_attempt(self, start: Complex) -> list[float]:
        """Returns the guarantee that each of its runs reached."""
        if self.plain and not self.surrounded:
            reached = [self.fast(Sqp(self.samples, start))]
            self.tighten_bound()
            if self.best.gap_db > GOOD_GAP_DB and not self.control.out_of_time():
                reached.append(self.general(start))
            return reached
        reached = [self.general(start) if self.plain else self.constrained(start)]
        self.tighten_bound()
        return reached

    def from_last_answer(self, previous: WarmStart) -> None:
        self.best.starts += 1
        start = warm_start(self.samples, previous)
        if not self.plain:
            self.constrained(start, warm=True)
        elif previous.gap_db > WIDE_GAP_DB:
            self.general(start, SHARPNESS[1:3])
        else:
            self.fast(Sqp(self.samples, start))
        if self.best.gap_db > previous.gap_db + GOOD_GAP_DB:
            self.tighten_bound()

    def holds_up(self, previous: WarmStart) -> bool:
        """Whether a hard scene's answer is about as good as the last, by its gap or by its guarantee."""
        return self.best.gap_db <= previous.gap_db + WIDE_GAP_DB or self.best.sinr >= 0.9 * previous.sinr

    def general(self, start: Complex, stages: Sequence[float] = SHARPNESS[:3]) -> float:
        """Descends, and lets the fast optimiser finish a run that may win.

        Returns the guarantee it reached.
        """
        weights, evaluation = descend(self.samples, start, self.control, stages)
        if evaluation.lowest < 0.97 * self.best.unrounded_sinr:
            return evaluation.lowest
        reached = self.best.offer(weights, self.samples).lowest
        if reached < _NULL_GOT_IN * evaluation.lowest and self.leader:
            return reached
        return max(reached, self.fast(Sqp(self.samples, weights, self.thinned(evaluation.shares))))

    def fast(self, sqp: Sqp) -> float:
        """Optimises on the samples, adding the guarantee's worst points until the two agree."""
        best, samples, reached = self.best, self.samples, 0.0
        for _ in range(_MAX_ROUNDS):
            sqp.run(self.control)
            weights = sqp.weights
            guarantee = best.offer(weights, samples, samples.units[sqp.worst])
            stuck = reached > 0 and guarantee.lowest < 1.001 * reached and reached > 0.99 * sqp.lowest
            reached = max(reached, guarantee.lowest)
            if min(guarantee.worst_sinr) >= _SAMPLES_SUFFICE * sqp.lowest or stuck:
                break
            hopeless = reached < _NULL_GOT_IN * sqp.lowest or sqp.lowest < best.unrounded_sinr
            if hopeless or self.control.out_of_time():
                break
            sqp.include(samples.add(guarantee.worst_units, guarantee.worst_points))
        self.take_bound(_Run(reached, sqp.multipliers, weights, sqp.shares))
        return reached

    def take_bound(self, run: _Run) -> None:
        self.best.lower_the_bound(run.multipliers)
        if self.leader is None or run.reached > self.leader.reached:
            self.leader = run

    def constrained(self, start: Complex, warm: bool = False) -> float:
        """Per-antenna limits, diffuse power or constant modulus."""
        best, samples, control = self.best, self.samples, self.control
        one_modulus = self.problem.scene.radio.constant_modulus
        if not self.problem.scene.diffuse and not self.surrounded:
            # The solution for the pooled power is close, and its multipliers bound this problem too.
            pooled = Sqp(samples, start)
            pooled.run(control)
            best.lower_the_bound(pooled.multipliers)
            start = start if warm else pooled.weights
        weights, free = descend(samples, start, control, SHARPNESS[1:] if warm else SHARPNESS)
        evaluation, reached = free, 0.0
        if one_modulus:
            weights, evaluation = descend_phases(
                samples, start if warm else flatten(samples, weights, control), control
            )
        for _ in range(_MAX_ROUNDS // 2):
            if evaluation.lowest < 0.5 * best.unrounded_sinr:
                break
            guarantee = best.offer(weights, samples)
            reached = max(reached, guarantee.lowest)
            if min(guarantee.worst_sinr) >= _SAMPLES_SUFFICE * evaluation.lowest or control.out_of_time():
                break
            samples.add(guarantee.worst_units, guarantee.worst_points)
            weights, evaluation = (descend_phases if one_modulus else descend)(
                samples, weights, control, SHARPNESS[-1:]
            )
        lambdas = self.thinned(free.lambdas)
        chosen, prices = lambdas.nonzero()[0], None if free.prices is None else free.prices + 1e-12
        multipliers = Multipliers(samples.owners[chosen], samples.points[chosen], lambdas[chosen], prices)
        self.take_bound(_Run(reached, multipliers, weights, self.thinned(free.shares)))
        return reached

    def thinned(self, values: Real) -> Real:
        """Gathers the samples' values on about as many as can be active at an optimum."""
        cells = math.ceil(np.prod(self.samples.reach + 1, axis=1).max())
        return gather(self.samples, values, min(60, 6 + 3 * cells, 600 // self.problem.user_count + 1))

    def tighten_bound(self) -> None:
        """Once for each leader: by a run with two beams for each user, then by a descent on the bound."""
        best, leader, samples, control = self.best, self.leader, self.samples, self.control
        if leader is None or leader is self.tightened or best.gap_db <= TIGHT_GAP_DB or control.out_of_time():
            return
        self.tightened, multipliers = leader, leader.multipliers
        if not self.problem.scene.diffuse:
            count, sizes = self.problem.user_count, np.linalg.norm(leader.weights, axis=1, keepdims=True)
            second = fit_beams(samples, broad_waves(samples, np.full(count, -0.4), np.full(count, -0.2)))
            second *= 0.4 * sizes / np.linalg.norm(second, axis=1, keepdims=True)
            relaxed = Sqp(samples, np.vstack([leader.weights, second]), leader.shares)
            relaxed.run(control, tolerance=1e-6, max_steps=40)
            if best.lower_the_bound(relaxed.multipliers):
                multipliers = replace(relaxed.multipliers, prices=multipliers.prices)
        if best.gap_db > 0.9 * GOOD_GAP_DB and not control.out_of_time():
            best.lower_the_bound(tighten(self.problem, multipliers, control))
