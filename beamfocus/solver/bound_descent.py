"""Tightens the upper bound by descending on its multipliers."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.linalg import LinAlgError, solve_triangular
from scipy.special import logsumexp, softmax

from beamfocus.model.types import Real
from beamfocus.solver.bound import Multipliers, whitened_rows
from beamfocus.solver.control import Control
from beamfocus.solver.lbfgs import lbfgs
from beamfocus.solver.problem import Problem


class SoftBound:
    """A smooth version of the bound's logarithm, in the logarithms of the multipliers and prices."""

    def __init__(self, problem: Problem, multipliers: Multipliers) -> None:
        self._problem, self._given = problem, multipliers
        self._channels = problem.channels(multipliers.owners, multipliers.points)
        self._edges = np.searchsorted(multipliers.owners, np.arange(problem.user_count + 1))
        parts = [part for part in (multipliers.values, multipliers.prices) if part is not None]
        self.start = np.concatenate([np.log(part + 1e-3 * part.mean()) for part in parts])

    def multipliers(self, unknowns: Real) -> Multipliers:
        count = len(self._channels)
        prices = None if self._given.prices is None else softmax(unknowns[count:]) + 1e-30
        return replace(self._given, values=softmax(unknowns[:count]) + 1e-30, prices=prices)

    def value_and_gradient(self, unknowns: Real, sharpness: float) -> tuple[float, Real]:
        """A soft maximum of log γ over all the blocks' eigenvalues."""
        problem, current = self._problem, self.multipliers(unknowns)
        rows, diagonal = whitened_rows(problem, self._channels, current)
        identity = np.eye(len(rows))
        root = solve_triangular(
            np.linalg.cholesky(rows @ rows.conj().T + identity), identity, lower=True, check_finite=False
        )
        inverse = root.conj().T @ root
        pairs = [(slice(a, b), *np.linalg.eigh(inverse[a:b, a:b])) for a, b in pairwise(self._edges)]
        values = np.clip(np.concatenate([pair[1] for pair in pairs]), 1e-30, 1 - 1e-15)
        vectors = np.hstack([inverse[:, block] @ basis for block, _, basis in pairs])
        logs = sharpness * np.log(1 / values - 1)
        pull = softmax(logs) / (values * (1 - values))
        near = pull > 1e-9 * pull.max()
        by_entry = (rows.conj() * ((vectors[:, near] * pull[near]) @ (vectors[:, near].conj().T @ rows))).real
        by_diagonal, by_point = -by_entry.sum(axis=0) / diagonal, by_entry.sum(axis=1)
        if problem.scene.diffuse:
            by_point += problem.scene.diffuse * np.abs(rows) ** 2 @ (by_diagonal * diagonal)
        gradient = [by_point - current.values * by_point.sum()]
        if current.prices is not None and problem.antenna_limits is not None:
            by_price = current.prices * np.append(by_diagonal / problem.antenna_limits, by_diagonal.sum())
            gradient.append(by_price - current.prices * by_price.sum())
        return float(logsumexp(logs)) / sharpness, np.concatenate(gradient)


def tighten(problem: Problem, start: Multipliers, control: Control) -> Multipliers:
    """Descends on the bound itself."""
    soft = SoftBound(problem, start)
    unknowns = soft.start
    with suppress(LinAlgError):
        for stage, sharpness in enumerate((30.0, 300.0)):
            unknowns = lbfgs(
                partial(soft.value_and_gradient, sharpness=sharpness),
                unknowns,
                60,
                control,
                ("tightening the bound", stage / 2),
            )
    return soft.multipliers(unknowns)
