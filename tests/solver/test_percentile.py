"""The percentile's score: against finite differences, and against the plain quantile."""

import numpy as np
import pytest
from scipy import optimize, special

import beamfocus
from beamfocus.schema.build.scene import build_scene
from beamfocus.schema.request.validation import parse_either
from beamfocus.solver.control import Control
from beamfocus.solver.design import Options
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.objectives.percentile import Percentile
from beamfocus.solver.objectives.percentile.quantile import smoothed_level
from beamfocus.solver.percentile.channels import BLOCK
from tests.scenes import disc, small

ZONE = [disc([1, 9], 0.1, max_power_dbm=-75)]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"k_factor_db": 10},
        {"antenna_power_dbm": 6},
        {"protected": ZONE},
        {"protected": ZONE, "k_factor_db": 20},
        {"objective": "sum_rate"},
        {"objective": "proportional_fair", "array": {"kind": "ula", "elements": 4}},
    ],
    ids=str,
)
def test_the_gradient(changes):
    beamfocus.warm_up()
    request = parse_either(small(method="stochastic", **changes))
    link = Downlink.of(build_scene(request, None))
    rng = np.random.default_rng(0)
    weights = link.estimates.conj() * rng.normal(1, 0.3, link.estimates.shape)
    objective = Percentile(link, Options(goal=request.objective), Control())
    objective.draw()
    score = objective.score_near(weights, 8)[0]
    gradient = score(weights)[1]
    for _ in range(4):
        step = 3e-3 * np.abs(weights).mean() * rng.normal(size=(*weights.shape, 2)).dot([1, 1j])
        change = (score(weights + step)[0] - score(weights - step)[0]) / 2
        assert change == pytest.approx(2 * np.vdot(gradient, step).real, rel=0.02, abs=3e-6)


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
@pytest.mark.parametrize(("share", "steepness"), [(0.1, 2), (0.01, 8), (0.5, 128), (0.9, 4)])
def test_the_smoothed_level_has_its_share_below(size, share, steepness):
    beamfocus.warm_up()
    streams = (size * np.random.default_rng(1).normal(size=(8, 1, 2 * BLOCK))).astype(np.float32)
    logs = np.log(np.sum(streams.astype(float).reshape(8, 2, BLOCK) ** 2, axis=1))
    wanted = optimize.brentq(lambda level: special.expit(steepness * (level - logs)).mean() - share, -60, 60)
    assert smoothed_level(streams, 0, share, steepness) == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize("steepness", [2, 32, 128])
@pytest.mark.parametrize("width", [0.01, 1])
def test_the_smoothed_level_is_found_however_far_it_lies_from_the_mean(steepness, width):
    rng = np.random.default_rng(0)
    logs = 7 + width * rng.normal(size=BLOCK) + 3 * (rng.random(BLOCK) < 0.3)
    streams = np.zeros((1, 1, 2 * BLOCK), np.float32)
    streams[0, 0, :BLOCK] = np.exp(logs / 2)
    wanted = optimize.brentq(lambda level: special.expit(steepness * (level - logs)).mean() - 0.05, -20, 20)
    assert smoothed_level(streams, 0, 0.05, steepness) == pytest.approx(wanted, abs=2e-3)
