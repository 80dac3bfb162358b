"""Limits, steps, calibration and pose."""

import numpy as np
import pytest

import beamfocus
from tests.physics import World, assert_honest, linear, warning_codes
from tests.scenes import disc, faulty, request_of, room, small

METHODS = ["exact", "sdr", "nominal", "rzf", "zf", "mrt"]


def solved(request):
    result = beamfocus.solve(request)
    assert_honest(request, result)
    return result


@pytest.mark.parametrize("method", METHODS)
def test_pose_gains_dead_elements_and_multipath_together(method):
    rng = np.random.default_rng(0)
    gains = rng.uniform(0.6, 1.4, 24) * np.exp(2j * np.pi * rng.random(24))
    array = {
        "kind": "upa",
        "rows": 3,
        "columns": 8,
        "center": [1, -2, 3],
        "rotation_deg": {"yaw": 25, "pitch": -10, "roll": 40},
        "gains": {"real": gains.real.tolist(), "imag": gains.imag.tolist()},
        "names": [f"t{n}" for n in range(24)],
        "disabled": ["t2", 9],
    }
    result = solved(small(method=method, array=array, k_factor_db=12, user_height_m=0))
    assert list(np.flatnonzero(~result.precoders.any(axis=0))) == [2, 9]
    assert result.worst_case_sinr_db > 3
    assert method != "exact" or result.gap_db < 0.1


def test_one_user_under_element_limits_gets_every_element_in_phase_at_its_limit():
    limits = np.linspace(1e-4, 1e-2, 32)
    request = small(power_dbm=None, antenna_power_w=limits.tolist(), users=[disc([2, 9], 0)])
    world, result = World(request), solved(request)
    best = (np.abs(world.channel(world.centers)[0]) @ np.sqrt(limits)) ** 2 / world.noise[0]
    assert result.worst_case_sinr == pytest.approx(best, rel=5e-3)
    assert best <= linear(result.upper_bound_sinr_db) <= 1.02 * best


def test_element_limits_beside_a_total_limit_are_in_design_and_bound():
    pooled = request_of("room-ceiling")
    request = pooled | {"antenna_power_dbm": -15}
    result, scaled = solved(request), solved(request | {"method": "nominal"})
    assert result.gap_db < 0.1
    assert result.upper_bound_sinr_db < beamfocus.solve(pooled).worst_case_sinr_db
    assert "weights_scaled" in warning_codes(scaled)


def test_constant_modulus_is_designed_for():
    request = request_of("room-ceiling-per-antenna", weights={"constant_modulus": True, "phase_bits": 6})
    result = solved(request)
    steps, sizes = np.angle(result.precoders) * 32 / np.pi, np.abs(result.precoders)
    assert steps == pytest.approx(steps.round(), abs=1e-9)
    assert sizes == pytest.approx(np.broadcast_to(sizes[:, :1], sizes.shape))
    assert result.worst_case_sinr_db > 35.5
    assert "weights_projected" in warning_codes(solved(request | {"method": "nominal"}))


@pytest.mark.parametrize("weights", [{"phase_bits": 4}, {"iq_bits": 4}], ids=str)
def test_the_local_search_beats_plain_rounding(weights, monkeypatch):
    request = room(0.05, weights=weights)
    searched = solved(request)
    monkeypatch.setattr("beamfocus.solver.worst_case.optimizers.rounding._MOST_SWEEPS", 0)
    assert searched.worst_case_sinr_db > beamfocus.solve(request).worst_case_sinr_db + 1


@pytest.mark.parametrize("method", ["exact", "mrt"])
@pytest.mark.parametrize("bits", [2, 8, 16])
@pytest.mark.parametrize("limit", [{}, {"antenna_power_dbm": 5}], ids=["total", "per element"])
def test_iq_samples_are_integers_that_fill_the_range(method, bits, limit):
    result = solved(small(method=method, weights={"iq_bits": bits, "iq_headroom": False}, **limit))
    integers = result.precoders.view(float) / result.iq_scale
    assert integers == pytest.approx(integers.round(), abs=1e-6)
    assert np.abs(integers).max().round() == 2 ** (bits - 1) - 1


@pytest.mark.parametrize("method", ["exact", "nominal", "rzf", "zf", "mrt"])
def test_two_bits_silence_no_user(method):
    request = faulty("iq-zero-guarantee", method=method, time_limit_s=60)
    result = beamfocus.solve(request | {"weights": {"iq_bits": 2, "iq_headroom": False}})
    assert result.precoders.any(axis=1).all()
    assert method != "exact" or result.worst_case_sinr_db > -15.9


@pytest.mark.parametrize("method", ["exact", "nominal", "mrt"])
@pytest.mark.parametrize("bits", [2, 3, 4])
def test_headroom_with_few_bits_silences_no_user(method, bits):
    request = faulty("iq-zero-guarantee", method=method, time_limit_s=60, weights={"iq_bits": bits})
    result = beamfocus.solve(request)
    assert result.precoders.any(axis=1).all()
    assert np.abs(result.precoders / result.iq_scale).sum(axis=0).max() <= 2 ** (bits - 1) - 1 + 1e-9


@pytest.mark.parametrize("weights", [{"phase_bits": 2}, {"iq_bits": 2}], ids=str)
def test_coarsely_rounded_streams_still_arrive_with_a_phase_near_0(weights):
    result = None
    for x in (-2, -2.004, -2.03, -2.06):
        request = small(weights=weights, users=[disc([x, 11 - x], 0.15), disc([5, 18], 0.25)])
        world, result = World(request), beamfocus.solve(request, previous=result)
        assert np.abs(np.angle(np.sum(world.channel(world.centers) * result.precoders, axis=1))).max() < 0.3


def test_a_user_with_no_weights_is_named():
    request = small(weights={"iq_bits": 2}, precoders=np.vstack([np.full(32, 0.01), np.zeros(32)]))
    details = {warning.code: warning.detail for warning in beamfocus.evaluate(request).warnings}
    assert "user(s) 1 " in details["user_silenced"]


@pytest.mark.parametrize("name", ["exact-worse-than-zf", "no-answer-small-panel"])
def test_exact_loses_to_no_baseline_however_coarse_the_steps(name):
    reached = {
        method: beamfocus.solve(faulty(name, method=method, time_limit_s=60)).worst_case_sinr
        for method in METHODS
        if method != "sdr"
    }
    assert max(reached.values()) == reached["exact"]


@pytest.mark.parametrize("method", METHODS)
def test_one_bit_phases(method):
    result = solved(small(method=method, weights={"constant_modulus": True, "phase_bits": 1}))
    assert result.precoders.imag == pytest.approx(0, abs=1e-12)


def test_a_moving_user_is_covered_all_along_its_path():
    still = [disc([-2, 11], 0.15), disc([5, 18], 0.25)]
    result = beamfocus.solve(
        small(users=[still[0] | {"velocity_mps": [1.4, 0.3]}, still[1]], valid_for_s=0.5)
    )
    for moment in np.linspace(0, 0.5, 6):
        world = World(small(users=[disc([-2 + 1.4 * moment, 11 + 0.3 * moment], 0.15), still[1]]))
        assert world.lowest(result.precoders, 0) >= result.worst_case_sinr
