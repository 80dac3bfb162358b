"""Random channels, against closed forms and the tests' own physics."""

import numpy as np
import pytest
from scipy import stats

import beamfocus
from tests.air import Air
from tests.physics import World
from tests.scenes import air_case, disc, fitted, random_real_array, random_room, small

POINT = disc([0, 5], 0)
PAIR = {"kind": "panels", "panels": [{"kind": "ula", "elements": 2, "center": [x, 0, 0]} for x in (-1, 1)]}


def factors(request, count=20_000):
    """The first user's draws, over its channel without errors."""
    plain = World(request).channel(request["users"][0]["position"])
    return beamfocus.draw_channels(request, count)[0] / plain


@pytest.mark.parametrize("seed", range(12))
def test_without_chance_a_draw_is_the_channel(seed):
    request = random_real_array(seed)
    request["array"].pop("calibration_error", None)
    users = [disc(user["position"], 0) for user in request["users"]]
    request |= {"users": users, "bandwidth_hz": 0, "k_factor_db": None}
    wanted = beamfocus.channel(request, [user["position"] for user in users])
    drawn = beamfocus.draw_channels(request, 1)[:, 0]
    assert np.linalg.norm(drawn - wanted) < 1e-3 * np.linalg.norm(wanted)


@pytest.mark.parametrize("seed", range(4))
def test_paths_add_in_power(seed):
    request = random_room(2 * seed)
    request["users"] = [disc(request["users"][0]["position"], 0)]
    paths = World(request, fitted).paths(0, request["users"][0]["position"])[:, 0]
    drawn = beamfocus.draw_channels(request, 20_000)[0]
    wanted = paths.conj().T @ paths
    assert np.linalg.norm(drawn.conj().T @ drawn / len(drawn) - wanted) < 0.02 * np.linalg.norm(wanted)


def test_a_panel_drifts_as_one():
    drawn = factors(small(array=PAIR | {"calibration_error": {"panel_phase_deg": 20}}, users=[POINT]))
    assert np.allclose(drawn[:, 0], drawn[:, 1], atol=1e-4)
    assert np.angle(drawn, deg=True).std(axis=0) == pytest.approx([20] * 4, rel=0.03)
    assert abs(np.corrcoef(np.angle(drawn[:, 0]), np.angle(drawn[:, 2]))[0, 1]) < 0.03


def test_panels_that_are_not_synchronised_have_any_phase():
    drawn = factors(small(array=PAIR | {"calibration_error": {"panel_phase_deg": 180}}, users=[POINT]))
    assert (
        stats.kstest(np.angle(drawn[:, 0] / drawn[:, 2]), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.01
    )


def test_each_panels_ray_is_blocked_on_its_own():
    sizes = np.abs(factors(small(array=PAIR, users=[POINT], blockage={"probability": 0.2, "loss_db": 20})))
    assert set(sizes.round(3).ravel()) == {0.1, 1.0}
    blocked = sizes < 0.5
    assert np.array_equal(blocked[:, 0], blocked[:, 1])
    assert blocked.mean() == pytest.approx(0.2, abs=0.01)
    assert np.mean(blocked[:, 0] & blocked[:, 2]) == pytest.approx(0.04, abs=0.005)


def test_a_turn_tilts_the_phase_across_a_panel():
    array = {"kind": "ula", "elements": 2, "pose_error": {"rotation_deg": 2}}
    drawn = factors(small(array=array, users=[POINT]))
    assert np.angle(drawn[:, 0] / drawn[:, 1]).std() == pytest.approx(np.pi * np.radians(2), rel=0.03)


def test_a_shift_changes_the_range():
    array = {"kind": "ula", "elements": 1, "pose_error": {"position_m": 0.001}}
    assert np.angle(factors(small(array=array, users=[POINT]))).std() == pytest.approx(0.3353, rel=0.03)


def test_users_meet_one_array_and_their_own_air():
    array = PAIR | {"calibration_error": {"panel_phase_deg": 30, "phase_deg": 10}}
    request = small(array=array, users=[POINT, POINT])
    first, second = beamfocus.draw_channels(request, 300)
    assert np.array_equal(first, second)
    first, second = np.abs(beamfocus.draw_channels(request | {"k_factor_db": 10}, 5000)[:, :, 0])
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.05


def test_a_position_behind_a_wall_is_drawn_again():
    wall = {"point": [0, 10, 0], "normal": [0, 1, 0], "loss_db": 150}
    user = {"position": [0, 9.5], "covariance": [[1e-8, 0], [0, 1]], "confidence": 50}
    request = small(array={"kind": "ula", "elements": 1}, users=[user], reflectors=[wall])
    ranges = 0.018737 / (4 * np.pi * np.abs(beamfocus.draw_channels(request, 5000).ravel()))
    assert stats.kstest(ranges, stats.truncnorm(-9, 0.5, 9.5).cdf).pvalue > 0.01


def test_all_errors_at_once_against_the_tests_own_draws():
    request = air_case("people")["request"] | {"k_factor_db": 15, "bounces": 1}
    request["array"] |= {
        "pose_error": {"position_m": 0.05, "rotation_deg": 4},
        "calibration_error": {"panel_phase_deg": 40, "phase_deg": 15, "gain_db": 1},
    }
    air = Air(request)
    rng = np.random.default_rng(0)
    own = air.channels(1, air.positions(1, 4000, rng), rng)
    drawn = beamfocus.draw_channels(request, 4000)[1]
    focus = air.channel(air.centers[1]).conj()[0]
    for weights in (focus, focus * (air.panel_of == 0), rng.normal(size=len(focus))):
        assert stats.ks_2samp(np.abs(own @ weights), np.abs(drawn @ weights)).pvalue > 0.005


def test_draws_are_seeded_and_spare_disabled_elements():
    request = small(array={"kind": "ula", "elements": 8, "disabled": [3]})
    drawn = beamfocus.draw_channels(request, 5)
    assert drawn.shape == (2, 5, 8)
    assert np.array_equal(drawn == 0, np.broadcast_to(np.arange(8) == 3, drawn.shape))
    assert np.array_equal(drawn, beamfocus.draw_channels(request, 5, seed=0))
    assert not np.array_equal(drawn, beamfocus.draw_channels(request, 5, seed=1))


@pytest.mark.parametrize(
    ("count", "seed", "pointer"),
    [(0, 0, "/count"), (2.5, 0, "/count"), (10**9, 0, "/count"), (1, -1, "/seed")],
)
def test_a_bad_count_or_seed_is_refused(count, seed, pointer):
    with pytest.raises(beamfocus.RequestError) as caught:
        beamfocus.draw_channels(small(), count, seed)
    assert caught.value.errors[0].pointer == pointer
