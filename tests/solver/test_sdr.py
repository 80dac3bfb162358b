import cvxpy as cp
import numpy as np
import pytest
import scs

import beamfocus
from beamfocus.solver.methods.sdr import method
from beamfocus.solver.methods.sdr.linearization import linearize
from beamfocus.solver.methods.sdr.recovery import recover
from beamfocus.solver.methods.sdr.scs_backend import solve_with_scs
from benchmarks.printed import constraints_for
from tests.physics import assert_honest, linear, warning_codes
from tests.scenes import CASES, case, disc, faulty, random_scene, request_of, small


def solve(request, **options):
    return beamfocus.solve(request | {"method": "sdr", "sdr": options})


@pytest.mark.parametrize("name", [name for name in CASES if "sdr" in case(name)["expected"]])
def test_known_answers(name):
    request, expected = case(name)["request"], case(name)["expected"]["sdr"]["design_sinr_db"]
    result = solve(request)
    assert_honest(request, result)
    assert result.sdr.design_sinr_db == pytest.approx(expected, abs=0.02)
    assert min(user.nominal_sinr_db for user in result.users) >= expected - 0.1
    overpromised = result.sdr.design_sinr_db > result.worst_case_sinr_db + 1
    assert ("linearization_invalid" in warning_codes(result)) == overpromised


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")  # far finer than the 0.5% asked of it
@pytest.mark.parametrize("linearization", ["spherical", "printed"])
@pytest.mark.parametrize("backend", ["scs", "cvxpy"])
def test_both_backends_match_the_unreduced_lmi(link_of, backend, linearization):
    radius = 0.3 if linearization == "spherical" else 0.004
    request = small(
        array={"kind": "ula", "elements": 8},
        users=[disc([-1, 3], radius), disc([2, 4], radius)],
        power_dbm=10,
    )
    gamma = linear(solve(request, backend=backend, linearization=linearization).sdr.design_sinr_db)
    models = [linearize(link_of(request), user, linearization) for user in range(2)]
    noise = cp.Variable()
    below, above = (
        cp.Problem(cp.Maximize(noise), constraints_for(models, factor * gamma, noise=noise)).solve("CLARABEL")
        for factor in (0.995, 1.005)
    )
    assert below > 1 > above


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_the_backends_agree(seed):
    request = random_scene(seed) | ({"k_factor_db": 15} if seed % 2 else {})
    direct, readable = solve(request), solve(request, backend="cvxpy")
    assert direct.sdr.design_sinr_db == pytest.approx(readable.sdr.design_sinr_db, abs=0.02)
    assert_honest(request, readable)


def test_with_many_users_a_few_directions_give_the_full_answer(monkeypatch):
    request = small(users=[disc([x, 10 + x / 2], 0.15) for x in (-6, -3, 0, 2, 5)])
    kept = solve(request).sdr.design_sinr_db
    monkeypatch.setattr("beamfocus.solver.methods.sdr.relaxation._GENERATIONS", 5)
    assert kept == pytest.approx(solve(request).sdr.design_sinr_db, abs=0.01)


@pytest.mark.slow
def test_sixteen_users():
    result = solve(request_of("large-1024x16", time_limit_s=300))
    assert result.worst_case_sinr_db > 20
    assert "sdr_not_converged" not in warning_codes(result)


@pytest.mark.parametrize("extra", [{}, {"k_factor_db": 10}])
def test_known_positions_give_the_nominal_optimum(extra):
    request = request_of("line-known-positions", **extra)
    nominal = beamfocus.solve(request | {"method": "nominal"})
    assert solve(request).worst_case_sinr_db == pytest.approx(nominal.worst_case_sinr_db, abs=0.02)


def test_the_bracket_grows_from_gamma_start_and_stops_at_gamma_max():
    result = solve(small(), gamma_start=1, growth=2, gamma_max=10)
    assert [(step.gamma, step.outcome) for step in result.sdr.steps] == [
        (g, "feasible") for g in (1, 2, 4, 8, 10)
    ]
    assert "gamma_max_reached" in warning_codes(result)


def test_a_looser_tolerance_takes_fewer_steps():
    request = request_of("paper-3")
    assert len(solve(request, tolerance=0.1).sdr.steps) < len(solve(request, tolerance=1e-4).sdr.steps)


def test_a_solvers_failure_is_not_read_as_infeasible(monkeypatch):
    expected, calls = solve(small()).sdr.design_sinr_db, []

    def flaky(step, seconds, interior):
        calls.append(step)
        return None if len(calls) <= 2 else solve_with_scs(step, seconds, interior)

    monkeypatch.setattr(method, "solve_with_scs", flaky)
    result = solve(small())
    assert result.sdr.steps[0].outcome == "unknown"
    assert result.sdr.design_sinr_db == pytest.approx(expected, abs=0.01)

    monkeypatch.setattr(method, "solve_with_scs", lambda *_: None)
    result = solve(small())
    assert (result.sdr, warning_codes(result)[0]) == (None, "sdr_not_converged")
    assert "unknown" in result.warnings[0].detail
    assert np.array_equal(result.precoders, beamfocus.solve(small(method="nominal")).precoders)


def test_an_infeasible_step_does_not_spoil_the_next():
    result = solve(faulty("sdr-failed"))
    assert "sdr_not_converged" not in warning_codes(result)
    assert "feasible" in [step.outcome for step in result.sdr.steps]


@pytest.mark.parametrize("backend", ["scs", "cvxpy"])
def test_ctrl_c_inside_scs_ends_the_solve(monkeypatch, backend):
    real = scs.SCS.solve

    def interrupted(*arguments, **options):
        answer = real(*arguments, **options)
        answer["info"]["status_val"] = scs.SIGINT
        return answer

    monkeypatch.setattr(scs.SCS, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        beamfocus.solve(small(method="sdr", sdr={"backend": backend}))


def test_randomization_beats_an_eigenvector_that_has_a_null():
    # On the channel [1, v], the principal eigenvector (0, 1) gives nothing at v = 0.
    covariance, frame, model = np.diag([0.45, 0.55]) + 0j, np.eye(2) + 0j, np.array([[0, 1], [1, 0]]) + 0j
    weights, ratios, recovery = recover([covariance], frame, [model], np.ones(1), 50, 0)
    assert (recovery, ratios) == ("randomization", [pytest.approx(0.55)])
    assert np.abs(weights[0, 0] + np.linspace(-1, 1, 101) * weights[0, 1]).min() > 0.7
    assert recover([covariance], frame, [model], np.ones(1), 0, 0)[2] == "eigenvector"
