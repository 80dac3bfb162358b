"""What must hold for every scene."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import beamfocus
from tests.physics import assert_honest, linear
from tests.scenes import random_scene

seeds = st.integers(0, 10**6)


def with_regions(request, factor):
    return request | {"users": [user | {"Q": np.array(user["Q"]) * factor**2} for user in request["users"]]}


def assert_same_answer(request, changed):
    before, after = beamfocus.solve(request), beamfocus.solve(changed)
    assume(before.gap_db < 0.1)
    assert after.worst_case_sinr_db == pytest.approx(before.worst_case_sinr_db, abs=0.1)


@given(seeds)
def test_the_guarantee_is_below_every_point_and_below_the_bound(seed):
    request = random_scene(seed)
    assert_honest(request, beamfocus.solve(request))


@given(seeds)
def test_moving_and_turning_the_scene(seed):
    request, rng = random_scene(seed), np.random.default_rng(seed)
    angles, shift = rng.uniform(-180, 180, 3), rng.uniform(-500, 500, 3)
    turn = Rotation.from_euler("ZYX", angles, degrees=True).as_matrix()
    pose = {"center": shift, "rotation_deg": dict(zip(("yaw", "pitch", "roll"), angles, strict=True))}
    users = [
        {"position": turn @ user["position"] + shift, "Q": turn @ user["Q"] @ turn.T}
        for user in request["users"]
    ]
    assert_same_answer(request, request | {"array": request["array"] | pose, "users": users})


@given(seeds)
def test_reordering_users(seed):
    request = random_scene(seed)
    assert_same_answer(request, request | {"users": request["users"][::-1]})


@given(seeds, st.floats(-150, 100))
def test_scaling_power_and_noise_together(seed, level):
    request = random_scene(seed)
    assert_same_answer(
        request, request | {"power_dbw": request["power_dbw"] + level, "noise_w": linear(level)}
    )


@given(seeds, st.floats(0, 1))
def test_a_larger_region_stays_under_a_smaller_ones_bound(seed, factor):
    request = random_scene(seed)
    assert beamfocus.solve(request).worst_case_sinr <= linear(
        beamfocus.solve(with_regions(request, factor)).upper_bound_sinr_db
    )


@given(seeds)
def test_known_positions_give_the_nominal_optimum(seed):
    request = with_regions(random_scene(seed), 0)
    exact, nominal = beamfocus.solve(request), beamfocus.solve(request | {"method": "nominal"})
    assert exact.worst_case_sinr == pytest.approx(nominal.worst_case_sinr, rel=1e-4)
    assert exact.worst_case_sinr >= nominal.worst_case_sinr


@given(seeds, st.sampled_from(["nominal", "rzf", "zf", "mrt"]))
def test_no_baseline_beats_exact(seed, method):
    request = random_scene(seed)
    exact, other = beamfocus.solve(request), beamfocus.solve(request | {"method": method})
    assert other.worst_case_sinr <= linear(exact.upper_bound_sinr_db)
    assert other.worst_case_sinr <= exact.worst_case_sinr * (1 if method == "nominal" else 10**0.01)
