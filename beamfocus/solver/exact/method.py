"""Which optimiser runs when: the fast one first, the general one where the gap stays wide or a radio needs it."""

import math

import numpy as np

from beamfocus.errors import TimeLimitError
from beamfocus.model.types import Complex
from beamfocus.solver.bound import Multipliers, tighten
from beamfocus.solver.control import Control
from beamfocus.solver.design import Design, Options
from beamfocus.solver.exact.descent import SHARPNESS, descend, descend_phases, flatten, strongest_multipliers
from beamfocus.solver.exact.incumbent import Incumbent
from beamfocus.solver.exact.samples import Samples
from beamfocus.solver.exact.sqp import Sqp
from beamfocus.solver.exact.starts import broad_wave, cold_starts, fit_beams, warm_start
from beamfocus.solver.problem import Problem

TIGHT_GAP_DB, GOOD_GAP_DB, WIDE_GAP_DB = 0.05, 0.1, 0.5
_MAX_ROUNDS = 6
# A guarantee's worst point this close to the samples' minimum shows that the samples miss nothing.
_SAMPLES_SUFFICE = 10**-0.002
# Above this many elements × users × beamwidths, prove a simple answer first, in case time runs out.
_HEAVY = 100_000


def exact(problem: Problem, options: Options, control: Control) -> Design:
    best, scene = Incumbent(problem, control), problem.scene
    heavy = problem.element_count * sum(1 + scene.beamwidths(user.region) for user in scene.users) > _HEAVY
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


class _Search:
    def __init__(self, best: Incumbent, samples: Samples) -> None:
        self.best, self.samples, self.control, self.problem = best, samples, best.control, best.problem
        scene = self.problem.scene
        self.plain = (
            self.problem.antenna_limits is None and not scene.diffuse and not scene.radio.constant_modulus
        )
        # The best run's sampled SINR and its multipliers, from which the bound is tightened.
        self.leader: tuple[float, Multipliers] | None = None

    def run(self) -> None:
        best, previous = self.best, self.control.warm_start
        if previous is not None:
            self.attempt(warm_start(self.samples, previous), warm=True)
            if best.gap_db <= previous.gap_db + WIDE_GAP_DB:
                return
        reached: list[float] = []
        for start in cold_starts(self.samples, self.control.seed):
            reached.append(self.attempt(start, first=not reached))
            if len(reached) == 1:
                self.tighten_bound()
            # Where three starts agree, it is the bound that is loose.
            agreed = sum(sinr > 0.99 * max(reached) for sinr in reached) >= 3
            if best.gap_db <= WIDE_GAP_DB or agreed or self.control.out_of_time():
                break
        if max(reached) > reached[0]:
            self.tighten_bound()

    def attempt(self, start: Complex, first: bool = False, warm: bool = False) -> float:
        """Optimises from one start, and returns the guarantee that it reached."""
        self.best.starts += 1
        if not self.plain:
            return self.constrained(start, warm)
        reached = self.fast(Sqp(self.samples, start)) if first or warm else 0.0
        previous = self.control.warm_start
        good_enough = GOOD_GAP_DB + (previous.gap_db if warm and previous else 0)
        if (first or warm) and (self.best.gap_db <= good_enough or self.control.out_of_time()):
            return reached
        weights = descend(self.samples, start, self.control, SHARPNESS[:3])[0]
        return max(reached, self.fast(Sqp(self.samples, weights)))

    def fast(self, sqp: Sqp) -> float:
        best, samples, reached = self.best, self.samples, 0.0
        for _ in range(_MAX_ROUNDS):
            sqp.run(self.control)
            if sqp.lowest < 0.5 * best.unrounded_sinr:
                return reached
            guarantee = best.offer(sqp.weights, samples, samples.units[sqp.worst])
            reached = max(reached, guarantee.lowest)
            if guarantee.worst_sinr.min() >= _SAMPLES_SUFFICE * sqp.lowest or self.control.out_of_time():
                break
            sqp.include(samples.add(guarantee.worst_units, guarantee.worst_points))
        self.bound_from(sqp, reached)
        return reached

    def bound_from(self, sqp: Sqp, reached: float) -> None:
        """Uses the run's multipliers or, if they are loose, those of a run with two beams for each user."""
        best, samples, multipliers = self.best, self.samples, sqp.multipliers
        best.lower_the_bound(multipliers)
        leads = self.leader is None or reached > self.leader[0]
        if (
            leads
            and best.bound > sqp.lowest * 10 ** (0.6 * TIGHT_GAP_DB / 10)
            and not self.control.out_of_time()
        ):
            count = self.problem.user_count
            first = sqp.weights
            second = fit_beams(
                samples, np.exp(1j * broad_wave(samples, np.full(count, -0.4), np.full(count, -0.2)))
            )
            second *= (
                0.4
                * np.linalg.norm(first, axis=1, keepdims=True)
                / np.linalg.norm(second, axis=1, keepdims=True)
            )
            relaxed = Sqp(samples, np.vstack([first, second]), sqp.shares)
            relaxed.run(self.control, tolerance=1e-6, max_steps=40)
            multipliers = relaxed.multipliers
            best.lower_the_bound(multipliers)
        if leads and self.plain:
            self.leader = reached, multipliers

    def constrained(self, start: Complex, warm: bool) -> float:
        """Per-antenna limits, diffuse power or constant modulus."""
        best, samples, control = self.best, self.samples, self.control
        one_modulus = self.problem.scene.radio.constant_modulus
        if not self.problem.scene.diffuse and (not warm or self.leader is None):
            # The solution for the pooled power is close, and its multipliers bound this problem too.
            pooled = Sqp(samples, start if warm else descend(samples, start, control, SHARPNESS[:2])[0])
            pooled.run(control)
            if self.leader is None:
                self.bound_from(pooled, 0.0)
            start = start if warm else pooled.weights
        weights, free = descend(samples, start, control, SHARPNESS[2:] if warm else SHARPNESS[1:])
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
            if guarantee.worst_sinr.min() >= _SAMPLES_SUFFICE * evaluation.lowest or control.out_of_time():
                break
            samples.add(guarantee.worst_units, guarantee.worst_points)
            weights, evaluation = (descend_phases if one_modulus else descend)(
                samples, weights, control, SHARPNESS[-1:]
            )
        if self.leader is None or reached > self.leader[0]:
            points_each = min(
                60, 6 + 3 * math.ceil(np.prod(samples.reach + 1, axis=1).max()), 600 // len(weights)
            )
            self.leader = reached, strongest_multipliers(samples, free, points_each)
            best.lower_the_bound(self.leader[1])
        return reached

    def tighten_bound(self) -> None:
        if self.leader and self.best.gap_db > GOOD_GAP_DB and not self.control.out_of_time():
            self.best.lower_the_bound(tighten(self.problem, self.leader[1], self.control, iterations=60))
