"""The method `stochastic`: what it delivers, by the tests' own trials."""

import copy
from functools import cache

import numpy as np
import pytest

import beamfocus
from tests.air import Air, assert_kept, delivered_db
from tests.physics import db, linear, warning_codes
from tests.scenes import AIR, air_case, disc, random_goals, random_hybrid, random_scene, request_of, small

BLOCKED = {"probability": 0.05, "loss_db": 20}
# What two sets of trials of the same weights may differ by, in dB.
NOISE_DB = 0.25


def stochastic(request, **changes):
    return beamfocus.solve(request | {"method": "stochastic"} | changes)


def drifting(**changes):
    return air_case("drift")["request"] | {"reliability": 0.9} | changes


@cache
def drift_result():
    return beamfocus.solve(drifting())


def level_on_new_trials(request, result):
    """The product's own, with another seed. All weights meet the same draws."""
    return beamfocus.evaluate(request | {"precoders": result.precoders, "seed": 99}).reliable_sinr_db


def drawn_sinrs(request, result, count, seed):
    powers = np.abs(beamfocus.draw_channels(request, count, seed) @ result.precoders.T) ** 2
    signals = np.einsum("knk->kn", powers)
    return signals / (powers.sum(axis=2) - signals + 1e-3 * linear(request["noise_dbm"]))


@pytest.mark.parametrize("name", AIR)
def test_it_delivers_what_is_known_to_be_achievable(name):
    case = air_case(name)
    result = stochastic(case["request"])
    request = case["request"]
    count = round(100 / (1 - request["reliability"]))
    sinrs = np.hstack([drawn_sinrs(request, result, count, seed) for seed in range(6)])
    assert db(np.quantile(sinrs, 1 - request["reliability"], axis=1).min()) > case["achievable_db"] - 0.3
    assert not result.warnings


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ceiling", "drift", "pose", "people", "room-20cm"])
def test_its_promise_is_kept(name):
    request = air_case(name)["request"] | {"reliability": 0.9, "bounces": 1}
    assert_kept(request, stochastic(request))


def test_it_proves_nothing():
    result = stochastic(small())
    assert (result.method, result.reliability, result.worst_case_sinr) == ("stochastic", 0.9, 0)
    assert {result.worst_case_sinr_db, result.holds, result.gap_db, result.upper_bound_sinr_db} == {None}
    for user in result.users:
        assert {user.worst_case_sinr_db, user.worst_position, user.outage} == {None}
        assert user.reliable_rate == pytest.approx(np.log2(1 + linear(user.reliable_sinr_db)))
    assert not result.warnings
    assert beamfocus.evaluate(small(precoders=result.precoders)).holds == "always"


def test_one_user_at_a_known_point_gets_all_that_there_is():
    request = small(users=[disc([1, 9], 0)])
    best = db(0.1 * np.sum(np.abs(beamfocus.channel(request, [[1, 9]])) ** 2) / 1e-10)
    assert stochastic(request).reliable_sinr_db == pytest.approx(best, abs=0.002)


def test_the_percentiles_are_those_of_the_trials():
    air = Air(drifting())
    sinrs = db(air.sinrs(drift_result().precoders, 0, 5000, np.random.default_rng(0)))
    for percent, level in drift_result().users[0].sinr_percentiles_db:
        assert np.mean(sinrs < level) == pytest.approx(percent / 100, abs=0.03)
    assert drift_result().users[0].mean_rate == pytest.approx(
        np.log2(1 + 10 ** (sinrs / 10)).mean(), abs=0.05
    )


def test_one_seed_gives_one_result():
    assert np.array_equal(beamfocus.solve(drifting()).precoders, drift_result().precoders)
    assert not np.array_equal(beamfocus.solve(drifting(seed=1)).precoders, drift_result().precoders)


@pytest.mark.parametrize(
    ("array", "more"),
    [
        ({"pose_error": {"rotation_deg": 1}}, {}),
        ({"calibration_error": {"panel_phase_deg": 5}}, {}),
        ({}, {"blockage": BLOCKED}),
    ],
    ids=["pose", "drift", "blockage"],
)
def test_an_error_without_a_proof_makes_it_the_default(array, more):
    request = small(array=small()["array"] | array, **more)
    assert beamfocus.solve(request).method == "stochastic"
    for method in ("exact", "rzf"):
        result = beamfocus.solve(request | {"method": method})
        assert (result.method, result.holds, result.worst_case_sinr, result.gap_db) == (method, None, 0, None)
        assert warning_codes(result) == ["not_designed_for"]
        assert_kept(request, result)
    assert beamfocus.evaluate(request | {"precoders": result.precoders}).holds is None


def test_errors_of_size_0_leave_the_proof():
    request = small(array=small()["array"] | {"pose_error": {}}, blockage=BLOCKED | {"probability": 0})
    assert beamfocus.solve(request).holds == "always"


def rival_scenes():
    yield from ((f"random-{seed}", random_scene(seed)) for seed in range(12))
    yield from ((f"hybrid-{seed}", random_hybrid(seed)) for seed in range(2))
    yield from ((name, request_of(name)) for name in ("line-overlap", "line-wide-regions", "room-ceiling"))


@pytest.mark.slow
@pytest.mark.parametrize("reliability", [0.9, 0.99])
@pytest.mark.parametrize("scene", [pytest.param(scene, id=name) for name, scene in rival_scenes()])
def test_it_never_delivers_less_than_rzf_nor_in_free_space_than_exact(scene, reliability):
    request = scene | {"reliability": reliability}
    own = level_on_new_trials(request, stochastic(request))
    is_certain = (
        not {"k_factor_db", "room", "reflectors"} & scene.keys() and "calibration_error" not in scene["array"]
    )
    for method in ("exact", "rzf") if is_certain else ("rzf",):
        assert own > level_on_new_trials(request, beamfocus.solve(request | {"method": method})) - NOISE_DB


def test_more_power_is_never_worse():
    levels = [beamfocus.solve(drifting(power_dbm=power)).reliable_sinr_db for power in (-40, -30, -20, 0, 30)]
    assert np.diff(levels).min() > -NOISE_DB


def test_targets_set_the_levels_apart():
    request = drifting()
    request["users"][0]["target_sinr_db"] = 6
    result = beamfocus.solve(request)
    first, *others = delivered_db(request, result)
    assert first - np.array(others) == pytest.approx([6, 6], abs=0.5)
    assert result.margin_db == pytest.approx(min(user.margin_db for user in result.users))
    assert result.users[0].margin_db == pytest.approx(result.users[0].reliable_sinr_db - 6)


@pytest.mark.parametrize("seed", range(4))
def test_the_least_power_just_meets_the_targets(seed):
    request = drifting(objective="min_power", target_sinr_db=15, power_dbm=None, seed=seed)
    result = beamfocus.solve(request)
    assert 0 <= result.margin_db < 0.6
    assert not result.warnings
    assert beamfocus.solve(drifting(power_dbm=db(1e3 * result.power_w) - 1)).reliable_sinr_db < 15


def test_each_objective_wins_by_its_own_measure():
    request = small(users=[disc([-2, 6], 0.1), disc([9, 60], 0.3), disc([3, 25], 0.2)], power_dbm=8)
    goals = {"max_min": np.min, "proportional_fair": np.prod, "sum_rate": np.sum}
    rates = {
        goal: [user.reliable_rate for user in stochastic(request, objective=goal).users] for goal in goals
    }
    for goal, measure in goals.items():
        assert max(goals, key=lambda other: measure(rates[other])) == goal


def test_the_sum_rate_of_users_who_do_not_meet_is_that_of_water_filling():
    request = small(array={"kind": "ula", "elements": 256}, users=[disc([-9, 20], 0), disc([70, 80], 0)])
    request |= {"power_dbm": 6, "objective": "sum_rate"}
    floors = 1e-10 / np.sum(np.abs(beamfocus.channel(request, [[-9, 20], [70, 80]])) ** 2, axis=1)
    water = (1e-3 * linear(6) + floors.sum()) / 2
    assert [user.power_w for user in stochastic(request).users] == pytest.approx(water - floors, rel=0.03)


def test_fair_slots_get_time_by_their_users():
    result = beamfocus.solve(drifting(objective="proportional_fair", slots={"groups": [[0, 2], [1]]}))
    assert [slot.share for slot in result.slots] == pytest.approx([2 / 3, 1 / 3])


def test_users_in_one_place_are_told_of_slots_and_gain_by_them():
    request = small(users=[disc([0, 9], 0.2), disc([0, 9], 0.2)], method="stochastic")
    assert "slots_would_help" in warning_codes(together := beamfocus.solve(request))
    apart = beamfocus.solve(request | {"slots": "auto"})
    assert len(apart.slots) == 2
    assert apart.users[0].reliable_rate > 2 * together.users[0].reliable_rate


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"k_factor_db": 25},
        {"reflectors": [{"point": [6, 0, 0], "normal": [1, 0, 0], "loss_db": 10}], "bandwidth_hz": 2e8},
        {"array": small()["array"] | {"pose_error": {"rotation_deg": 2}}},
    ],
    ids=["certain", "scatter", "wall", "pose"],
)
def test_a_cap_holds_at_each_point_and_costs_no_more_than_with_exact(changes):
    request = small(protected=[disc([-0.5, 9], 0.3, max_power_dbm=-62)], **changes)
    result = stochastic(request)
    zone = result.protected[0]
    assert zone.worst_case_power_dbm is None
    assert zone.reliable_power_dbm <= -62
    air = Air(request)
    rng = np.random.default_rng(0)
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    rim = np.column_stack([np.cos(angles), np.sin(angles)])
    points = [*(np.array([-0.5, 9]) + 0.3 * np.vstack([rim, rim[::4] / 2])), zone.worst_position]
    tones = (-1, 1) if "bandwidth_hz" in changes else (0,)
    powers = [
        air.zone_power(result.precoders, 0, point, 0.9, rng, tone) for point in points for tone in tones
    ]
    assert zone.reliable_power_dbm - 1.2 < db(1e3 * max(powers)) <= zone.reliable_power_dbm + 0.1
    exact = beamfocus.solve(request | {"method": "exact", "reliability": 0.9})
    assert result.reliable_sinr_db > exact.reliable_sinr_db - 0.05


def test_an_evaluation_without_a_proof_reports_a_broken_cap():
    request = small(blockage=BLOCKED, protected=[disc([-2, 10], 0.1, max_power_dbm=-90)])
    result = beamfocus.evaluate(request | {"precoders": beamfocus.solve(small()).precoders})
    assert result.protected[0].reliable_power_dbm > -90
    assert "zone_exceeded" in warning_codes(result)


def with_shared_errors(request, seed):
    rng = np.random.default_rng([seed, 6])
    array = copy.deepcopy(request["array"])
    if rng.random() < 0.5:
        array["pose_error"] = {"rotation_deg": rng.uniform(0, 1), "position_m": rng.uniform(0, 0.01)}
    if rng.random() < 0.3:
        array["calibration_error"] = array.get("calibration_error", {}) | {"panel_phase_deg": 25}
    return request | {"array": array} | ({"blockage": BLOCKED} if rng.random() < 0.3 else {})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_any_combination_keeps_its_promises(seed):
    request = with_shared_errors(random_goals(seed), seed)
    result = stochastic(request)
    assert_kept(request, result)
    air = Air(request)
    for slot in {user.slot for user in result.users}:
        weights = result.precoders[[user.slot == slot for user in result.users]]
        loads = np.sum(np.abs(weights) ** 2, axis=0)
        assert loads.sum() <= air.total_limit
        assert np.all(loads <= air.element_limit)
        for zone in result.protected or ():
            assert zone.reliable_power_dbm <= zone.max_power_dbm
            power = air.zone_power(weights, 0, zone.worst_position, 0.9, np.random.default_rng(0))
            assert db(1e3 * power) <= zone.reliable_power_dbm + 0.1
        if step := result.iq_scale or (result.slots and result.slots[slot].iq_scale):
            assert np.allclose(weights / step, np.round(weights / step))
    if request.get("weights", {}).get("constant_modulus"):
        assert np.allclose(
            np.abs(result.precoders).std(axis=1), 0, atol=1e-9 * np.abs(result.precoders).max()
        )
    if result.margin_db is not None:
        assert ("targets_missed" in warning_codes(result)) == (result.margin_db < 0)


@pytest.mark.parametrize("limit", [1e-9, 0.003, 0.02])
@pytest.mark.parametrize(
    "more", [{}, {"protected": [disc([2, 5, 1], 0.2, max_power_dbm=-60)]}, {"slots": "auto"}]
)
def test_any_time_limit_gets_weights_and_an_honest_level(limit, more):
    request = drifting(time_limit_s=limit, **more)
    result = beamfocus.solve(request)
    assert np.abs(result.precoders).sum(axis=1).all()
    assert result.reliable_sinr_db is not None
    assert_kept(request, result, tight=False)
    for zone in result.protected or ():
        assert (
            Air(request).zone_power(result.precoders, 0, zone.worst_position, 0.9, np.random.default_rng(0))
            < 1e-9
        )


def test_too_few_trials_give_no_level_and_say_so():
    array = {"kind": "ula", "elements": 512}
    request = small(array=array, method="stochastic", reliability=0.99999, time_limit_s=1e-9)
    result = beamfocus.solve(request, limits=None)
    assert result.precoders.any()
    assert result.reliable_sinr_db is None
    assert "trials_cut_short" in warning_codes(result)


def moved(request, metres):
    users = [
        user | {"position": np.add(user["position"], [metres, 0, 0]).tolist()} for user in request["users"]
    ]
    return request | {"users": users}


@pytest.mark.parametrize("name", ["drift", "room-10cm"])
def test_a_stream_keeps_up_with_a_fresh_solve(name):
    request = air_case(name)["request"] | {"method": "stochastic", "reliability": 0.9}
    result = None
    for fix in range(8):
        result = beamfocus.solve(now := moved(request, 0.1 * fix), previous=result)
    assert level_on_new_trials(now, result) > level_on_new_trials(now, beamfocus.solve(now)) - NOISE_DB


def test_a_stream_whose_users_jump_starts_afresh():
    request = drifting()
    request["users"] = [
        user | {"position": [x, 4.5, 0.8]} for user, x in zip(request["users"], (6, 1, 3), strict=True)
    ]
    again = beamfocus.solve(request, previous=drift_result())
    assert again.reliable_sinr_db > beamfocus.solve(request).reliable_sinr_db - 2 * NOISE_DB


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"objective": "sum_rate"}, "/objective", "method: stochastic"),
        (
            {"objective": "proportional_fair", "method": "rzf", "blockage": BLOCKED},
            "/objective",
            "stochastic",
        ),
        ({"objective": "sum_rate", "blockage": BLOCKED, "target_sinr_db": 3}, "/objective", "no target"),
        ({"objective": "sum_rate", "blockage": BLOCKED, "slots": "auto"}, "/slots", "all the time"),
        ({"objective": "proportional_fair", "blockage": BLOCKED, "slots": "auto"}, "/slots", "send groups"),
        ({"blockage": {"probability": 5, "loss_db": 20}}, "/blockage/probability", "1"),
        ({"blockage": {"probability": 0.1}}, "/blockage/loss_db", "required"),
        ({"method": "stochastic", "reliability": 0.999999}, "/reliability", "limit"),
    ],
)
def test_what_has_no_meaning_is_refused(changes, pointer, words):
    with pytest.raises(beamfocus.RequestError) as caught:
        beamfocus.solve(small(**changes))
    assert caught.value.errors[0].pointer == pointer
    assert words in caught.value.errors[0].detail
