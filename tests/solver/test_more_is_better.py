"""More time, power or panels never lose more than the margins of docs/exact.md."""

import numpy as np
import pytest

import beamfocus
from tests.scenes import faulty, random_goals, random_hybrid, random_panels, random_room

MARGIN_DB = 0.5
TIME_MARGIN_DB = 1.0
# The trials have noise of their own.
RELIABLE_MARGIN_DB = 0.7


def level_db(result):
    level = result.worst_case_sinr_db if result.margin_db is None else result.margin_db
    return -300 if level is None else level


def loss_db(results):
    """The most by which a result is below an earlier one."""
    levels = np.array([level_db(result) for result in results])
    return np.max(np.maximum.accumulate(levels) - levels)


def for_the_most_sinr(request):
    return {name: value for name, value in request.items() if name not in ("objective", "slots")}


@pytest.mark.parametrize("seed", range(12))
def test_more_time(seed, solve_within):
    request = for_the_most_sinr(random_goals(seed))
    results = [solve_within(request, limit) for limit in (0.003, 0.01, 0.03, 0.1, 1)]
    assert loss_db(results) <= TIME_MARGIN_DB


@pytest.mark.slow
def test_more_time_with_zones(solve_within):
    request = faulty("zones-in-a-hurry")
    results = [solve_within(request, limit) for limit in (0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 1)]
    assert loss_db(results) <= TIME_MARGIN_DB
    assert level_db(results[-1]) > 18


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two-panels-worse-than-one", "low-robot"])
def test_a_slow_proof_does_not_cost_the_design(name, solve_within):
    result = solve_within(faulty(name), 0.1)
    assert result.worst_case_sinr_db > 26.5
    afresh = beamfocus.evaluate(faulty(name, precoders=result.precoders, time_limit_s=60))
    assert afresh.worst_case_sinr_db >= result.worst_case_sinr_db - 0.05


def with_more_power(request):
    name = "power_dbm" if "power_dbm" in request else "power_dbw"
    return [beamfocus.solve(request | {name: request[name] + more}) for more in (-10, -6, 0, 1)]


def test_more_power_for_four_users_behind_two_bits():
    assert loss_db(with_more_power(faulty("hybrid-more-power"))) <= MARGIN_DB


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_more_power_for_a_hybrid_array(seed):
    assert loss_db(with_more_power(random_hybrid(seed))) <= MARGIN_DB


@pytest.mark.parametrize("seed", range(12))
def test_more_power_for_any_radio(seed):
    assert loss_db(with_more_power(for_the_most_sinr(random_goals(seed)))) <= MARGIN_DB


def reliable_db(result):
    """The margin or, without targets, the users' mean level."""
    return result.margin_db or np.mean([user.reliable_sinr_db for user in result.users])


def reliable_loss_db(request, steps_db):
    limits = {"power_dbm", "antenna_power_dbm"} & request.keys()
    results = [
        beamfocus.solve(request | {name: request[name] + more for name in limits}) for more in steps_db
    ]
    levels = np.array(list(map(reliable_db, results)))
    return np.max(np.maximum.accumulate(levels) - levels)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["slots-more-power", "modulus-more-power"])
@pytest.mark.parametrize("seed", range(4))
def test_more_power_for_slots_or_phase_shifters_in_a_room(name, seed):
    request = faulty(name)
    places = np.random.default_rng(seed).uniform([4.6, 1, 1.1], [7.5, 5.5, 1.1], (4, 3)).tolist()
    if seed:
        request["users"] = [
            user | {"position": place} for user, place in zip(request["users"], places, strict=False)
        ]
    assert reliable_loss_db(request, (0, 3, 6)) <= RELIABLE_MARGIN_DB


@pytest.mark.parametrize("seed", range(16))
def test_more_panels(seed):
    assert loss_db(beamfocus.solve(random_panels(seed, count)) for count in (1, 2, 3)) <= MARGIN_DB


@pytest.mark.parametrize("scene", [random_room, random_hybrid, random_goals])
@pytest.mark.parametrize("seed", range(8))
def test_exact_never_loses_to_a_baseline(scene, seed):
    request = for_the_most_sinr(scene(seed))
    exact = level_db(beamfocus.solve(request))
    for method in ("nominal", "rzf", "zf", "mrt"):
        assert level_db(beamfocus.solve(request | {"method": method})) <= exact + 0.1
