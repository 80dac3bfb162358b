"""Any time limit gets weights and a true guarantee. The benchmarks measure how well it is kept."""

import itertools

import pytest

import beamfocus
from beamfocus.solver.control import Control
from beamfocus.solver.methods import METHODS
from beamfocus.solver.worst_case.guarantee import certify
from tests.physics import World, assert_honest, assert_true, db, warning_codes
from tests.scenes import HARD, faulty, hard_case, request_of, room, small

LATE = [
    "no-answer-16-elements",
    "no-answer-small-panel",
    "overrun-5-elements",
    "overrun-ceiling",
    "overrun-rzf-8-elements",
]


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD)
def test_hard_scenes(name):
    request, expected = hard_case(name)["request"], hard_case(name)["expected"]
    result = beamfocus.solve(request)
    assert_honest(request, result)
    assert result.worst_case_sinr_db >= expected["achievable_db"] - expected["may_lose_db"]
    assert result.upper_bound_sinr_db >= expected["achievable_db"] - 0.01
    assert "time_limit_reached" not in warning_codes(result)


@pytest.mark.parametrize("limit", [1e-9, 0.01, 0.1])
@pytest.mark.parametrize("name", HARD)
def test_hard_scenes_in_little_time(name, limit, solve_within):
    request = hard_case(name)["request"]
    result = solve_within(request, limit)
    assert result.timing.solve_s < limit + 0.1  # on the ticking clock
    assert_true(request, result)
    assert limit > 1e-9 or "time_limit_reached" in warning_codes(result)


@pytest.mark.parametrize("name", LATE)
def test_requests_that_once_ran_out_of_time(name):
    request = faulty(name)
    assert_true(request, beamfocus.solve(request))
    assert_true(request, beamfocus.solve(request | {"time_limit_s": 1e-3}))
    assert "time_limit_reached" not in warning_codes(beamfocus.solve(request | {"time_limit_s": 60}))


def test_one_element_each_is_evaluated_in_time():
    result = beamfocus.evaluate(faulty("evaluate-one-element-each"))
    assert (result.worst_case_sinr_db > -1, result.warnings) == (True, [])


def test_an_evaluation_keeps_its_guarantee_when_its_points_take_too_long(monkeypatch):
    request = small(precoders=beamfocus.solve(small()).precoders, points=[[1, 9]], time_limit_s=1e-9)
    assert beamfocus.evaluate(request).received_power_w.shape == (1, 2)
    monkeypatch.setattr("beamfocus.planning.evaluation._POINTS_GRACE_S", -60)
    result = beamfocus.evaluate(request | {"time_limit_s": 60})
    assert (result.received_power_w, warning_codes(result)) == (None, ["points_left_out"])
    assert_honest(request, result)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_answers_with_no_time_at_all(method):
    request = request_of("large-256x8", method=method, time_limit_s=1e-9)
    result = beamfocus.solve(request)
    assert_true(request, result)
    assert result.precoders.any(axis=1).all()


def test_a_proof_that_is_stopped_at_any_pause_is_still_true(link_of, monkeypatch):
    """The clock moves one tick each time it is read."""
    request = hard_case("ceiling-balls-10cm")["request"]
    link, result = link_of(request), beamfocus.solve(request)
    weights = link.from_watts(result.precoders)
    whole, kinds = certify(link, weights, Control()), set()
    monkeypatch.setattr("beamfocus.solver.worst_case.guarantee.region._PAUSE_AFTER_TERMS", 1000)
    for ticks in (1, *(round(10 * 1.4**n) for n in range(16))):
        with monkeypatch.context() as patch:
            patch.setattr(
                "beamfocus.solver.worst_case.guarantee.proof.perf_counter", itertools.count().__next__
            )
            control = Control(ticks)
            stopped = certify(link, weights, control)
        assert all(claim <= seen for claim, seen in zip(stopped.sinr, whole.worst_sinr, strict=True))
        assert control.cut_short != stopped.complete
        assert not stopped.complete or stopped.sinr == whole.sinr
        kinds.add("tight" if stopped.complete else "loose" if db(stopped.lowest) > 33 else "none")
    assert kinds == {"none", "loose", "tight"}


def test_a_gap_goal_stops_the_search_and_loosens_the_proof_by_a_fifth():
    request = room(0.25, gap_goal_db=4)
    result, world = beamfocus.solve(request), World(request)
    assert_true(request, result)
    assert (result.gap_db <= 4, result.starts, result.warnings) == (True, 1, [])
    for k, user in enumerate(result.users):
        assert db(world.sinr(result.precoders, k, user.worst_position)[0]) <= user.worst_case_sinr_db + 4 / 5
    assert beamfocus.solve(request | {"gap_goal_db": 1}).gap_db <= 1


def test_a_gap_goal_of_nothing_changes_nothing():
    assert beamfocus.solve(small(gap_goal_db=0)).worst_case_sinr == beamfocus.solve(small()).worst_case_sinr
    with pytest.raises(beamfocus.RequestError, match="/gap_goal_db"):
        beamfocus.solve(small(gap_goal_db=-1))
