"""Targets, the least power, protected zones and bystanders; and all goals in random combinations."""

import numpy as np
import pytest

import beamfocus
from beamfocus import RequestError
from beamfocus.solver.worst_case.guarantee import zones
from tests.physics import World, assert_goals_hold, db, linear, warning_codes
from tests.scenes import disc, fitted, random_goals, small, world_case, world_cases

ANNA, BERT = disc([-2, 11], 0.15, id="anna"), disc([5, 18], 0.25, id="bert")
BENCH = disc([-1, 9], 0.2, id="bench", max_power_dbm=-75)
UNEQUAL = small(users=[ANNA | {"target_sinr_db": 12}, BERT], target_sinr_db=3)
TWO_CHAINS = {"rf_chains": 2, "wiring": "full"}


def detail(result, code):
    [found] = [warning.detail for warning in result.warnings if warning.code == code]
    return found


@pytest.mark.parametrize("name", world_cases("goal"))
def test_known_answers(name):
    request, expected = world_case(name)["request"], world_case(name)["expected"]
    result = beamfocus.solve(request)
    assert_goals_hold(request, result, fitted)
    if result.protected and result.protected[0].reliable_power_dbm:
        # The known answer and the bound hold the cap only on average, and so need not back off.
        backed_off_db = result.protected[0].max_power_dbm - result.protected[0].worst_case_power_dbm
        assert (result.warnings, result.margin_db > expected["achievable_db"] - backed_off_db - 0.1) == (
            [],
            True,
        )
        assert backed_off_db < 1
        return
    assert (result.warnings, result.gap_db < 0.2) == ([], True)
    if "achievable_power_dbm" in expected:
        assert 0 <= result.margin_db < 0.03
        assert (
            db(result.lower_bound_power_w)
            <= expected["achievable_power_dbm"] - 30
            <= db(result.power_w) + 0.01
        )
        assert result.gap_db == pytest.approx(db(result.power_w / result.lower_bound_power_w))
        assert result.gap_db < 0.06
    else:
        reached = result.worst_case_sinr_db if result.margin_db is None else result.margin_db
        assert expected["achievable_db"] - 0.06 <= reached <= expected["achievable_db"] + 0.1
        assert reached + result.gap_db >= expected["achievable_db"] - 0.01


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_random_combinations_hold_by_brute_force(seed):
    request = random_goals(seed)
    exact, other = beamfocus.solve(request), beamfocus.solve(request | {"method": "rzf"})
    assert_goals_hold(request, exact, fitted)
    assert_goals_hold(request, other, fitted)
    if exact.lower_bound_power_w and other.margin_db >= 0:
        assert other.power_w >= exact.lower_bound_power_w
    elif exact.gap_db is not None and "objective" not in request:
        level = "worst_case_sinr_db" if exact.margin_db is None else "margin_db"
        assert linear(getattr(other, level)) <= linear(getattr(exact, level) + min(exact.gap_db, 0.1))


@pytest.mark.parametrize("seed", range(30, 42))
def test_random_combinations_in_a_stream_and_in_little_time(seed):
    request = random_goals(seed)
    hurried = beamfocus.solve(request | {"time_limit_s": 0.01})
    assert_goals_hold(request, hurried, fitted, tight=False)
    assert_goals_hold(request, beamfocus.solve(request, previous=hurried), fitted)


@pytest.mark.parametrize("method", ["exact", "sdr", "nominal", "rzf", "zf", "mrt"])
def test_every_method_gives_known_positions_equal_margins(method):
    request = UNEQUAL | {
        "users": [user | {"Q": np.zeros((2, 2))} for user in UNEQUAL["users"]],
        "method": method,
    }
    result = beamfocus.solve(request)
    assert [user.worst_case_sinr_db - result.margin_db for user in result.users] == pytest.approx(
        [12, 3], abs=0.05
    )
    assert (result.upper_bound_sinr_db, "bottleneck_user" in warning_codes(result)) == (None, False)
    least = beamfocus.solve(request | {"objective": "min_power", "power_dbm": None})
    assert 0 <= least.margin_db < 0.03
    assert (least.lower_bound_power_w is None) == (method != "exact")


def test_equal_targets_only_shift_the_margin():
    plain, result = beamfocus.solve(small()), beamfocus.solve(small(target_sinr_db=4))
    assert np.array_equal(result.precoders, plain.precoders)
    assert (result.margin_db, result.upper_bound_sinr_db) == (
        pytest.approx(plain.worst_case_sinr_db - 4),
        plain.upper_bound_sinr_db,
    )
    assert plain.margin_db is None


def test_missed_targets_say_whether_they_are_out_of_reach():
    plain = beamfocus.solve(small())
    assert "proves the targets out of reach" in detail(
        beamfocus.solve(small(target_sinr_db=50)), "targets_missed"
    )
    between = small(target_sinr_db=plain.worst_case_sinr_db + plain.gap_db / 2)
    assert "does not rule out" in detail(beamfocus.solve(between), "targets_missed")
    assert "no bound" in detail(beamfocus.solve(small(target_sinr_db=50, method="zf")), "targets_missed")


def test_the_least_power_for_one_user_in_closed_form():
    result = beamfocus.solve(
        small(users=[disc([0, 30], 0)], objective="min_power", target_sinr_db=17, power_dbm=None)
    )
    least = linear(17) * 1e-10 / np.sum(np.abs(World(small()).channel([0, 30])) ** 2)
    assert result.lower_bound_power_w <= least <= result.power_w <= least * 1.002
    assert result.lower_bound_power_w >= least * 0.999


@pytest.mark.parametrize("limit", [{"power_dbm": 0}, {"power_dbm": None, "antenna_power_dbm": -15}], ids=str)
def test_where_the_limits_allow_no_such_power_it_answers_as_max_min(limit):
    request = UNEQUAL | limit
    least, most = beamfocus.solve(request | {"objective": "min_power"}), beamfocus.solve(request)
    assert (least.margin_db, least.power_w) == pytest.approx((most.margin_db, most.power_w), rel=0.005)
    assert (least.lower_bound_power_w, "out of reach" in detail(least, "targets_missed")) == (None, True)


def test_targets_that_no_power_meets():
    request = small(
        users=[ANNA, ANNA | {"id": "twin"}], objective="min_power", target_sinr_db=3, power_dbm=None
    )
    result = beamfocus.solve(request)
    assert result.margin_db == pytest.approx(-3, abs=0.1)
    assert {"targets_missed", "regions_overlap"} <= set(warning_codes(result))


def test_a_zone_is_designed_for_and_other_methods_are_scaled_to_it():
    request = small(protected=[BENCH])
    exact, nominal, direct_only = (
        beamfocus.solve(request),
        beamfocus.solve(request | {"method": "nominal"}),
        beamfocus.solve(small()),
    )
    for result in (exact, nominal):
        assert_goals_hold(request, result)
        assert result.protected[0].worst_case_power_dbm == pytest.approx(-75, abs=0.03)
    assert exact.worst_case_sinr_db > nominal.worst_case_sinr_db + 5
    assert "zones" in detail(nominal, "not_designed_for")
    evaluated = beamfocus.evaluate(request | {"precoders": direct_only.precoders})
    excess = db(World(request).loudest(direct_only.precoders, 0)) + 30 + 75
    named = detail(evaluated, "zone_exceeded").removeprefix("The power in zone bench is ").split()[0]
    assert float(named) == pytest.approx(excess, abs=0.02)
    assert evaluated.protected[0].worst_case_power_dbm == pytest.approx(excess - 75, abs=0.02)
    assert warning_codes(beamfocus.evaluate(request | {"precoders": exact.precoders})) == []


def test_a_zone_far_under_its_cap_is_still_proved_tightly():
    request = small(protected=[BENCH | {"max_power_dbm": 30}])
    result = beamfocus.solve(request)
    assert result.protected[0].worst_case_power_dbm == pytest.approx(
        db(World(request).loudest(result.precoders, 0)) + 30, abs=0.02
    )
    assert result.worst_case_sinr_db == pytest.approx(beamfocus.solve(small()).worst_case_sinr_db, abs=0.02)


def test_a_density_is_a_cap():
    zone = disc([-1, 9], 0.2, max_density_w_m2=1e-6)
    assert beamfocus.solve(small(protected=[zone])).protected[0].max_power_dbm == pytest.approx(
        db(1e-3 * 0.018737**2 / (4 * np.pi)), abs=1e-3
    )


def test_a_zone_on_a_user_caps_its_signal():
    request = small(users=[ANNA, BERT], protected=[BENCH | {"position": [-2, 11], "max_power_dbm": -65}])
    result = beamfocus.solve(request)
    assert_goals_hold(request, result)
    assert 4.7 < result.worst_case_sinr_db < 5
    assert "Zone bench overlaps the region of user(s) anna" in detail(result, "zone_overlaps_user")


@pytest.mark.parametrize("seed", range(8))
def test_the_ceiling_for_a_zone_that_time_left_unproved(link_of, seed):
    rng = np.random.default_rng(seed)
    wall = {"point": [-8, 0], "normal": [1, 0.2], "loss_db": 3}
    zone = disc(rng.uniform([-3, 1.2], [3, 3]), 1, max_power_w=1)
    request = small(
        protected=[zone], reflectors=[wall], k_factor_db=0, array={"kind": "ula", "elements": 1 + seed}
    )
    link, world = link_of(request), World(request)
    weights = world.channel(zone["position"]).conj()
    loudest = world.loudest(weights / np.linalg.norm(weights), 0) * link.power
    assert loudest <= zones.focused_power(link.zones, 0) <= 4 * loudest


def test_bystanders_of_a_conflict():
    request, expected = (world_case("slots-bystanders")[part] for part in ("request", "expected"))
    result = beamfocus.solve(request)
    assert_goals_hold(request, result)
    assert result.worst_case_sinr_db >= expected["achievable_db"] - 0.1
    assert min(user.worst_case_sinr_db for user in result.users[2:]) >= expected["without_one_db"] - 3
    assert all("`slots`" in detail(result, code) for code in ("users_conflict", "regions_overlap"))


@pytest.mark.parametrize(
    "crowd", [[[5, 18]] * 3, [[20, 60], [20.5, 61.5]]], ids=["three together", "one bearing"]
)
def test_other_conflicts(crowd):
    users = [disc([-2, 11], 0.1), disc([-12, 15], 0.1), *(disc(place, 0.2) for place in crowd)]
    result, without = (beamfocus.solve(small(users=each, power_dbm=40)) for each in (users, users[:3]))
    assert result.gap_db < 0.2
    assert min(user.worst_case_sinr_db for user in result.users[:2]) > without.worst_case_sinr_db - 3


def test_a_user_whom_a_reflection_cancels_leaves_the_power_to_the_others():
    planes = [{"point": [0, 0, -1], "normal": [0, 0, 1], "loss_db": 0}]
    users = [disc([-2, 11, -1], 0.1, id="on the floor"), disc([1, 3, 2], 0.02), disc([-1, 2, 3], 0.02)]
    request = small(users=users, reflectors=planes)
    result, without = beamfocus.solve(request), beamfocus.solve(request | {"users": users[1:]})
    assert_goals_hold(request, result)
    assert (result.worst_case_sinr, result.users[0].power_w) == (0, 0)
    assert result.users[1].worst_case_sinr_db == pytest.approx(without.worst_case_sinr_db, abs=0.03)
    assert all("on the floor" in detail(result, code) for code in ("user_unserved", "reflections_cancel"))


def test_an_evaluation_counts_the_power_sent_to_a_disabled_element():
    request = small(array={"kind": "ula", "elements": 32, "disabled": [0]}, precoders=np.full((2, 32), 0.01j))
    assert beamfocus.evaluate(request).power_w == pytest.approx(64e-4)


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"protected": [disc([1, 9], 0.1)]}, "/protected/0/max_power_dbm", "cap"),
        ({"protected": [BENCH | {"max_density_w_m2": 1}]}, "/protected/0/max_density_w_m2", "only one"),
        ({"protected": [BENCH, BENCH]}, "/protected/1/id", "unique"),
        ({"protected": [BENCH | {"noise_dbm": 0}]}, "/protected/0/noise_dbm", "Unknown"),
        ({"protected": [BENCH | {"position": [0, 0.1]}]}, "/protected/0", "holds element"),
        ({"protected": [BENCH | {"max_power_dbm": -290}]}, "/protected/0", "unit"),
        ({"protected": [BENCH | {"velocity_mps": [1, 0]}]}, "/valid_for_s", "Zone 0"),
        ({"protected": [BENCH] * 17}, "/protected", "16 zones"),
        (
            {
                "protected": [BENCH | {"position": [20, 9]}],
                "reflectors": [{"point": [9, 0], "normal": [1, 0], "loss_db": 3}],
            },
            "/protected/0",
            "beyond",
        ),
        ({"objective": "max_sum"}, "/objective", "min_power"),
        ({"target_sinr_db": 1000}, "/target_sinr_db", "at most 100"),
        ({"objective": "min_power", "power_dbm": None, "slots": "auto"}, "/power_dbm", "slots"),
        ({"slots": 4}, "/slots", "auto"),
        ({"slots": {}}, "/slots/max_users", "either"),
        ({"slots": {"max_users": 0}}, "/slots/max_users", "at least 1"),
        ({"slots": {"groups": [[0], [2]]}}, "/slots/groups/1/0", "not among"),
        ({"slots": {"groups": [[0, 1], [1]]}}, "/slots/groups/1/0", "two slots"),
        ({"slots": {"groups": [[0]]}}, "/slots/groups", "'1' is in no slot"),
        ({"weights": {"hybrid": TWO_CHAINS, "phase_bits": 4}}, "/weights/phase_bits", "hybrid.phase_bits"),
        ({"weights": {"hybrid": TWO_CHAINS | {"rf_chains": 1}}}, "/weights/hybrid/rf_chains", "`slots`"),
        (
            {"weights": {"hybrid": TWO_CHAINS | {"rf_chains": 1}}, "slots": {"groups": [[0, 1]]}},
            "/slots/groups",
            "2 users at once",
        ),
        ({"weights": {"hybrid": TWO_CHAINS | {"rf_chains": 33}}}, "/weights/hybrid/rf_chains", "32 elements"),
        (
            {"weights": {"hybrid": TWO_CHAINS | {"rf_chains": 65}}, "array": {"kind": "ula", "elements": 99}},
            "/weights/hybrid/rf_chains",
            "64 RF chains",
        ),
        (
            {"weights": {"hybrid": {"rf_chains": 3, "wiring": "subarrays"}}},
            "/weights/hybrid/rf_chains",
            "equal",
        ),
        ({"weights": {"hybrid": TWO_CHAINS | {"wiring": "partial"}}}, "/weights/hybrid/wiring", "subarrays"),
        (
            {"weights": {"hybrid": TWO_CHAINS | {"wiring": [0, 1]}}},
            "/weights/hybrid/wiring",
            "each of the 32",
        ),
        ({"weights": {"hybrid": TWO_CHAINS | {"wiring": [1, 2] * 16}}}, "/weights/hybrid/wiring/1", "from 0"),
        ({"weights": {"hybrid": TWO_CHAINS | {"wiring": [0] * 32}}}, "/weights/hybrid/wiring", "Chain 1"),
    ],
)
def test_refusals_say_why(changes, pointer, words):
    with pytest.raises(RequestError) as refusal:
        beamfocus.solve(small(**changes))
    assert refusal.value.errors[0].pointer == pointer
    assert words in refusal.value.errors[0].detail


@pytest.mark.parametrize("method", ["exact", "stochastic", "rzf"])
@pytest.mark.parametrize(
    "errors",
    [{"k_factor_db": 25}, {"array": {"kind": "ula", "elements": 32, "calibration_error": {"phase_deg": 5}}}],
    ids=["scatter", "calibration"],
)
def test_with_errors_a_zones_cap_holds_at_the_reliability(method, errors):
    request = small(method=method, protected=[disc([0.5, 16], 0.2, max_power_dbm=-88)], **errors)
    result = beamfocus.solve(request)
    [zone] = result.protected
    there = request | {"protected": None, "users": [disc(zone.worst_position, 0)]}
    powers = np.sum(np.abs(beamfocus.draw_channels(there, 20_000)[0] @ result.precoders.T) ** 2, axis=1)
    assert 0.02 < np.mean(powers > 10**-11.8) <= 0.1
    assert zone.power_dbm == zone.reliable_power_dbm == pytest.approx(-88, abs=1e-3)
    if method != "stochastic":
        assert 10 * np.log10(1e3 * powers.mean()) - 0.1 <= zone.worst_case_power_dbm < -88
        louder = beamfocus.evaluate(request | {"precoders": result.precoders * 1.2})
        assert "zone_exceeded" in [each.code for each in louder.warnings]
