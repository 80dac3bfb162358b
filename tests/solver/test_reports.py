"""Reports of what users measured."""

import numpy as np
import pytest

import beamfocus
from beamfocus.results.corrections import Report, Reports, updated
from tests.scenes import disc, small

USERS = [disc([-2, 11], 0.15, id="a"), disc([5, 18], 0.25, id="b")]
REQUEST = small(users=USERS, method="rzf", k_factor_db=15)


def report(previous, heard, request=REQUEST, **more):
    users = [user | {"measured_sinr_db": heard.get(user.get("id"))} | more for user in request["users"]]
    return beamfocus.solve(request | {"users": users}, previous=previous)


def codes(result):
    return [each.code for each in result.warnings]


def states(result):
    return {user.id: (user.correction_db, user.reports, user.kept) for user in result.users}


@pytest.mark.slow
@pytest.mark.parametrize("offset", [-12, 0, 4])
def test_the_level_settles_where_the_promised_share_is_kept(offset):
    rng = np.random.default_rng(0)
    result = first = beamfocus.solve(REQUEST)
    kept = []
    for heard in first.users[0].reliable_sinr_db + offset + rng.normal(0, 2, 400):
        kept.append(heard >= result.users[0].reliable_sinr_db)
        result = report(result, {"a": heard})
    assert np.mean(kept[100:]) == pytest.approx(0.9, abs=0.025)
    assert states(result) == {
        "a": (pytest.approx(2.56 - offset, abs=1), 400, np.mean(kept)),
        "b": (None,) * 3,
    }
    assert result.users[1] == first.users[1]
    assert result.worst_case_sinr == first.worst_case_sinr
    assert result.reliable_sinr_db == min(user.reliable_sinr_db for user in result.users)
    assert result.users[0].reliable_rate == pytest.approx(
        np.log2(1 + 10 ** (result.users[0].reliable_sinr_db / 10))
    )
    if offset:
        assert ("model_mismatch" in codes(result)) == (offset < 0)


def test_a_wild_report_moves_the_level_by_one_step():
    first = beamfocus.solve(REQUEST)
    assert states(report(first, {"a": -300, "b": 300})) == {
        "a": (pytest.approx(2.7), 1, 0),
        "b": (pytest.approx(-0.3), 1, 1),
    }


def test_a_report_on_older_weights_is_held_against_their_promise():
    found = report(beamfocus.solve(REQUEST), {"a": -20, "b": -40}, promised_sinr_db=-30)
    assert [user.kept for user in found.users] == [1, 0]


def test_users_who_join_leave_or_are_silent_disturb_nobody():
    known = report(beamfocus.solve(REQUEST), {"a": -50, "b": 50})
    changed = report(known, {"c": -50}, REQUEST | {"users": [disc([0, 14], 0.1, id="c"), USERS[1]]})
    assert states(changed) == {"c": (None,) * 3, "b": states(known)["b"]}
    assert states(report(known, {}, REQUEST | {"users": USERS[1:]})) == {"b": states(known)["b"]}


def test_without_ids_nobody_inherits_the_correction_of_a_user_who_left():
    nameless = small(method="rzf", k_factor_db=15)
    known = report(beamfocus.solve(nameless), {None: -50}, nameless)
    assert states(report(known, {}, nameless | {"users": nameless["users"][1:]})) == {0: (None,) * 3}


def test_a_proof_gains_a_reliable_level_and_is_never_touched():
    request = small(users=USERS)
    first = beamfocus.solve(request)
    later = report(report(first, {"a": -50}, request), {}, request)
    assert (later.reliability, later.holds, later.users[0].reports) == (0.9, "always", 1)
    assert later.worst_case_sinr_db == pytest.approx(first.worst_case_sinr_db, abs=0.01)
    assert later.users[0].reliable_sinr_db < later.users[0].worst_case_sinr_db


def test_the_least_power_rises_to_meet_a_target_after_its_correction():
    request = small(users=USERS, method="stochastic", objective="min_power", target_sinr_db=5)
    first = beamfocus.solve(request)
    second = report(first, {"a": 0}, request)
    assert second.users[0].reliable_sinr_db == pytest.approx(5 + second.users[0].margin_db)
    assert 0 <= second.margin_db < 0.5
    assert 10 * np.log10(second.users[0].power_w / first.users[0].power_w) == pytest.approx(2.7, abs=0.4)


def test_a_correction_waits_for_a_user_who_is_away():
    known = report(beamfocus.solve(REQUEST), {"a": -50})
    away = report(known, {}, REQUEST | {"users": USERS[1:]})
    back = report(beamfocus.Result.from_json(away.to_json()), {})
    assert states(back) == states(known)


def test_a_new_model_starts_again_and_a_dead_element_does_not():
    known = report(beamfocus.solve(REQUEST), {"a": -50})
    assert states(report(known, {}, REQUEST | {"array": REQUEST["array"] | {"disabled": [0]}})) == states(
        known
    )
    assert report(known, {"a": -50}, REQUEST | {"k_factor_db": 5}).users[0].reports is None


@pytest.mark.parametrize(
    "changes",
    [{}, {"objective": "min_power"}, {"antenna_power_dbm": 5}, {"slots": {"max_users": 2}}],
    ids=str,
)
def test_a_radio_that_is_off_takes_only_the_others_margin(changes):
    users = [*USERS, disc([0, 14], 0.1, id="c")]
    request = small(users=users, method="stochastic", target_sinr_db=5, **changes)
    result = first = beamfocus.solve(request)
    result = report(result, {"a": -200}, request)
    result.corrections.users[0].correction_db = 80  # as after some hundreds of reports
    result = report(result, {"a": -200}, request)
    assert min(user.reliable_sinr_db for user in result.users[1:]) >= 5
    assert result.users[0].power_w > first.users[0].power_w
    assert result.margin_db == pytest.approx(result.users[0].reliable_sinr_db - 5)
    assert (result.limiting_user, {"targets_missed", "model_mismatch"} <= set(codes(result))) == ("a", True)


def test_a_radio_that_is_off_takes_no_time_from_other_slots():
    request = REQUEST | {"slots": {"max_users": 1}, "method": "stochastic"}
    result = first = beamfocus.solve(request)
    for _ in range(5):
        result = report(result, {"a": -200}, request)
    assert [slot.share for slot in result.slots] == [slot.share for slot in first.slots]


def after_reports(result, heard):
    for each in heard:
        result = report(result, {"a": each})
    return result


def test_ratios_sent_as_decibels_raise_no_level_past_what_the_user_could_get_alone():
    alone = beamfocus.solve(REQUEST | {"users": USERS[:1], "method": "mrt", "k_factor_db": None})
    first = beamfocus.solve(REQUEST)
    result = after_reports(first, [290] * 500)
    assert first.users[0].reliable_sinr_db + 1 < result.users[0].reliable_sinr_db
    assert result.users[0].reliable_sinr_db < alone.users[0].nominal_sinr_db + 0.3
    assert "model_mismatch" in codes(result)
    true = first.users[0].reliable_sinr_db
    assert after_reports(result, [true] * 60).users[0].reliable_sinr_db < true + 0.5


@pytest.mark.parametrize(("settled", "dead_db"), [(0, -200), (150, -200), (150, -15)])
def test_a_link_that_comes_back_recovers_within_tens_of_reports(settled, dead_db):
    rng = np.random.default_rng(0)
    first = beamfocus.solve(REQUEST)
    healthy = first.users[0].reliable_sinr_db + 2.56 + rng.normal(0, 2, settled + 20)
    down = after_reports(first, [*healthy[:settled], *rng.normal(dead_db, 3, 200)])
    assert down.users[0].correction_db > 20
    back = after_reports(down, healthy[settled:])
    assert (abs(back.users[0].correction_db) < 2.5, "model_mismatch" in codes(back)) == (True, False)


@pytest.mark.parametrize("reliability", [0.9, 0.99])
@pytest.mark.parametrize("blocked", [0, 0.05, 0.15])
def test_deep_fades_and_blockage_keep_the_promised_share_in_the_long_run(reliability, blocked):
    rng = np.random.default_rng(0)
    known, kept = None, []
    last = beamfocus.solve(REQUEST | {"reliability": reliability})
    heard = 10 * np.log10(rng.exponential(size=10_000)) - 20 * (rng.random(10_000) < blocked)
    for each in heard:
        kept.append(each >= last.users[0].reliable_sinr_db)
        known = updated(
            known, Reports(last.corrections.model, reliability, [Report("a", None, each, None)]), last
        )
        last.users[0].correction_db = known.users[0].correction_db
        last.users[0].reliable_sinr_db = -known.users[0].correction_db
    assert 1 - np.mean(kept[1000:]) == pytest.approx(1 - reliability, rel=0.2)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"measured_sinr_db": float("nan")}, "finite number"),
        ({"measured_sinr_db": "-inf"}, "finite number"),
        ({"measured_sinr_db": True}, "finite number"),
        ({"promised_sinr_db": 3}, "goes with measured_sinr_db"),
        ({"measured_sinr_db": 3}, "Send a `stream`"),
    ],
)
def test_refusals_name_the_cause(fields, words):
    with pytest.raises(beamfocus.RequestError, match=words):
        beamfocus.solve(small(users=[USERS[0] | fields]))
