"""Every analytic derivative against finite differences."""

import numpy as np
import pytest

from beamfocus.solver.control import Control
from beamfocus.solver.design import Options
from beamfocus.solver.methods.exact.starts import cold_starts
from beamfocus.solver.methods.sdr.linearization import MODELS
from beamfocus.solver.objectives.worst_case import WorstCase
from beamfocus.solver.physics.sinr import Roles
from beamfocus.solver.transmitter.digital import Whitened
from beamfocus.solver.transmitter.hybrid import Hybrid
from beamfocus.solver.transmitter.hybrid_unknowns import HybridUnknowns
from beamfocus.solver.transmitter.phased import Phases, modulus_spread
from beamfocus.solver.worst_case.bound.dual import Multipliers, upper_bound
from beamfocus.solver.worst_case.bound.tightening import SoftBound
from beamfocus.solver.worst_case.optimizers.soft_minimum import batch_of, sampled_sinr, score
from beamfocus.solver.worst_case.optimizers.sqp_step import sqp_step
from beamfocus.solver.worst_case.sampling.region_grid import RegionGrid
from tests.physics import World
from tests.scenes import disc, small

LIMITS = [{}, {"k_factor_db": 5}, {"antenna_power_dbm": 6}, {"antenna_power_dbm": 4, "k_factor_db": 0}]
PLANES = [
    {"point": [9, 0], "normal": [1, 0], "loss_db": 1},
    {"point": [0, 0, -4], "normal": [0, 0, 1], "loss_db": 6},
]
LIMITS += [{"reflectors": PLANES}, {"reflectors": PLANES, "antenna_power_dbm": 4, "k_factor_db": 10}]
ZONES = {"protected": [disc([1, 9], 0.3, max_power_dbm=-70), disc([-4, 9], 0, max_power_dbm=-72)]}
TARGETS = {"users": [disc([-2, 11], 0.15, target_sinr_db=3), disc([5, 18], 0.25)]}
LIMITS += [ZONES, ZONES | TARGETS | LIMITS[-1]]


def assert_gradient(function, point, reach=1e-5):
    """By a polynomial fitted to many values along a line, which averages their rounding out."""
    direction = np.random.default_rng(1).normal(size=point.shape)
    steps = np.linspace(-reach, reach, 401)
    values = [function(point + step * direction)[0] for step in steps]
    slope = np.polynomial.Chebyshev.fit(steps, values, 15).deriv()(0)
    assert function(point)[1] @ direction == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("limits", LIMITS, ids=str)
@pytest.mark.parametrize("kind", ["whitened", "phases", "hybrid"])
def test_the_descents_objective(link_of, limits, kind):
    link = link_of(small(**limits, weights={"hybrid": {"rf_chains": 4, "wiring": "subarrays"}}))
    landscape = WorstCase(link, Options(), Control())
    samples = landscape.samples
    start = next(cold_starts(samples, 0))
    coordinates = Whitened(landscape, start) if kind == "whitened" else Phases(start)
    if kind == "hybrid":
        hybrid = Hybrid(samples.link)
        coordinates = HybridUnknowns(
            landscape, next(hybrid.starts(start)), hybrid.wired & (np.arange(32) % 5 > 0)
        )

    def objective(unknowns):
        weights = coordinates.weights(unknowns)
        scored, (spread, by_spread) = score(batch_of(samples), weights, 8), modulus_spread(weights)
        return scored.value + spread, coordinates.pull_back(weights, scored.gradient + by_spread)

    # The samples' streams are in single precision, which needs a longer reach.
    near = coordinates.start + 0.1 * np.random.default_rng(0).normal(size=coordinates.start.shape)
    assert_gradient(objective, near, 0.064 if kind == "phases" else 0.16)


@pytest.mark.parametrize("planes", [None, PLANES])
def test_the_sampled_sinr_is_the_true_one(link_of, planes):
    request = small(k_factor_db=10, reflectors=planes)
    link, world = link_of(request), World(request)
    samples = RegionGrid(link, Control())
    weights = next(cold_starts(samples, 0))
    sent = link.in_watts(weights / np.linalg.norm(weights))
    lowest = min(
        world.sinr(
            sent, k, link.scene.array.from_local(samples.points(np.flatnonzero(samples.owners == k))[:, :3])
        ).min()
        for k in range(2)
    )
    assert sampled_sinr(batch_of(samples), weights).min() == pytest.approx(lowest, rel=2e-3)


@pytest.mark.parametrize("limits", LIMITS, ids=str)
def test_the_soft_bound(link_of, limits):
    link, rng = link_of(small(**limits)), np.random.default_rng(0)
    centers = np.vstack([each.demands.centers for each in (link, link.zones) if each])
    owners = np.repeat(np.arange(len(centers)), 4)
    prices = (
        rng.random(len(link.element_limits) + len(owners) - 7)
        if len(link.element_limits) or link.zones
        else None
    )
    mixes = rng.uniform(-0.6, 0.6, (3, 2 * len(owners))).view(complex) if link.mirrors else None
    points = centers[owners] + rng.normal(0, 0.1, (len(owners), 4)) * [1, 1, 1, 0]
    soft = SoftBound(link, Multipliers(owners, points, rng.random(8), prices, mixes))
    assert_gradient(lambda x: soft.value_and_gradient(x, 5.0), soft.start)
    sharp = soft.value_and_gradient(soft.start, 1e5)[0]
    assert np.exp(sharp) == pytest.approx(upper_bound(link, soft.multipliers(soft.start)), rel=1e-4)


def test_sqp_steps_reach_a_point_where_the_multipliers_balance_the_gradients():
    rng = np.random.default_rng(0)
    rows = np.repeat(rng.normal(size=(2, 5)), 3, axis=0) * 3 + 0.3 * (
        rng.normal(size=(6, 5)) + 1j * rng.normal(size=(6, 5))
    )
    beams, shares, roles = (
        np.ascontiguousarray(rows[[0, 3]].conj().T),
        np.full(6, 1 / 6),
        Roles(np.array([0, 3, 6]), np.arange(2), np.array([1.0, 3.0]), 0.0),
    )
    beams /= np.linalg.norm(beams)

    def powers(beams):
        received, own = np.abs(rows @ beams) ** 2, np.repeat(np.eye(2, dtype=bool), 3, axis=0)
        return received[own], received[~own] + np.linalg.norm(beams) ** 2

    for _ in range(200):
        beams, lambdas, _ = sqp_step(rows, roles, beams, shares, 1e-12)
    step = 1e-6 * (rng.normal(size=beams.shape) + 1j * rng.normal(size=beams.shape))
    slopes = np.log(np.divide(*powers(beams + step)) / np.divide(*powers(beams - step))) / 2e-6
    assert abs(lambdas * powers(beams)[1] @ slopes) < 1e-3 * np.abs(slopes).max()


@pytest.mark.parametrize("pattern", ["isotropic", "3gpp"])
@pytest.mark.parametrize("kind", MODELS)
def test_the_papers_jacobians(link_of, kind, pattern):
    link = link_of(small(array={"kind": "ula", "elements": 32, "pattern": pattern, "facing": [1, 1]}))
    point, steps = link.demands.centers[:1, :3], 1e-7 * np.eye(3)[:2]
    channel, log_gradient = MODELS[kind](link, 0, point)
    differences = (MODELS[kind](link, 0, point + steps)[0] - MODELS[kind](link, 0, point - steps)[0]) / 2e-7
    np.testing.assert_allclose(
        (log_gradient * channel)[0, :2], differences, atol=1e-4 * np.abs(differences).max()
    )
