"""A step as it reads on paper. Slower than handing it to SCS directly."""

import warnings

import cvxpy as cp
import numpy as np

from beamfocus.solver.methods.sdr.step import CLARABEL_SETTINGS, SCS_SETTINGS, Answer, Step, pass_on_interrupt


def solve_with_cvxpy(step: Step, seconds: float, interior: bool) -> Answer | None:
    duals = [cp.Variable((len(weights) + 1,) * 2, PSD=True) for weights in step.axis_weights]
    power = sum(cost * dual[-1, -1] for cost, dual in zip(step.costs, duals, strict=True))
    procedure = [
        cp.trace(np.diag(np.append(weights, -1)) @ dual) <= 0
        for dual, weights in zip(duals, step.axis_weights, strict=True)
    ]
    beams = []
    for k, noise in enumerate(step.noise):
        matrix = cp.Constant(noise)
        for j, (factor, dual) in enumerate(zip(step.columns[k], duals, strict=True)):
            matrix += (-1 if j == k else 1) * (factor @ dual @ factor.conj().T)
            if step.scatter:
                matrix += dual[-1, -1] * step.scatter[k][j]
        # In real form, whose multiplier has a plain meaning.
        real, imag = cp.real(matrix), cp.imag(matrix)
        beams.append(cp.bmat([[real, -imag], [imag, real]]) >> 0)

    programme = cp.Problem(cp.Maximize(power), [power / step.cap <= 1, *procedure, *beams])
    try:
        with warnings.catch_warnings(action="ignore"):  # an inaccurate answer is reported by its status
            if interior:
                programme.solve(cp.CLARABEL, time_limit=seconds, **CLARABEL_SETTINGS)
            else:
                # In three steps, since `solve` would hide an interrupt.
                data, chain, inverse = programme.get_problem_data(cp.SCS)
                answer = chain.solve_via_data(
                    programme, data, solver_opts=SCS_SETTINGS | {"time_limit_secs": seconds}
                )
                pass_on_interrupt(answer)
                programme.unpack_results(answer, chain, inverse)
    except cp.SolverError:
        return None
    if programme.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        return None
    multipliers = []
    for constraint in beams:
        (a, b), (c, d) = (np.hsplit(half, 2) for half in np.vsplit(constraint.dual_value, 2))
        multipliers.append(a + d + 1j * (c - b))
    return Answer(programme.status == cp.OPTIMAL, [dual.value for dual in duals], multipliers)
