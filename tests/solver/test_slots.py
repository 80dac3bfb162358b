"""Sharing time, against an exhaustive search."""

import math
from functools import cache

import numpy as np
import pytest

import beamfocus
from beamfocus.scenarios import paper_draw
from tests.physics import assert_goals_hold, warning_codes
from tests.scenes import disc, faulty, small, world_case


def groupings(users):
    if not users:
        yield []
        return
    for rest in groupings(users[1:]):
        yield [users[:1], *rest]
        for slot in range(len(rest)):
            yield [*rest[:slot], users[:1] + rest[slot], *rest[slot + 1 :]]


def crowd(seed, count=6):
    rng = np.random.default_rng(seed)
    users = [disc(rng.uniform([-8, 10], [8, 30]).tolist(), rng.uniform(0.1, 0.4)) for _ in range(count)]
    return small(users=users, noise_dbm=-88, power_dbm=15)


def together(request):
    """The guarantee of some of a request's users in a slot of their own."""
    return cache(
        lambda group: (
            beamfocus.solve(request | {"users": [request["users"][k] for k in group]}).worst_case_sinr
        )
    )


@pytest.mark.parametrize("name", ["slots-four-chains", "slots-overlaps"])
def test_known_answers(name):
    request = world_case(name)["request"]
    result = beamfocus.solve(request)
    assert_goals_hold(request, result)
    assert result.worst_case_rate >= 0.995 * world_case(name)["expected"]["best_rate"]
    assert (result.upper_bound_sinr_db, result.gap_db, result.warnings) == (None, None, [])


@pytest.mark.parametrize("seed", range(6))
def test_the_grouping_is_near_the_best_of_all(seed):
    request, most = crowd(seed), (6, 3, 2)[seed % 3]
    sinr, allowed = (
        together(request),
        [each for each in groupings(tuple(range(6))) if max(map(len, each)) <= most],
    )
    result = beamfocus.solve(request | {"slots": {"max_users": most}})
    assert max(len(slot.users) for slot in result.slots) <= most
    assert result.worst_case_rate >= 0.99 / min(
        sum(1 / math.log2(1 + sinr(group) + 1e-9) for group in each) for each in allowed
    )

    for_targets = beamfocus.solve(request | {"slots": {"max_users": most}, "target_sinr_db": 17})
    fewest = min(len(each) for each in allowed if min(map(sinr, each)) >= 10**1.7)
    assert [slot.share for slot in for_targets.slots] == pytest.approx([1 / fewest] * fewest)
    assert for_targets.margin_db >= 0


def test_a_user_that_misses_its_target_alone_does_not_spoil_the_others():
    request = crowd(0, 4) | {"slots": "auto", "target_sinr_db": 10}
    request["users"][1]["target_sinr_db"] = 60
    result = beamfocus.solve(request)
    assert [user.margin_db >= 0 for user in result.users] == [True, False, True, True]
    assert (result.limiting_user, warning_codes(result)) == (1, ["targets_missed"])


def test_each_slot_takes_its_least_power():
    request = crowd(1) | {"slots": {"max_users": 3}, "target_sinr_db": 10, "objective": "min_power"}
    result = beamfocus.solve(request)
    assert_goals_hold(request, result)
    assert all(
        0 <= min(user.margin_db for user in result.users if user.slot == slot) < 0.03 for slot in (0, 1)
    )


def test_given_slots_are_kept_and_evaluated():
    request = crowd(2, 3) | {"slots": {"groups": [[2], [1, 0]]}, "reliability": 0.9}
    result = beamfocus.solve(request)
    assert [slot.users for slot in result.slots] == [[2], [0, 1]]
    again = beamfocus.evaluate(request | {"precoders": result.precoders, "points": [[0, 9]]})
    assert again.worst_case_rate == pytest.approx(result.worst_case_rate, abs=0.01)
    assert (again.received_power_w.shape, [user.outage for user in again.users]) == ((1, 3), [0, 0, 0])
    with pytest.raises(beamfocus.RequestError, match="groups"):
        beamfocus.evaluate(request | {"precoders": result.precoders, "slots": "auto"})


def test_a_stream_keeps_its_grouping_unless_another_is_better():
    request = crowd(3) | {"slots": "auto"}
    best, alone = beamfocus.solve(request), beamfocus.solve(request | {"slots": {"max_users": 1}})
    assert beamfocus.solve(request, previous=best).slots == best.slots
    assert beamfocus.solve(request, previous=alone).worst_case_rate >= 0.99 * best.worst_case_rate


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [0.05, 60])
def test_sixty_four_users(seconds):
    result = beamfocus.solve(
        paper_draw(0, 0.3, 35, 32, 64) | {"slots": {"max_users": 4}, "time_limit_s": seconds}
    )
    assert sorted(user for slot in result.slots for user in slot.users) == sorted(
        f"ue-{n + 1}" for n in range(64)
    )
    assert ("time_limit_reached" in warning_codes(result)) == (seconds < 1)
    assert seconds < 1 or result.worst_case_rate > 0.4


def details(result, code):
    return [warning.detail for warning in result.warnings if warning.code == code]


@pytest.mark.parametrize("seed", range(8))
def test_slots_are_advised_where_they_double_the_rate(seed):
    request = crowd(seed, 3 + seed) | {"array": {"kind": "ula", "elements": 8}}
    plain, shared = beamfocus.solve(request), beamfocus.solve(request | {"slots": "auto"})
    gain = shared.worst_case_rate / plain.worst_case_rate
    assert gain >= 2 if details(plain, "slots_would_help") else gain < 2.5
    assert not details(shared, "slots_would_help")


@pytest.mark.slow
def test_six_users_in_a_room_are_told_of_slots():
    (detail,) = details(beamfocus.solve(faulty("six-users-no-advice", time_limit_s=120)), "slots_would_help")
    assert "`slots: auto`" in detail


@pytest.mark.parametrize("weights", [{"phase_bits": 6}, {"hybrid": {"rf_chains": 2, "wiring": "subarrays"}}])
def test_no_grouping_loses_to_one_user_a_slot(weights):
    request = faulty("slots-worse-than-mrt", weights=weights)
    alone = beamfocus.solve(request | {"slots": {"groups": [["u0"], ["u1"]]}})
    assert beamfocus.solve(request).worst_case_rate >= alone.worst_case_rate * (1 - 1e-9)


def test_a_bottleneck_is_placed_in_its_slot():
    users = [disc([0, 9], 0.05), disc([-2, 5], 0.05), disc([40, 90], 0.05)]
    (plain,) = details(beamfocus.solve(small(users=users)), "bottleneck_user")
    assert "`slots`" in plain
    result = beamfocus.solve(small(users=users, slots={"groups": [[0], [1, 2]]}))
    (within,) = details(result, "bottleneck_user")
    assert within.startswith("In slot 1, user 2 ")
    assert "`slots`" not in within
