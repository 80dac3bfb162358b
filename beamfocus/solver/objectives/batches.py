"""A descent's stage on a large region, whose steps look only at a batch of the samples.

A batch has each demand's lowest samples, and an even spread of the rest. It is chosen anew after a few
steps, and after twice as many each time that it held the worst. If a null is coming in elsewhere, those
steps are undone, and the spread's share of the samples doubles.
"""

import numpy as np

from beamfocus.model.types import Indexes, Mask, Real
from beamfocus.solver.numerics.stopping import Stop
from beamfocus.solver.optimizers.descent import Climber
from beamfocus.solver.worst_case.optimizers.soft_minimum import Batch, batch_of, sampled_sinr, score
from beamfocus.solver.worst_case.sampling.region_grid import RegionGrid

_FEWEST_LOWEST = 100
_LOWEST_SHARE = 0.04
_FEWEST_SPREAD = 200
_FIRST_SPREAD = 1 / 8
_FIRST_STEPS = 12
# A sample that has been among the lowest stays in the batch until it is this factor above them.
_WATCH_BELOW = 3.0
# The lowest of all samples, as a share of the batch's lowest.
_BATCH_HELD = 0.97
_NULL_COMING = 0.3
# Multiples of the golden ratio are spread evenly, and fall into step with no grid.
_GOLDEN = (5**0.5 - 1) / 2


def climb_in_batches(samples: RegionGrid, climber: Climber, tolerance: float) -> Stop:
    def take_steps(batch: Batch, steps: int) -> Stop:
        return climber.take_steps(
            lambda weights, sharpness: score(batch, weights, sharpness)[:2], steps, tolerance
        )

    whole = batch_of(samples)
    left = climber.stage.steps
    if len(samples.owners) <= 2 * (_FEWEST_LOWEST + _FEWEST_SPREAD) * samples.link.demand_count:
        return take_steps(whole, left)
    lbfgs = climber.lbfgs
    spread = _FIRST_SPREAD
    steps = _FIRST_STEPS
    stop = Stop.STEP_LIMIT
    sinr = sampled_sinr(whole, climber.weights)
    best = lbfgs.point
    highest = sinr.min()
    watched = np.zeros(len(sinr), bool)
    while left > 0 and stop is not Stop.OUT_OF_TIME:
        chosen = _choose(samples, sinr, spread, watched)
        before = lbfgs.point
        stop = take_steps(batch_of(samples, chosen), min(steps, left))
        after = sampled_sinr(whole, climber.weights)
        held = after.min() / after[chosen].min()
        if held < _NULL_COMING and spread < 1:
            lbfgs.point = before
            spread *= 2
            continue
        sinr = after
        left -= steps
        if held >= _BATCH_HELD or sinr.min() > highest:
            best = lbfgs.point
            highest = sinr.min()
        if held >= _BATCH_HELD:
            if stop is not Stop.STEP_LIMIT:
                break
            steps *= 2
    lbfgs.point = best
    return stop


def _choose(samples: RegionGrid, sinr: Real, spread: float, watched: Mask) -> Indexes:
    """Adds to `watched`, so that a dip that was mended is not dug again."""
    chosen = np.zeros(len(sinr), bool)
    for demand in range(samples.link.demand_count):
        own = chosen[samples.of(demand)]
        values = sinr[samples.of(demand)]
        own |= np.arange(len(own)) * _GOLDEN % 1 < max(spread, _FEWEST_SPREAD / len(own))
        lowest = min(max(_FEWEST_LOWEST, int(_LOWEST_SHARE * len(own))), len(own) - 1)
        watched[samples.of(demand)][np.argpartition(values, lowest)[:lowest]] = True
    watched &= sinr < _WATCH_BELOW * sinr.min()
    return (chosen | watched).nonzero()[0]
