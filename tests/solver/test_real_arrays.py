"""Patterns, panels, bands and calibration errors, in design, proof and bound."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import beamfocus
from tests.physics import World, assert_honest, assert_true, db, linear, warning_codes
from tests.scenes import (
    delivered_db,
    disc,
    fitted,
    random_real_array,
    small,
    table_of,
    traced_case,
    world_case,
    world_cases,
)

seeds = st.integers(0, 10**6)
ERRORS = {"phase_deg": 10, "gain_db": 1}
LINE = {"kind": "ula", "elements": 32}
EVERYTHING = small(
    array=LINE | {"pattern": "3gpp", "facing": {"bearing_deg": 10}, "calibration_error": ERRORS},
    bandwidth_hz=1e9,
)


@pytest.mark.parametrize("name", world_cases("array"))
def test_known_answers(name):
    request, achievable = world_case(name)["request"], world_case(name)["expected"]["achievable_db"]
    result = beamfocus.solve(request)
    assert_honest(request, result, fitted)
    assert achievable - 0.05 <= result.worst_case_sinr_db <= result.upper_bound_sinr_db
    assert achievable - 0.02 <= result.upper_bound_sinr_db <= achievable + 0.1
    assert result.warnings == []
    # The pattern's own formula gives all but the same.
    world = World(request)
    lowest = min(world.lowest(result.precoders, k, 300) for k in range(len(result.users)))
    assert db(lowest) >= result.worst_case_sinr_db - 0.05


@pytest.mark.parametrize(
    ("name", "may_lose_db"), [("panel-3gpp", 0.2), ("panel-dipole", 0.2), ("wideband", 0.1)]
)
def test_the_promise_holds_on_traced_channels(name, may_lose_db):
    """A tilted panel loses a little to polarisation, which the model leaves out."""
    case = traced_case(name)
    result = beamfocus.solve(case["request"])
    assert result.worst_case_sinr_db >= case["expected"]["achievable_db"] - 0.05
    assert delivered_db(case, result) >= result.worst_case_sinr_db - may_lose_db


@pytest.mark.parametrize("name", ["panel-3gpp", "panel-dipole"])
def test_the_channel_is_the_ray_tracers(name):
    case = traced_case(name)
    traced = np.array(case["channels"]["real"])[0] + 1j * np.array(case["channels"]["imag"])[0]
    ratios = traced / beamfocus.channel(case["request"], case["points"])
    assert np.abs(db(np.abs(ratios) ** 2)).max() < 0.3
    assert np.abs(np.angle(ratios / ratios[:, :1], deg=True)).max() < 1


@pytest.mark.slow
@given(seeds)
def test_the_guarantee_is_below_every_point_and_tone_and_below_the_bound(seed):
    request = random_real_array(seed)
    assert_honest(request, beamfocus.solve(request), fitted)


@given(seeds, st.sampled_from(["nominal", "rzf", "zf", "mrt"]))
def test_no_baseline_beats_exact(seed, method):
    request = random_real_array(seed)
    exact, other = beamfocus.solve(request), beamfocus.solve(request | {"method": method})
    assert other.worst_case_sinr <= linear(exact.upper_bound_sinr_db)
    assert other.worst_case_sinr <= exact.worst_case_sinr * 10**0.01


@given(seeds, st.floats(0, 1))
def test_a_wider_band_stays_under_a_narrower_ones_bound(seed, share):
    request = random_real_array(seed)
    wide, narrow = (
        beamfocus.solve(request | {"bandwidth_hz": request["carrier_hz"] * 0.01 * each})
        for each in (1, share)
    )
    assert wide.worst_case_sinr <= linear(narrow.upper_bound_sinr_db)


@given(seeds)
def test_the_channel_is_the_tests_own(seed):
    request, points = (
        random_real_array(seed) | {"bandwidth_hz": 1e7},
        np.random.default_rng(seed).normal(2, 3, (5, 3)),
    )
    world = World(request, fitted)
    found = beamfocus.channel(request, points, frequency_hz=request["carrier_hz"] - 5e6)
    np.testing.assert_allclose(found, world.mean * world.channel(points, -1), atol=1e-9 * np.abs(found).max())


def test_a_null_between_tones_is_found():
    """Paths that differ by 3 m cancel at one frequency, away from the band's edges and middle."""
    request = {
        "carrier_hz": 1.02e9,
        "array": {"kind": "custom", "positions": [[0, 0], [0, -2.99792458]]},
        "noise_dbm": -90,
        "users": [disc([0, 10], 0)],
        "precoders": np.array([[0.1, 0.12]], complex),
    }
    result = beamfocus.evaluate(request | {"bandwidth_hz": 90e6})
    depth = 0.1 / 10 - 0.12 / 12.99792458
    assert result.users[0].worst_frequency_hz == pytest.approx(1.05e9, abs=1e5)
    assert result.worst_case_sinr_db == pytest.approx(
        db((depth * 0.29391417 / (4 * np.pi)) ** 2) + 120, abs=0.02
    )
    assert beamfocus.evaluate(request).users[0].worst_frequency_hz is None


def test_a_wide_band_among_the_antennas():
    request = world_case("array-band-panels")["request"] | {"bandwidth_hz": 200e6}
    result = beamfocus.solve(request)
    assert_honest(request, result)
    assert result.worst_case_sinr_db > 20


def test_the_guarantee_is_the_mean_over_calibration_errors():
    request = small(
        array=LINE | {"calibration_error": ERRORS}, users=[disc([-2, 11], 0), disc([5, 18], 0)], power_dbm=50
    )
    result, world, rng = beamfocus.solve(request), World(request), np.random.default_rng(0)
    errors = rng.normal(1, np.log(10) / 20, (40_000, 32)) * np.exp(
        1j * rng.normal(0, np.radians(10), (40_000, 32))
    )
    streams = errors * world.channel([-2, 11]) @ result.precoders.T
    signal = abs(streams[:, 0].mean()) ** 2
    rest = np.mean(np.abs(streams) ** 2, axis=0).sum() - signal + 1e-10
    assert result.users[0].worst_case_sinr_db == pytest.approx(db(signal / rest), abs=0.06)
    assert (result.holds, beamfocus.solve(small()).holds) == ("on_average", "always")


@pytest.mark.parametrize(
    ("method", "left_out"),
    [
        ("exact", None),
        ("sdr", "the band."),
        ("nominal", "the band."),
        ("rzf", "the band or calibration errors."),
    ],
)
def test_every_method_is_proved_on_the_whole_model(method, left_out):
    result = beamfocus.solve(EVERYTHING | {"method": method})
    assert_honest(EVERYTHING, result, fitted)
    details = [warning.detail for warning in result.warnings if warning.code == "not_designed_for"]
    assert [left_out in detail for detail in details] == [True] * bool(left_out)
    again = beamfocus.evaluate(EVERYTHING | {"precoders": result.precoders})
    assert again.worst_case_sinr_db == pytest.approx(result.worst_case_sinr_db, abs=0.02)
    assert "not_designed_for" not in warning_codes(again)


@pytest.mark.parametrize("method", ["sdr", "nominal", "mrt"])
def test_the_other_methods_design_with_the_patterns(method):
    """One of two panels faces away, and gets next to nothing."""
    panels = [LINE | {"elements": 8, "center": [x, 0], "facing": [0, x]} for x in (1, -1)]
    request = small(array={"kind": "panels", "panels": panels, "pattern": "3gpp"}, users=[disc([0, 9], 0.01)])
    result = beamfocus.solve(request | {"method": method})
    assert np.sum(np.abs(result.precoders[0, 8:]) ** 2) < 0.01 * result.power_w
    assert result.warnings == []


@pytest.mark.parametrize(
    "radio",
    [
        {"antenna_power_dbm": 3},
        {"weights": {"iq_bits": 6}},
        {"weights": {"constant_modulus": True, "phase_bits": 5}},
    ],
    ids=str,
)
def test_radios(radio):
    exact, nominal = (beamfocus.solve(EVERYTHING | radio | {"method": each}) for each in ("exact", "nominal"))
    assert_honest(EVERYTHING | radio, exact, fitted)
    assert exact.worst_case_sinr_db > nominal.worst_case_sinr_db + 0.05


def test_a_stream_follows_its_users():
    moved = EVERYTHING | {"users": [disc([-2.1, 11], 0.15), disc([5, 18.1], 0.25)]}
    followed = beamfocus.solve(moved, previous=beamfocus.solve(EVERYTHING))
    assert_honest(moved, followed, fitted)
    assert followed.worst_case_sinr_db == pytest.approx(beamfocus.solve(moved).worst_case_sinr_db, abs=0.05)


@pytest.mark.parametrize("seconds", [1e-3, 0.02])
def test_a_short_time_limit_leaves_the_guarantee_true(seconds):
    request = world_case("array-band-3d")["request"] | {"time_limit_s": seconds}
    assert_true(request, beamfocus.solve(request))


def test_a_table_acts_as_its_pattern_on_turned_elements():
    request = world_case("array-pattern")["request"]
    array = {"kind": "custom", "positions": World(request).elements}
    tabulated = beamfocus.solve(request | {"array": array | {"pattern": table_of("3gpp", turn=25)}})
    turned = beamfocus.solve(request | {"array": array | {"pattern": "3gpp", "facing": {"bearing_deg": -25}}})
    assert tabulated.worst_case_sinr_db == pytest.approx(turned.worst_case_sinr_db, abs=0.06)


def test_a_poor_fit_towards_a_user_is_named():
    array = LINE | {"pattern": {"kind": "cosine", "beamwidth_deg": 70, "gain_dbi": 7}}
    request = small(array=array, users=[disc([0, 9], 0.1), disc([1, -9], 0.1, id="behind")])
    [detail] = [each.detail for each in beamfocus.solve(request).warnings if each.code == "pattern_fit_poor"]
    assert "user behind" in detail


def test_panels_in_map_coordinates_lose_nothing():
    request, shift = world_case("array-band-panels")["request"], np.array([500_000, 5_400_000, 0])
    panels = [panel | {"center": panel["center"] + shift} for panel in request["array"]["panels"]]
    users = [user | {"position": user["position"] + shift} for user in request["users"]]
    far = beamfocus.solve(request | {"array": {"kind": "panels", "panels": panels}, "users": users})
    assert far.worst_case_sinr_db == pytest.approx(beamfocus.solve(request).worst_case_sinr_db, abs=0.02)
    assert far.warnings == []
