"""Every analytic derivative against finite differences."""

import numpy as np
import pytest

from beamfocus.solver.bound import Multipliers, upper_bound
from beamfocus.solver.bound_descent import SoftBound
from beamfocus.solver.control import Control
from beamfocus.solver.exact.coordinates import Phases, Whitened
from beamfocus.solver.exact.objective import evaluate, modulus_spread
from beamfocus.solver.exact.samples import Samples
from beamfocus.solver.exact.sqp_step import sqp_step
from beamfocus.solver.exact.starts import cold_starts
from beamfocus.solver.sdr.linearization import MODELS
from tests.physics import World
from tests.scenes import small

LIMITS = [{}, {"k_factor_db": 5}, {"antenna_power_dbm": 6}, {"antenna_power_dbm": 4, "k_factor_db": 0}]


def assert_gradient(function, point):
    direction = np.random.default_rng(1).normal(size=point.shape)
    slope = (function(point + 1e-6 * direction)[0] - function(point - 1e-6 * direction)[0]) / 2e-6
    assert function(point)[1] @ direction == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("limits", LIMITS, ids=str)
@pytest.mark.parametrize("kind", ["whitened", "phases"])
def test_the_descents_objective(problem_of, limits, kind):
    samples = Samples(problem_of(small(**limits)), Control())
    start = next(cold_starts(samples, 0))
    coordinates = Whitened(samples, start) if kind == "whitened" else Phases(start)

    def objective(unknowns):
        weights = coordinates.weights(unknowns)
        evaluation, (spread, by_spread) = evaluate(samples, weights, 8.0), modulus_spread(weights)
        return evaluation.value + spread, coordinates.pull_back(unknowns, evaluation.gradient + by_spread)

    assert_gradient(
        objective, coordinates.start + 0.1 * np.random.default_rng(0).normal(size=coordinates.start.shape)
    )


def test_the_sampled_sinr_is_the_true_one(problem_of):
    request = small(k_factor_db=10)
    problem, world = problem_of(request), World(request)
    samples = Samples(problem, Control())
    weights = next(cold_starts(samples, 0))
    sent = problem.in_watts(weights / np.linalg.norm(weights))
    lowest = min(world.sinr(sent, k, samples.points[samples.of(k)] + problem.origin).min() for k in range(2))
    assert evaluate(samples, weights, 8.0).lowest == pytest.approx(lowest, rel=2e-3)


@pytest.mark.parametrize("limits", LIMITS, ids=str)
def test_the_soft_bound(problem_of, limits):
    problem, rng = problem_of(small(**limits)), np.random.default_rng(0)
    owners = np.repeat([0, 1], 4)
    prices = None if problem.antenna_limits is None else rng.random(33)
    soft = SoftBound(
        problem,
        Multipliers(owners, problem.centers[owners] + rng.normal(0, 0.1, (8, 3)), rng.random(8), prices),
    )
    assert_gradient(lambda x: soft.value_and_gradient(x, 5.0), soft.start)
    sharp = soft.value_and_gradient(soft.start, 1e5)[0]
    assert np.exp(sharp) == pytest.approx(upper_bound(problem, soft.multipliers(soft.start)), rel=1e-4)


def test_sqp_steps_reach_a_point_where_the_multipliers_balance_the_gradients():
    rng = np.random.default_rng(0)
    rows = np.repeat(rng.normal(size=(2, 5)), 3, axis=0) * 3 + 0.3 * (
        rng.normal(size=(6, 5)) + 1j * rng.normal(size=(6, 5))
    )
    beams, shares, starts = (
        np.ascontiguousarray(rows[[0, 3]].conj().T),
        np.full(6, 1 / 6),
        np.array([0, 3, 6]),
    )
    beams /= np.linalg.norm(beams)

    def powers(beams):
        received, own = np.abs(rows @ beams) ** 2, np.repeat(np.eye(2, dtype=bool), 3, axis=0)
        return received[own], received[~own] + np.linalg.norm(beams) ** 2

    for _ in range(200):
        beams, lambdas, _ = sqp_step(rows, starts, beams, shares, 1e-12)
    step = 1e-6 * (rng.normal(size=beams.shape) + 1j * rng.normal(size=beams.shape))
    slopes = np.log(np.divide(*powers(beams + step)) / np.divide(*powers(beams - step))) / 2e-6
    assert abs(lambdas * powers(beams)[1] @ slopes) < 1e-3 * np.abs(slopes).max()


@pytest.mark.parametrize("kind", MODELS)
def test_the_papers_jacobians(problem_of, kind):
    problem = problem_of(small())
    point, steps = problem.centers[:1], 1e-7 * np.eye(3)[:2]
    channel, log_gradient = MODELS[kind](problem, 0, point)
    differences = (
        MODELS[kind](problem, 0, point + steps)[0] - MODELS[kind](problem, 0, point - steps)[0]
    ) / 2e-7
    np.testing.assert_allclose(
        (log_gradient * channel)[0, :2], differences, atol=1e-4 * np.abs(differences).max()
    )
