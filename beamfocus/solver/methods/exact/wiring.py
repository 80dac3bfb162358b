"""From free weights to a hybrid array's parts: descend on both, and round the phases a few at a time."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from beamfocus.model.types import Complex, Mask
from beamfocus.solver.control import Control
from beamfocus.solver.methods.exact.refining import add_dips
from beamfocus.solver.optimizers import Outcome
from beamfocus.solver.optimizers.descent import Descent, Stage
from beamfocus.solver.sampling.samples import Samples
from beamfocus.solver.transmitter.base import Parts, Sendable
from beamfocus.solver.transmitter.hybrid import Hybrid, HybridUnknowns

# Several starts race through the first stage, and the best goes on.
_RACE, _MAIN = (Stage(8, 30),), (Stage(8, 150), Stage(32, 100))
_AFTER_ROUNDING, _LAST = (Stage(32, 20),), (Stage(128, 60), Stage(512, 40))
_RETUNING = (Stage(32, 60), *_LAST)
# Each round puts this share of the free phases on their steps, until only so few are left.
_ROUNDED_SHARE, _LAST_FEW = 0.4, 12
# Steps finer than this, in radians, cost nothing worth a descent.
_FINE = 0.01
# The last gains on the phases are slow to come.
_PATIENCE = 0.1


def wire(hybrid: Hybrid, samples: Samples, weights: Complex, control: Control) -> Sendable:
    descend = partial(_descend, samples, control)
    free, starts = hybrid.wired.copy(), list(hybrid.starts(weights))
    if len(starts) > 1:
        starts = [max((descend(start, free, _RACE) for start in starts), key=lambda run: run[1].lowest)[0]]
    parts, outcome = descend(starts[0], free, _MAIN)
    if not control.out_of_time():
        add_dips(samples, outcome.weights)
    while hybrid.turn and free.any():
        stepped, places = hybrid.nearest_steps(parts.phases), np.flatnonzero(free)
        if len(places) > _LAST_FEW and hybrid.turn > _FINE and not control.out_of_time():
            nearest_first = np.abs(stepped - parts.phases).take(places).argsort()
            places = places[nearest_first[: math.ceil(_ROUNDED_SHARE * len(places))]]
        free.put(places, False)
        parts = parts._replace(phases=np.where(free, parts.phases, stepped))
        if free.any():
            parts = descend(parts, free, _AFTER_ROUNDING)[0]
    return hybrid.at_limits(descend(parts, free, _LAST)[0])


def retune(hybrid: Hybrid, samples: Samples, parts: Parts, control: Control) -> Sendable:
    """Parts that were designed for another power. Phases that are on steps stay there."""
    free = hybrid.wired & (hybrid.turn is None)
    add_dips(samples, hybrid.at_limits(parts).weights)
    return hybrid.at_limits(_descend(samples, control, parts, free, _RETUNING)[0])


def _descend(
    samples: Samples, control: Control, parts: Parts, free: Mask, stages: Sequence[Stage]
) -> tuple[Parts, Outcome]:
    unknowns = HybridUnknowns(samples, parts, free)
    outcome = Descent(stages, lambda *_: unknowns, patience=_PATIENCE).run(samples, parts.weights, control)
    return unknowns.parts, outcome
