"""Reports of what users measured."""

import numpy as np
import pytest

import beamfocus
from tests.scenes import disc, small

USERS = [disc([-2, 11], 0.15, id="a"), disc([5, 18], 0.25, id="b")]
REQUEST = small(users=USERS, method="rzf", k_factor_db=15)


def report(previous, heard, request=REQUEST, **more):
    users = [user | {"measured_sinr_db": heard.get(user.get("id"))} | more for user in request["users"]]
    return beamfocus.solve(request | {"users": users}, previous=previous)


def states(result):
    return {user.id: (user.correction_db, user.reports, user.kept) for user in result.users}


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
        assert ("model_mismatch" in [each.code for each in result.warnings]) == (offset < 0)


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
