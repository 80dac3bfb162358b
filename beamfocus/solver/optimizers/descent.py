"""L-BFGS on a soft minimum that is sharpened in stages. It takes every limit and every transmitter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Complex, Indexes, Mask, Real
from beamfocus.solver.control import Control
from beamfocus.solver.numerics.lbfgs import Lbfgs
from beamfocus.solver.numerics.stopping import Stop
from beamfocus.solver.optimizers import Optimizer, Outcome
from beamfocus.solver.optimizers.objective import Batch, batch_of, outcome_of, sampled_sinr, score
from beamfocus.solver.sampling.samples import Samples
from beamfocus.solver.transmitter.base import Penalty, Unknowns
from beamfocus.solver.transmitter.digital import Whitened

# A large region's steps look only at a batch of its samples: its lowest, and an even spread of the rest.
# The batch is chosen anew after a few steps, and after twice as many each time that it held the worst.
# If a null is coming in elsewhere, those steps are undone, and the spread's share of the samples doubles.
_LOWEST, _FEWEST_SPREAD, _FIRST_SPREAD = 100, 200, 1 / 8
_LOWEST_SHARE, _FIRST_STEPS = 0.04, 12
# A sample that has been among the lowest stays in the batch until it is this factor above them.
_WATCH_BELOW = 3.0
_BATCH_HELD, _NULL_COMING = 0.97, 0.3
# A stage has converged once a few steps gain less than this, over its sharpness, in log SINR.
_TOLERANCE = 0.004
# With zones, and more so with reflections, the last gains are slow to come, and are about 0.01 dB.
_WITH_ZONES, _WITH_REFLECTIONS = 0.02, 0.06
# Multiples of the golden ratio are spread evenly, and fall into step with no grid.
_GOLDEN = (5**0.5 - 1) / 2


class Stage(NamedTuple):
    """`sharpness` is a power of two. `penalty` weighs the transmitter's."""

    sharpness: int
    steps: int
    penalty: float = 0.0


@dataclass(frozen=True)
class Descent(Optimizer):
    stages: Sequence[Stage]
    unknowns: Callable[[Samples, Complex], Unknowns] = Whitened
    penalty: Penalty | None = None
    patience: float = 1.0  # divides the tolerance

    def run(self, samples: Samples, weights: Complex, control: Control) -> Outcome:
        stop = Stop.OUT_OF_TIME
        if not control.out_of_time():
            unknowns = self.unknowns(samples, weights)
            lbfgs = Lbfgs(unknowns.start)
            for done, stage in enumerate(self.stages):
                control.progress("optimising", done / len(self.stages))
                lbfgs.forget()
                stop = self._run_stage(samples, unknowns, lbfgs, stage, control)
            weights = unknowns.weights(lbfgs.point)
        return outcome_of(samples, weights, self.stages[-1].sharpness, stop)

    def _run_stage(
        self, samples: Samples, unknowns: Unknowns, lbfgs: Lbfgs, stage: Stage, control: Control
    ) -> Stop:
        def minimize(batch: Batch, steps: int) -> Stop:
            objective = partial(self._objective, batch, unknowns, stage)
            return lbfgs.minimize(objective, steps, tolerance, control.out_of_time)

        tolerance = (
            _WITH_REFLECTIONS if samples.link.mirrors else _WITH_ZONES if samples.zones else _TOLERANCE
        )
        tolerance /= self.patience * stage.sharpness
        whole, spread = batch_of(samples), _FIRST_SPREAD
        if len(samples.owners) <= 2 * (_LOWEST + _FEWEST_SPREAD) * samples.link.demand_count:
            return minimize(whole, stage.steps)
        left, steps, stop = stage.steps, _FIRST_STEPS, Stop.STEP_LIMIT
        sinr = sampled_sinr(whole, unknowns.weights(lbfgs.point))
        best, highest, watched = lbfgs.point, sinr.min(), np.zeros(len(sinr), bool)
        while left > 0 and stop is not Stop.OUT_OF_TIME:
            chosen, before = _choose(samples, sinr, spread, watched), lbfgs.point
            stop = minimize(batch_of(samples, chosen), min(steps, left))
            after = sampled_sinr(whole, unknowns.weights(lbfgs.point))
            held = after.min() / after[chosen].min()
            if held < _NULL_COMING and spread < 1:
                lbfgs.point, spread = before, 2 * spread
                continue
            sinr, left = after, left - steps
            if held >= _BATCH_HELD or sinr.min() > highest:
                best, highest = lbfgs.point, sinr.min()
            if held >= _BATCH_HELD:
                if stop is not Stop.STEP_LIMIT:
                    break
                steps *= 2
        lbfgs.point = best
        return stop

    def _objective(self, batch: Batch, unknowns: Unknowns, stage: Stage, point: Real) -> tuple[float, Real]:
        weights = unknowns.weights(point)
        value, gradient = score(batch, weights, stage.sharpness)[:2]
        if self.penalty and stage.penalty:
            distance, by_distance = self.penalty(weights)
            value, gradient = value - stage.penalty * distance, gradient - stage.penalty * by_distance
        return -value, -unknowns.pull_back(weights, gradient)


def _choose(samples: Samples, sinr: Real, spread: float, watched: Mask) -> Indexes:
    """Adds to `watched`, so that a dip that was mended is not dug again."""
    chosen = np.zeros(len(sinr), bool)
    for demand in range(samples.link.demand_count):
        own, values = chosen[samples.of(demand)], sinr[samples.of(demand)]
        own |= np.arange(len(own)) * _GOLDEN % 1 < max(spread, _FEWEST_SPREAD / len(own))
        lowest = min(max(_LOWEST, int(_LOWEST_SHARE * len(own))), len(own) - 1)
        watched[samples.of(demand)][np.argpartition(values, lowest)[:lowest]] = True
    watched &= sinr < _WATCH_BELOW * sinr.min()
    return (chosen | watched).nonzero()[0]
