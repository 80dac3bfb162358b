"""Tightens the upper bound by descending on its multipliers."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.linalg import LinAlgError, solve_triangular

from beamfocus.model.types import Complex, Real
from beamfocus.solver.control import Control
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.lbfgs import Lbfgs
from beamfocus.solver.worst_case.bound.dual import Multipliers, channels_at, whitened_rows

# The soft maximum's sharpness in each stage, the steps that it gets, and the gain in log γ worth having.
_SHARPNESS, _STEPS, _TOLERANCE = (30.0, 300.0), 40, 1e-3
# A multiplier of 0 could never grow, so each starts with this share of the mean.
_SEED = 1e-3
# A mix of size 1 could never move, so each starts with its square this far under that.
_LEAST_ROOM = 0.02
# The bound changes slowly with a mix, so its steps are this many times a logarithm's.
_MIX_STEP = 15.0


def _soft_maximum(logs: Real) -> tuple[float, Real]:
    """The log-sum-exp, and the softmax. SciPy's take longer than the rest of a step."""
    top = logs.max()
    terms = np.exp(logs - top)
    return float(top + np.log(terms.sum())), terms / terms.sum()


class SoftBound:
    """A smooth version of the bound's logarithm, in the logarithms of the multipliers and prices.

    Then follow the real and imaginary parts of a u for each mix, which is u/√(1 + |u|²).
    """

    def __init__(self, link: Downlink, multipliers: Multipliers) -> None:
        self._link, self._given = link, multipliers
        # The lowest bound itself that has been seen, and its multipliers.
        self.lowest, self.best = math.inf, multipliers
        self._channels = channels_at(link, multipliers.owners, multipliers.points)
        self._edges = np.searchsorted(multipliers.owners, np.arange(link.demand_count + 1))
        parts = [part for part in (multipliers.values, multipliers.prices) if part is not None]
        self.start = np.concatenate([np.log(part + _SEED * part.mean()) for part in parts])
        self._logs = len(self.start)
        if (mixes := multipliers.mixes) is not None:
            free = mixes / np.sqrt(np.maximum(1 - np.abs(mixes) ** 2, _LEAST_ROOM))
            self.start = np.append(self.start, free.ravel().view(np.float64) / _MIX_STEP)

    def multipliers(self, unknowns: Real) -> Multipliers:
        count, given = len(self._given.values), self._given
        prices = None if given.prices is None else _soft_maximum(unknowns[count : self._logs])[1] + 1e-30
        mixes = None
        if given.mixes is not None:
            free = _MIX_STEP * unknowns[self._logs :].view(np.complex128).reshape(given.mixes.shape)
            mixes = free / np.hypot(np.abs(free), 1)
        return replace(given, values=_soft_maximum(unknowns[:count])[1] + 1e-30, prices=prices, mixes=mixes)

    def value_and_gradient(self, unknowns: Real, sharpness: float) -> tuple[float, Real]:
        """A soft maximum of log γ over all the blocks' eigenvalues."""
        link, current = self._link, self.multipliers(unknowns)
        rows, weights, diagonal = whitened_rows(link, self._channels, current)
        identity = np.eye(len(rows))
        root = solve_triangular(
            np.linalg.cholesky(rows @ rows.conj().T + identity), identity, lower=True, check_finite=False
        )
        inverse = root.conj().T @ root
        pairs = [(slice(a, b), *np.linalg.eigh(inverse[a:b, a:b])) for a, b in pairwise(self._edges)]
        values = np.clip(np.concatenate([pair[1] for pair in pairs]), 1e-30, 1 - 1e-15)
        vectors = np.hstack([inverse[:, block] @ basis for block, _, basis in pairs])
        levels = (1 / values - 1) / link.targets[current.owners[: len(values)]]
        if levels.max() < self.lowest:
            self.lowest, self.best = levels.max(), current
        highest, shares = _soft_maximum(sharpness * np.log(levels))
        pull = shares / (values * (1 - values))
        near = pull > 1e-9 * pull.max()
        by_conjugate = (vectors[:, near] * pull[near]) @ (vectors[:, near].conj().T @ rows)
        by_entry = (rows.conj() * by_conjugate).real
        by_diagonal, by_point = -by_entry.sum(axis=0) / diagonal, by_entry.sum(axis=1)
        if link.scene.diffuse:
            by_point += link.scene.diffuse * weights * (np.abs(self._channels[0]) ** 2 @ by_diagonal)
        by_user, by_zone, limits = by_point[: len(values)], by_point[len(values) :], link.element_limits
        gradient = [by_user - current.values * by_user.sum()]
        if current.prices is not None:
            by_limit = np.append(by_diagonal[: len(limits)] / limits, by_diagonal.sum())
            by_price = np.append(current.prices[: len(by_limit)] * by_limit, by_zone)
            gradient.append(by_price - current.prices * by_price.sum())
        if current.mixes is not None:
            gradient.append(
                self._by_free_mixes(current.mixes, by_conjugate * np.sqrt(weights[:, None] / diagonal))
            )
        return highest / sharpness, np.concatenate(gradient)

    def _by_free_mixes(self, mixes: Complex, by_channel: Complex) -> Real:
        """The derivative by the free mixes, from that by the conjugates of the summed channels."""
        by_mix = 2 * np.einsum("qnm,nm->qn", self._channels[1:], by_channel.conj()).conj()
        by_free = np.sqrt(np.maximum(1 - np.abs(mixes) ** 2, 0)) * (
            by_mix - mixes * (mixes.conj() * by_mix).real
        )
        parts: Real = _MIX_STEP * by_free.ravel().view(np.float64)
        return parts


def tighten(link: Downlink, start: Multipliers, control: Control, enough: float) -> Multipliers:
    """Descends on the bound itself, but no further than to `enough`."""
    soft = SoftBound(link, start)
    lbfgs = Lbfgs(soft.start)

    def stop() -> bool:
        return soft.lowest <= enough or control.out_of_time()

    with suppress(LinAlgError), np.errstate(all="ignore"):  # a trial step may overflow, and is then shortened
        for stage, sharpness in enumerate(_SHARPNESS):
            control.progress("tightening the bound", stage / len(_SHARPNESS))
            lbfgs.forget()
            lbfgs.minimize(partial(soft.value_and_gradient, sharpness=sharpness), _STEPS, _TOLERANCE, stop)
    return soft.best
