"""The reduced problem as it reads on paper. Slower than handing it to SCS directly."""

import warnings

import cvxpy as cp
import numpy as np

from beamfocus.solver.sdr.reduced import POWER_CAP, Reduced, Solution


class CvxpyBackend:
    def __init__(self, reduced: Reduced) -> None:
        self._inverse_gamma = cp.Parameter(nonneg=True)
        duals = [cp.Variable((len(weights) + 1,) * 2, PSD=True) for weights in reduced.axis_weights]
        power = sum(dual[-1, -1] for dual in duals)
        procedure = [
            cp.trace(np.diag(np.append(weights, -1)) @ dual) <= 0
            for dual, weights in zip(duals, reduced.axis_weights, strict=True)
        ]
        self._beams = []
        for k, matrix in enumerate(reduced.identities):
            for j, (columns, dual) in enumerate(zip(reduced.columns[k], duals, strict=True)):
                matrix = matrix + (-self._inverse_gamma if j == k else 1) * (
                    columns @ dual @ columns.conj().T
                )
                if reduced.scatter:
                    matrix = matrix + dual[-1, -1] * reduced.scatter[k][j]
            # In real form, whose multiplier has a plain meaning.
            real, imag = cp.real(matrix), cp.imag(matrix)
            self._beams.append(cp.bmat([[real, -imag], [imag, real]]) >> 0)
        self._problem = cp.Problem(cp.Maximize(power), [power <= POWER_CAP, *procedure, *self._beams])

    def least_power(self, gamma: float, seconds: float) -> Solution | None:
        self._inverse_gamma.value = 1 / gamma
        try:
            with warnings.catch_warnings(action="ignore"):  # an inaccurate answer is reported by its status
                self._problem.solve(
                    cp.SCS, eps_abs=1e-5, eps_rel=1e-5, max_iters=20_000, time_limit_secs=seconds
                )
        except cp.SolverError:
            return None
        if self._problem.status != cp.OPTIMAL:
            return None
        multipliers = []
        for constraint in self._beams:
            (a, b), (c, d) = (np.hsplit(half, 2) for half in np.vsplit(constraint.dual_value, 2))
            multipliers.append(a + d + 1j * (c - b))
        return Solution(float(self._problem.value), multipliers)
