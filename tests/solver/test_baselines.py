import numpy as np
import pytest

import beamfocus
from beamfocus.solver.design import Proposal
from beamfocus.solver.methods import METHODS
from tests.physics import World, assert_honest, warning_codes
from tests.scenes import CASES, case, disc, request_of, small


@pytest.mark.parametrize("name", [name for name in CASES if "nominal" in case(name)["expected"]])
def test_nominal_reaches_the_known_optimum(name):
    result = beamfocus.solve(request_of(name, method="nominal"))
    expected = case(name)["expected"]["nominal"]["nominal_sinr_db"]
    assert [user.nominal_sinr_db for user in result.users] == pytest.approx([expected] * 3, abs=0.005)


@pytest.mark.parametrize("method", ["rzf", "zf", "mrt"])
def test_directions_are_the_textbooks_and_the_power_levels_the_users(method):
    request = small(
        method=method, users=[disc([0, 10], 0.1), disc([0.9, 20], 0.1), disc([-4, 9], 0.1)], power_dbm=5
    )
    result, world = beamfocus.solve(request), World(request)
    channels = world.channel(world.centers)
    regularizer = {"zf": 0, "rzf": 3 * world.noise[0] / world.total_limit, "mrt": 1e9}[method]
    wanted = np.linalg.solve(channels @ channels.conj().T + regularizer * np.eye(3), channels).conj()
    for got, want in zip(result.precoders, wanted, strict=True):
        assert abs(np.vdot(got, want)) == pytest.approx(np.linalg.norm(got) * np.linalg.norm(want))
    assert np.ptp([user.nominal_sinr_db for user in result.users]) < 1e-6
    assert result.power_w == pytest.approx(world.total_limit)
    assert_honest(request, result)


def test_nominal_with_diffuse_power_meets_the_bound():
    request = request_of("room-ceiling", k_factor_db=3)
    request["users"] = [disc(user["position"], 0) for user in request["users"]]
    nominal = beamfocus.solve(request | {"method": "nominal"})
    assert nominal.worst_case_sinr_db == pytest.approx(beamfocus.solve(request).upper_bound_sinr_db, abs=0.02)


def test_a_numerical_breakdown_is_an_error_and_not_an_answer(monkeypatch):
    monkeypatch.setitem(METHODS, "mrt", lambda *_: Proposal(np.full((2, 32), np.nan + 0j)))
    with pytest.raises(beamfocus.SolveError, match="broke down"):
        beamfocus.solve(small(method="mrt"))


def test_zero_forcing_says_when_it_cannot():
    result = beamfocus.solve(small(method="zf", array={"kind": "ula", "elements": 1}))
    assert "zero_forcing_impossible" in warning_codes(result)


def test_the_papers_convention_is_the_conjugate():
    assert np.array_equal(
        beamfocus.solve(small(convention="hermitian")).precoders, beamfocus.solve(small()).precoders.conj()
    )
