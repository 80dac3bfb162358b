"""The general optimiser: L-BFGS on a soft minimum that is sharpened in stages. It takes every constraint."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from beamfocus.model.types import Complex, Real
from beamfocus.solver.control import Control
from beamfocus.solver.exact.coordinates import Coordinates, Phases, Whitened
from beamfocus.solver.exact.objective import Evaluation, evaluate, modulus_spread
from beamfocus.solver.exact.samples import Samples
from beamfocus.solver.lbfgs import lbfgs

# A softer first stage would trade the worst samples for the rest, and let a null in between them.
SHARPNESS = (8.0, 30.0, 120.0, 500.0)


def descend(
    samples: Samples, weights: Complex, control: Control, stages: Sequence[float] = SHARPNESS
) -> tuple[Complex, Evaluation]:
    """Free weights, under the power limits and the diffuse term."""
    return _minimize(
        samples, Whitened(samples, weights), control, [(sharpness, 0.0) for sharpness in stages], 150
    )


def descend_phases(
    samples: Samples, weights: Complex, control: Control, stages: Sequence[float] = SHARPNESS
) -> tuple[Complex, Evaluation]:
    """Weights of constant modulus."""
    return _minimize(samples, Phases(weights), control, [(sharpness, 0.0) for sharpness in stages], 300)


def flatten(samples: Samples, weights: Complex, control: Control) -> Complex:
    """Nears constant modulus by a growing penalty; projecting at once would let nulls in."""
    stages = [(8.0, penalty) for penalty in (0.3, 1.0, 3.0, 10.0, 100.0)]
    return _minimize(samples, Whitened(samples, weights), control, stages, 100)[0]


def gather(samples: Samples, values: Real, limit: int) -> Real:
    """Moves each user's values onto the nearest of at most `limit` strong, well-spread samples."""
    gathered = np.zeros_like(values)
    for user in range(samples.problem.user_count):
        own = samples.of(user)
        weights, units = values[own] + 1e-300, samples.units[own] * (samples.reach[user] + 0.1)
        distances, nearest = np.full(len(units), 1e3), np.zeros(len(units), int)
        for _ in range(limit):
            pick = int(np.argmax(weights * np.minimum(distances, 1)))
            if distances[pick] == 0:
                break
            to_pick = np.sum((units - units[pick]) ** 2, axis=1)
            nearest[to_pick < distances] = pick
            distances = np.minimum(distances, to_pick)
        gathered[own] = np.bincount(nearest, weights, len(units))
    return gathered


def _minimize(
    samples: Samples,
    coordinates: Coordinates,
    control: Control,
    stages: list[tuple[float, float]],
    iterations: int,
) -> tuple[Complex, Evaluation]:
    """Runs through stages of (sharpness, penalty on the modulus's spread)."""

    def objective(unknowns: Real, sharpness: float, penalty: float) -> tuple[float, Real]:
        weights = coordinates.weights(unknowns)
        evaluation = evaluate(samples, weights, sharpness)
        value, gradient = -evaluation.value, -evaluation.gradient
        if penalty:
            spread, by_spread = modulus_spread(weights)
            value, gradient = value + penalty * spread, gradient + penalty * by_spread
        return value, coordinates.pull_back(unknowns, gradient)

    unknowns = coordinates.start
    for done, (sharpness, penalty) in enumerate(stages):
        stage = partial(objective, sharpness=sharpness, penalty=penalty)
        unknowns = lbfgs(stage, unknowns, iterations, control, ("optimising", done / len(stages)))
    weights = coordinates.weights(unknowns)
    return weights, evaluate(samples, weights, stages[-1][0])
