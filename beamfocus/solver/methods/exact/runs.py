"""One optimisation, from a start to weights that are good between the samples too."""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.numerics.stopping import Stop
from beamfocus.solver.objectives.worst_case import WorstCase
from beamfocus.solver.optimizers.descent import Descent, Stage
from beamfocus.solver.transmitter.base import Transmitter
from beamfocus.solver.transmitter.digital import Whitened
from beamfocus.solver.worst_case.bound.dual import Multipliers, worst_mixes
from beamfocus.solver.worst_case.guarantee import Peaks
from beamfocus.solver.worst_case.optimizers import Outcome
from beamfocus.solver.worst_case.optimizers.soft_minimum import batch_of, outcome_of, rounding_for
from beamfocus.solver.worst_case.optimizers.sqp import Sqp
from beamfocus.solver.worst_case.sampling.dips import Dips, find_dips
from beamfocus.solver.worst_case.sampling.picking import gather, lowest_of_each

# A softer first stage would trade the worst samples for the rest, and let a null in between them.
STAGES = (Stage(8, 80), Stage(32, 200), Stage(128, 300), Stage(512, 200))
_SMOOTH_STAGES = 2
# A second look at a scene goes on through plateaus, at this much finer a tolerance.
_PATIENCE = 100
# A worst point this close to the samples' minimum shows that the samples miss nothing.
SAMPLES_SUFFICE = 10**-0.0015
# One this far below shows a null between the samples, which no descent pushes out.
NULL_GOT_IN = 0.05
# Dips this shallow are not worth another round.
_DIPS_SUFFICE = 10**-0.003
_MOST_ROUNDS = 4
# SQP's, until the dips are known.
_ROUGH_TOLERANCE = 0.05
# In log SINR. The dips that are left cost more than this.
_POLISH_TOLERANCE = 3e-3
# SQP's own working set is left as it is, unless one demand's part is this many times as large.
_THIN_ABOVE = 2
# Any share above 0 puts a dip into SQP's working set.
_LEAST_SHARE = 1e-9
# With fewer samples than this for each demand, a proof is as quick as a search for dips.
_MANY_SAMPLES = 250
# In a region of more cells than this, SQP's working set misses too much.
_SQP_CELLS = 150
# For the run with two beams for each user.
_TWO_BEAM_TOLERANCE = 1e-4
_TWO_BEAM_STEPS = 40
# Its steps where a descent has gone first.
_FINISHING_STEPS = 10
# About as many samples as can be active at an optimum. A cell is one radian wide.
_FEWEST_ACTIVE = 6
_ACTIVE_IN_A_CELL = 3
_MOST_ACTIVE = 60
_MOST_ACTIVE_IN_ALL = 600
_MOST_ACTIVE_IN_A_ZONE = 30
# The share of the time for a descent that does not yet know the zones' peaks. Its weights are of no use.
_BEFORE_PEAKS = 0.4


class Run(NamedTuple):
    """The outcome of optimising from one start.

    `reached` is the lowest SINR seen, and `worst` each demand's point of it, in its unit ball.
    `relaxed` is the outcome without the transmitter's constraint, which the bound ignores too.
    """

    outcome: Outcome
    relaxed: Outcome
    reached: float
    worst: Real


class Improver:
    """Chooses the optimisers for a scene."""

    def __init__(self, objective: WorstCase, transmitter: Transmitter) -> None:
        self.objective = objective
        self.samples = samples = objective.samples
        self.transmitter = transmitter
        self.control = objective.control
        link = samples.link
        self.sqp_applies = not len(link.element_limits) and Sqp.models(link.scene)
        self._searches_dips = (
            len(samples.owners) > _MANY_SAMPLES * link.demand_count
            or link.scene.half_band > 0
            or bool(link.zones)
        )
        self._polishes_by_sqp = self.sqp_applies and (not self._searches_dips or self._cells <= _SQP_CELLS)
        self._is_rough = self._searches_dips and self._polishes_by_sqp and not transmitter.constraint
        self._sqp = partial(Sqp, tolerance=_ROUGH_TOLERANCE) if self._is_rough else Sqp

    def by_sqp(self, start: Complex) -> Outcome:
        """Optimises a start by SQP, for the pooled power, in line of sight."""
        return self._sqp().run(self.samples, start, self.control)

    def by_descent(self, start: Complex, first_stage: int = 0, patient: bool = False) -> Outcome:
        """Free weights. Where SQP applies, it is the quicker way through the sharp stages."""
        stages = STAGES[first_stage:_SMOOTH_STAGES] if self._polishes_by_sqp else STAGES[first_stage:]
        patience = _PATIENCE if patient else 1
        if self.samples.zones:
            # With the zones' peaks among the samples, the last stage need not be run twice.
            with self.control.part(_BEFORE_PEAKS) as part:
                start = (
                    Descent(stages[:-1], Whitened, patience=patience).run(self.objective, start, part).weights
                )
            stages = stages[-1:]
            if not self.control.out_of_time():
                self.objective.add_peaks(start)
        outcome = self.descend(Descent(stages, Whitened, patience=patience), start)
        return self._polish_free(outcome) if self._polishes_by_sqp else outcome

    def with_two_beams(self, free: Outcome, beams: Complex) -> Outcome:
        """No radio sends these, but their multipliers make a far tighter bound than one beam's."""
        doubled = self.objective.for_beams(np.tile(self.samples.roles.serves, 2))
        shares = free.shares
        steps = _TWO_BEAM_STEPS
        if any(self.samples.surrounded) and self._cells > _SQP_CELLS:
            descended = self.descend(Descent(STAGES[:_SMOOTH_STAGES], Whitened), beams, doubled)
            beams = descended.weights
            shares = descended.shares
            steps = _FINISHING_STEPS
        sqp = Sqp(self.active(shares), None, _TWO_BEAM_TOLERANCE, steps)
        return sqp.run(doubled.samples, beams, self.control)

    def descend(self, descent: Descent, start: Complex, objective: WorstCase | None = None) -> Outcome:
        objective = objective or self.objective
        weights, stop = descent.run(objective, start, self.control)
        return outcome_of(objective.samples, weights, descent.stages[-1].sharpness, stop)

    def complete(self, free: Outcome, near: Complex | None = None) -> Run:
        """Carries free weights on to the transmitter's. `near` are weights that it can already send."""
        if not self.transmitter.constraint:
            return self._settle(free, free)
        weights, stop = self.transmitter.constrain(self.objective, free.weights, near, self.control)
        return self._settle(outcome_of(self.samples, weights, STAGES[-1].sharpness, stop), free)

    def mend(self, run: Run, worst: Real, peaks: Peaks | None) -> Run:
        """Goes on, with one more point for each demand and zone."""
        if peaks and self.samples.zones:
            for zone, unit in enumerate(peaks.units):
                self.samples.zones.add(zone, unit[None])
        self._searches_dips = True  # the samples have just been shown to miss some
        added = [self.samples.add(demand, unit[None]) for demand, unit in enumerate(worst)]
        return self._settle(self._polish(run.outcome, np.concatenate(added)), run.relaxed)

    def multipliers(self, outcome: Outcome) -> Multipliers:
        samples = self.samples
        lambdas = self.active(outcome.lambdas)
        chosen = lambdas.nonzero()[0]
        link = samples.link
        owners = samples.owners[chosen]
        points = samples.points(chosen)
        mixes = None
        prices = outcome.prices
        limits = len(link.element_limits) + 1
        if (zones := samples.zones) and prices is not None:
            on_zones = gather(zones.places, prices[limits:], _MOST_ACTIVE_IN_A_ZONE)
            loud = on_zones.nonzero()[0]
            owners = np.append(owners, link.demand_count + zones.owners[loud])
            points = np.vstack([points, zones.points(loud)])
            prices = np.append(prices[:limits], on_zones[loud])
        if link.mirrors:
            corner = rounding_for(batch_of(samples).snr, 1.0, STAGES[-1].sharpness).own
            mixes = worst_mixes(link, owners, points, self.objective.at_limits(outcome.weights), corner)
        return Multipliers(owners, points, lambdas[chosen], prices, mixes)

    def active(self, values: Real) -> Real:
        """The samples' values, gathered on no more samples than can be active at an optimum."""
        used = values.nonzero()[0]
        if (
            len(used) <= _MOST_ACTIVE
            or np.bincount(self.samples.owners[used]).max() <= _THIN_ABOVE * self._most_active
        ):
            return values
        return gather(self.samples.places, values, self._most_active)

    @cached_property
    def _most_active(self) -> int:
        most = min(_MOST_ACTIVE, _MOST_ACTIVE_IN_ALL // self.samples.link.demand_count + 1)
        return min(_FEWEST_ACTIVE + _ACTIVE_IN_A_CELL * self._cells, most)

    @cached_property
    def _cells(self) -> int:
        """How many boxes of one radian the largest region holds."""
        return math.ceil(
            max(math.prod(radians + 1 for radians in reach) for reach in self.samples.reach.tolist())
        )

    def _settle(self, outcome: Outcome, relaxed: Outcome) -> Run:
        """Adds the dips between the samples to them, and optimises again, until there are none."""
        samples = self.samples
        constrained = self.transmitter.constraint
        if not self._searches_dips:
            worst = samples.places.units.take(lowest_of_each(samples.offsets, outcome.sinr), axis=0)
            return Run(outcome, relaxed if constrained else outcome, outcome.lowest, worst)
        runs = []
        for left in reversed(range(_MOST_ROUNDS)):
            weights = self.transmitter.unrounded(outcome.weights)
            lowest = outcome.lowest
            if samples.zones:
                self.objective.add_peaks(weights)
                weights = self.objective.at_limits(weights)
            dips = find_dips(samples, weights, outcome.sinr)
            reached = min(each.sinr[0] for each in dips)
            worst = np.array([each.units[0] for each in dips])
            runs.append(Run(outcome, relaxed if constrained else outcome, reached, worst))
            # Weights that were optimised roughly get at least one more round.
            settled = reached >= _DIPS_SUFFICE * lowest and not (self._is_rough and len(runs) == 1)
            hopeless = reached < NULL_GOT_IN * lowest or outcome.stop is Stop.TOO_LARGE
            if settled or hopeless or not left or self.control.out_of_time():
                break
            outcome = self._polish(outcome._replace(shares=self._move_to(dips, outcome)))
        return max(runs, key=lambda run: run.reached)

    def _move_to(self, dips: list[Dips], outcome: Outcome) -> Real:
        """Adds the lower dips to the samples. Each takes over the share of the sample that led to it."""
        shares = outcome.shares.copy()
        lowest = outcome.lowest
        for demand, (units, sinr, origins) in enumerate(dips):
            lower = sinr < lowest
            moved = shares[origins[lower]] + _LEAST_SHARE
            shares[origins[lower]] = 0
            shares[self.samples.add(demand, units[lower])] = moved
        return shares

    def _polish(self, outcome: Outcome, added: Indexes | None = None) -> Outcome:
        if self._polishes_by_sqp and not self.transmitter.constraint:
            sqp = Sqp(outcome.shares, added, _POLISH_TOLERANCE)
            return sqp.run(self.samples, outcome.weights, self.control)
        return self.descend(Descent(STAGES[-1:], self.transmitter.unknowns), outcome.weights)

    def _polish_free(self, descended: Outcome) -> Outcome:
        return self._sqp(self.active(descended.shares)).run(self.samples, descended.weights, self.control)
