import json

import numpy as np
import pytest

import beamfocus
from beamfocus.scenarios import paper_draw
from beamfocus.solver.methods.exact.strategy import WIDE_GAP_DB
from tests.physics import World, assert_honest, warning_codes
from tests.scenes import CASES, RELEASES, case, disc, known_answer, request_of, room, slow, small


@pytest.mark.parametrize("name", CASES)
def test_known_answers(name):
    request, expected = case(name)["request"], case(name)["expected"]["exact"]
    result, world = known_answer(name), World(request)
    assert_honest(request, result)
    assert result.worst_case_sinr_db >= expected["achievable_db"] - 0.1
    assert result.upper_bound_sinr_db >= expected["achievable_db"] - 0.01
    assert result.gap_db <= expected["max_gap_db"]
    assert ("gap_wide" in warning_codes(result)) == (result.gap_db > WIDE_GAP_DB)
    assert np.angle(np.sum(world.channel(world.centers) * result.precoders, axis=1)) == pytest.approx(
        0, abs=1e-6
    )


@pytest.mark.parametrize("name", CASES)
def test_no_release_guaranteed_more_and_its_figures_agree(name):
    """Within a proof's own slack, 0.02 dB. Each one's guarantee lies under the other's bound."""
    result = known_answer(name)
    for release in RELEASES:
        pinned = json.loads((release / "guarantees.json").read_text())[name]
        assert pinned["guarantee_db"] - 0.02 <= result.worst_case_sinr_db <= pinned["bound_db"]
        assert pinned["guarantee_db"] <= result.upper_bound_sinr_db


def test_the_gap_over_fifty_of_the_papers_draws():
    gaps = [beamfocus.solve(paper_draw(seed)).gap_db for seed in range(50)]
    assert np.median(gaps) <= 0.05
    assert max(gaps) <= 0.1


@pytest.mark.slow
def test_half_metre_regions_among_the_antennas():
    request = room(0.5, time_limit_s=300)
    result = beamfocus.solve(request)
    assert_honest(request, result)
    assert result.worst_case_sinr_db >= 5
    assert (result.starts > 1, warning_codes(result)) == (True, ["gap_wide"])


@pytest.mark.parametrize("limit", [1e-6, 60])
def test_it_is_never_worse_than_nominal_or_one_element_each(limit, solve_within):
    request = room(0.3 if limit < 1 else 0.12)
    world = World(request)
    single = np.zeros((3, 42))
    single[range(3), np.abs(world.channel(world.centers)).argmax(axis=1)] = np.sqrt(world.total_limit / 3)
    reached = solve_within(request, limit).worst_case_sinr
    assert reached >= beamfocus.solve(request | {"method": "nominal"}).worst_case_sinr
    assert reached >= beamfocus.evaluate(request | {"precoders": single}).worst_case_sinr * 10**-0.01


@pytest.mark.slow
def test_a_time_limit_gives_the_best_so_far_and_reports_on_the_way(solve_within):
    progress, results = [], []
    result = solve_within(slow(2), 0.5, on_progress=progress.append, on_best=results.append)
    assert_honest(slow(2), result)
    assert "time_limit_reached" in warning_codes(result)
    assert progress
    assert all(0 <= each.fraction <= 1 for each in progress)
    assert results
    assert all(each.worst_case_sinr <= result.worst_case_sinr for each in results)


def test_the_same_request_gives_the_same_weights():
    request = room(0.15, seed=5)
    assert np.array_equal(beamfocus.solve(request).precoders, beamfocus.solve(request).precoders)


def test_overlapping_regions_are_named():
    users = [disc([2, 20], 0.4, id="anna"), disc([-9, 15], 0.1, id="bert"), disc([2.5, 20], 0.4, id="cleo")]
    result = beamfocus.solve(small(users=users))
    detail = next(warning.detail for warning in result.warnings if warning.code == "regions_overlap")
    assert "anna and cleo" in detail
    assert "bert" not in detail
    assert result.worst_case_sinr < 1


def test_the_user_that_holds_the_rest_back_is_named():
    result = beamfocus.solve(
        small(users=[disc([-2, 8], 0.1), disc([60, 200], 0.1, id="far"), disc([6, 7], 0.1)])
    )
    assert [(warning.code, "User far" in warning.detail) for warning in result.warnings] == [
        ("bottleneck_user", True)
    ]


@pytest.mark.parametrize("method", ["exact", "sdr", "nominal", "rzf", "zf", "mrt"])
@pytest.mark.parametrize(
    "changes",
    [
        {"users": [disc([4, 20], 0.2)] * 2},
        {"users": [disc([4, 20], 0), disc([4, -20], 0)]},
        {"array": {"kind": "ula", "elements": 1}},
        {"array": {"kind": "custom", "positions": [[0, 0]] * 3}},
        {"power_dbm": -90},
        {"power_dbm": 90},
    ],
    ids=["one place", "mirror image", "one element", "coincident elements", "-90 dB SNR", "90 dB SNR"],
)
def test_degenerate_scenes(method, changes):
    request = small(method=method, **changes)
    assert_honest(request, beamfocus.solve(request))


def walked(request, step):
    return request | {
        "users": [
            user | {"position": [user["position"][0] + step, *user["position"][1:]]}
            for user in request["users"]
        ]
    }


def test_a_hard_scene_keeps_its_answer_from_one_start():
    request = request_of("room-ceiling-wide")
    first = result = known_answer("room-ceiling-wide")
    for step in (0, 0.02, 0.06):
        result = beamfocus.solve(walked(request, step), previous=result)
        assert result.starts == 1
        assert result.worst_case_sinr_db > first.worst_case_sinr_db - 0.5
    assert_honest(walked(request, step), result)


@pytest.mark.parametrize("mishap", ["users cross", "time runs out"])
def test_a_stream_recovers_from_one_bad_fix(mishap):
    request, good = request_of("room-ceiling-wide"), known_answer("room-ceiling-wide")
    first, second, third = request["users"]
    crossed = {"users": [first, second | {"position": first["position"]}, third]}
    bad = beamfocus.solve(request | (crossed if mishap == "users cross" else {"time_limit_s": 1e-9}))
    assert bad.worst_case_sinr_db < good.worst_case_sinr_db - 1
    assert beamfocus.solve(request, previous=bad).worst_case_sinr_db > good.worst_case_sinr_db - 0.2


@pytest.mark.parametrize(
    "weights", [None, {"iq_bits": 3}, {"constant_modulus": True, "phase_bits": 3}], ids=str
)
def test_a_warm_start_never_ends_below_where_it_began(weights):
    request = room(0.1, weights=weights)
    result = beamfocus.solve(request)
    for _ in range(3):
        before, result = result, beamfocus.solve(request, previous=result)
        assert result.worst_case_sinr_db >= before.worst_case_sinr_db - 0.012  # the proof's slack


@pytest.mark.parametrize("step", [0.1, 3, 40])
def test_a_previous_answer_never_costs_sinr(step):
    request = request_of("paper-3")
    previous = beamfocus.solve(request | {"convention": "hermitian"})
    assert beamfocus.solve(walked(request, step), previous=previous).gap_db <= 0.1


def test_a_previous_answer_for_other_users_is_ignored():
    previous = beamfocus.solve(small(users=[disc([1, 9], 0.1, id="other"), disc([5, 9], 0.1)]))
    assert np.array_equal(
        beamfocus.solve(small(), previous=previous).precoders, beamfocus.solve(small()).precoders
    )
