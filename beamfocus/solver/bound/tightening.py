"""Tightens the upper bound by descending on its multipliers."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.linalg import LinAlgError, solve_triangular
from scipy.special import logsumexp, softmax

from beamfocus.model.types import Real
from beamfocus.solver.bound.dual import Multipliers, whitened_rows
from beamfocus.solver.control import Control
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.lbfgs import Lbfgs

# The soft maximum's sharpness in each stage, the steps that it gets, and the gain in log γ worth having.
_SHARPNESS, _STEPS, _TOLERANCE = (30.0, 300.0), 40, 1e-3
# A multiplier of 0 could never grow, so each starts with this share of the mean.
_SEED = 1e-3


class SoftBound:
    """A smooth version of the bound's logarithm, in the logarithms of the multipliers and prices."""

    def __init__(self, link: Downlink, multipliers: Multipliers) -> None:
        self._link, self._given = link, multipliers
        self._channels = link.channels(multipliers.owners, multipliers.points)
        self._edges = np.searchsorted(multipliers.owners, np.arange(link.demand_count + 1))
        parts = [part for part in (multipliers.values, multipliers.prices) if part is not None]
        self.start = np.concatenate([np.log(part + _SEED * part.mean()) for part in parts])

    def multipliers(self, unknowns: Real) -> Multipliers:
        count = len(self._channels)
        prices = None if self._given.prices is None else softmax(unknowns[count:]) + 1e-30
        return replace(self._given, values=softmax(unknowns[:count]) + 1e-30, prices=prices)

    def value_and_gradient(self, unknowns: Real, sharpness: float) -> tuple[float, Real]:
        """A soft maximum of log γ over all the blocks' eigenvalues."""
        link, current = self._link, self.multipliers(unknowns)
        rows, diagonal = whitened_rows(link, self._channels, current)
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
        if link.scene.diffuse:
            by_point += link.scene.diffuse * np.abs(rows) ** 2 @ (by_diagonal * diagonal)
        gradient = [by_point - current.values * by_point.sum()]
        if current.prices is not None and len(link.element_limits):
            by_price = current.prices * np.append(by_diagonal / link.element_limits, by_diagonal.sum())
            gradient.append(by_price - current.prices * by_price.sum())
        return float(logsumexp(logs)) / sharpness, np.concatenate(gradient)


def tighten(link: Downlink, start: Multipliers, control: Control) -> Multipliers:
    """Descends on the bound itself."""
    soft = SoftBound(link, start)
    lbfgs = Lbfgs(soft.start)
    with suppress(LinAlgError), np.errstate(all="ignore"):  # a trial step may overflow, and is then shortened
        for stage, sharpness in enumerate(_SHARPNESS):
            control.progress("tightening the bound", stage / len(_SHARPNESS))
            lbfgs.forget()
            lbfgs.minimize(
                partial(soft.value_and_gradient, sharpness=sharpness), _STEPS, _TOLERANCE, control.out_of_time
            )
    return soft.multipliers(lbfgs.point)
