"""One optimisation, from a start to weights that are good between the samples too."""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.bound.dual import Multipliers, worst_mixes
from beamfocus.solver.control import Control
from beamfocus.solver.guarantee import Peaks
from beamfocus.solver.methods.exact.refining import add_peaks, at_limits
from beamfocus.solver.numerics.stopping import Stop
from beamfocus.solver.optimizers import Outcome
from beamfocus.solver.optimizers.descent import Descent, Stage
from beamfocus.solver.optimizers.objective import batch_of, rounding_for
from beamfocus.solver.optimizers.sqp import Sqp
from beamfocus.solver.sampling.dips import Dips, find_dips
from beamfocus.solver.sampling.picking import gather, lowest_of_each
from beamfocus.solver.sampling.samples import Samples
from beamfocus.solver.transmitter.base import Transmitter

# A softer first stage would trade the worst samples for the rest, and let a null in between them.
STAGES = (Stage(8, 80), Stage(32, 200), Stage(128, 300), Stage(512, 200))
_SMOOTH_STAGES = 2
# A growing penalty nears what a transmitter can send; projecting at once would let nulls in.
_APPROACH = tuple(Stage(8, 80, penalty) for penalty in (0.3, 1.0, 3.0, 10.0, 100.0))
_CONSTRAINED = (Stage(8, 400), Stage(32, 400), Stage(128, 300), Stage(512, 200))
# A second look at a scene goes on through plateaus, at this much finer a tolerance.
_PATIENCE = 100
# A worst point this close to the samples' minimum shows that the samples miss nothing.
SAMPLES_SUFFICE = 10**-0.0015
# One this far below shows a null between the samples, which no descent pushes out.
NULL_GOT_IN = 0.05
# Dips this shallow are not worth another round. Until they are known, SQP stops at a rougher tolerance.
_DIPS_SUFFICE, _MOST_ROUNDS, _ROUGH_TOLERANCE = 10**-0.003, 4, 0.05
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
# The run with two beams for each user, and its steps where a descent has gone first.
_TWO_BEAM_TOLERANCE, _TWO_BEAM_STEPS, _FINISHING_STEPS = 1e-4, 40, 10
# About as many samples as can be active at an optimum: a few, some for each cell of one radian, and two caps.
_FEWEST_ACTIVE, _ACTIVE_IN_A_CELL, _MOST_ACTIVE, _MOST_ACTIVE_IN_ALL = 6, 3, 60, 600
_MOST_ACTIVE_IN_A_ZONE = 30
# The share of the time for a descent that does not yet know the zones' peaks. Its weights are of no use.
_BEFORE_PEAKS = 0.4


class Run(NamedTuple):
    """`reached` is the lowest SINR seen, and `worst` each demand's point of it, in its unit ball.

    `relaxed` is the outcome without the transmitter's constraint, which the bound ignores too.
    """

    outcome: Outcome
    relaxed: Outcome
    reached: float
    worst: Real


class Improver:
    """Chooses the optimisers for a scene."""

    def __init__(self, samples: Samples, transmitter: Transmitter, control: Control) -> None:
        self.samples, self.transmitter, self.control = samples, transmitter, control
        link = samples.link
        self.sqp_applies = not len(link.element_limits) and link.is_plain
        self._searches_dips = (
            len(samples.owners) > _MANY_SAMPLES * link.demand_count
            or link.scene.half_band > 0
            or bool(link.zones)
        )
        self._polishes_by_sqp = self.sqp_applies and (not self._searches_dips or self._cells <= _SQP_CELLS)
        self._is_rough = self._searches_dips and self._polishes_by_sqp and not transmitter.constraint
        self._sqp = partial(Sqp, tolerance=_ROUGH_TOLERANCE) if self._is_rough else Sqp

    def by_sqp(self, start: Complex) -> Outcome:
        """For the pooled power, in line of sight."""
        return self._sqp().run(self.samples, start, self.control)

    def by_descent(self, start: Complex, first_stage: int = 0, patient: bool = False) -> Outcome:
        """Free weights. Where SQP applies, it is the quicker way through the sharp stages."""
        stages = STAGES[first_stage:_SMOOTH_STAGES] if self._polishes_by_sqp else STAGES[first_stage:]
        descend = partial(Descent, patience=_PATIENCE if patient else 1)
        if self.samples.zones:
            # With the zones' peaks among the samples, the last stage need not be run twice.
            with self.control.part(_BEFORE_PEAKS) as part:
                start = descend(stages[:-1]).run(self.samples, start, part).weights
            stages = stages[-1:]
            if not self.control.out_of_time():
                add_peaks(self.samples, start)
        outcome = descend(stages).run(self.samples, start, self.control)
        return self._polish_free(outcome) if self._polishes_by_sqp else outcome

    def with_two_beams(self, free: Outcome, beams: Complex) -> Outcome:
        """No radio sends these, but their multipliers make a far tighter bound than one beam's."""
        samples = self.samples.for_beams(np.tile(self.samples.roles.serves, 2))
        shares, steps = free.shares, _TWO_BEAM_STEPS
        if any(samples.surrounded) and self._cells > _SQP_CELLS:
            descended = Descent(STAGES[:_SMOOTH_STAGES]).run(samples, beams, self.control)
            beams, shares, steps = descended.weights, descended.shares, _FINISHING_STEPS
        return Sqp(self.active(shares), None, _TWO_BEAM_TOLERANCE, steps).run(samples, beams, self.control)

    def complete(self, free: Outcome, near: Complex | None = None) -> Run:
        """From free weights to the transmitter's; `near` are weights that it can already send."""
        outcome, transmitter = free, self.transmitter
        if transmitter.constraint:
            if near is None:
                approach = Descent(_APPROACH, penalty=transmitter.penalty)
                near = approach.run(self.samples, free.weights, self.control).weights
            outcome = Descent(_CONSTRAINED, transmitter.unknowns).run(self.samples, near, self.control)
        return self._settle(outcome, free)

    def mend(self, run: Run, worst: Real, peaks: Peaks | None) -> Run:
        """Goes on, with one more point for each demand and zone."""
        if peaks and self.samples.zones:
            for zone, unit in enumerate(peaks.units):
                self.samples.zones.add(zone, unit[None])
        self._searches_dips = True  # the samples have just been shown to miss some
        added = [self.samples.add(demand, unit[None]) for demand, unit in enumerate(worst)]
        return self._settle(self._polish(run.outcome, np.concatenate(added)), run.relaxed)

    def multipliers(self, outcome: Outcome) -> Multipliers:
        samples, lambdas = self.samples, self.active(outcome.lambdas)
        chosen = lambdas.nonzero()[0]
        link, owners, points, mixes = samples.link, samples.owners[chosen], samples.points(chosen), None
        prices, limits = outcome.prices, len(link.element_limits) + 1
        if (zones := samples.zones) and prices is not None:
            on_zones = gather(zones.places, prices[limits:], _MOST_ACTIVE_IN_A_ZONE)
            loud = on_zones.nonzero()[0]
            owners, points = (
                np.append(owners, link.demand_count + zones.owners[loud]),
                np.vstack([points, zones.points(loud)]),
            )
            prices = np.append(prices[:limits], on_zones[loud])
        if link.mirrors:
            corner = rounding_for(batch_of(samples).snr, 1.0, STAGES[-1].sharpness).own
            mixes = worst_mixes(link, owners, points, at_limits(samples, outcome.weights), corner)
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
        samples, constrained = self.samples, self.transmitter.constraint
        if not self._searches_dips:
            worst = samples.places.units.take(lowest_of_each(samples.offsets, outcome.sinr), axis=0)
            return Run(outcome, relaxed if constrained else outcome, outcome.lowest, worst)
        runs = []
        for left in reversed(range(_MOST_ROUNDS)):
            weights, lowest = self.transmitter.unrounded(outcome.weights), outcome.lowest
            if samples.zones:
                add_peaks(samples, weights)
                weights = at_limits(samples, weights)
            dips = find_dips(samples, weights, outcome.sinr)
            reached, worst = min(each.sinr[0] for each in dips), np.array([each.units[0] for each in dips])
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
        shares, lowest = outcome.shares.copy(), outcome.lowest
        for demand, (units, sinr, origins) in enumerate(dips):
            lower = sinr < lowest
            moved, shares[origins[lower]] = shares[origins[lower]] + _LEAST_SHARE, 0
            shares[self.samples.add(demand, units[lower])] = moved
        return shares

    def _polish(self, outcome: Outcome, added: Indexes | None = None) -> Outcome:
        if self.transmitter.constraint:
            return Descent(_CONSTRAINED[-1:], self.transmitter.unknowns).run(
                self.samples, outcome.weights, self.control
            )
        if self._polishes_by_sqp:
            return Sqp(outcome.shares, added, _POLISH_TOLERANCE).run(
                self.samples, outcome.weights, self.control
            )
        return Descent(STAGES[-1:]).run(self.samples, outcome.weights, self.control)

    def _polish_free(self, descended: Outcome) -> Outcome:
        return self._sqp(self.active(descended.shares)).run(self.samples, descended.weights, self.control)
