"""An SINR that no linear precoder within the power limits can guarantee.

It is the dual of the semidefinite relaxation on a few points of the regions, so any nonnegative
multipliers give a valid bound, and good ones a tight one. docs/exact.md derives it.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.linalg import LinAlgError
from scipy.linalg.lapack import zpotrf, ztrtri
from scipy.optimize import OptimizeResult, minimize
from scipy.special import logsumexp, softmax

from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.compiled import ComplexMatrix, ComplexTensor, IndexVector, kernel
from beamfocus.solver.control import Control
from beamfocus.solver.linalg import energy, gram
from beamfocus.solver.problem import Problem

_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Multipliers:
    """Weights λ on points of the regions, sorted by owner, and prices on the power limits.

    `prices` holds each element's share of the cost of power and, last, the total limit's; None puts
    everything on the total.
    """

    owners: Indexes
    points: Real
    values: Real
    prices: Real | None = None


def lone_user_bound(problem: Problem) -> float:
    """No user does better than alone, at its estimate, with all the power."""
    return min(map(energy, problem.estimates)) * (1 + 1e-9)


def upper_bound(problem: Problem, multipliers: Multipliers) -> float:
    """1 + γ* ≤ 1 / min_k λmin(block k of (I + ZZᴴ)⁻¹), on the true channel in all M dimensions."""
    channels = problem.channels(multipliers.owners, multipliers.points)
    rows = _whitened(problem, channels, multipliers)[0]
    try:
        root = _inverse_root(rows)
    except LinAlgError:
        return math.inf
    smallest = float(np.linalg.eigvalsh(_blocks(root, multipliers.owners, problem.user_count)).min())
    # Rounding changes I + ZZᴴ ⪰ I by at most this share of itself.
    margin = 4 * sum(rows.shape) * _EPSILON * (len(rows) + energy(rows.ravel()))
    return ((1 + margin) / smallest - 1) * (1 + 1e-6) if smallest > 0 and margin < 1 else math.inf


def _whitened(problem: Problem, channels: Complex, multipliers: Multipliers) -> tuple[Complex, Real | float]:
    """Z, and the diagonal by which its columns are divided."""
    shares = multipliers.values / multipliers.values.sum()
    rows = channels * np.sqrt(shares)[:, None]
    if multipliers.prices is None and not problem.scene.diffuse:
        return rows, 1.0
    diagonal = problem.scene.diffuse * np.sum(np.abs(rows) ** 2, axis=0)
    if multipliers.prices is None or problem.antenna_limits is None:
        diagonal += 1
    else:
        prices = multipliers.prices / multipliers.prices.sum()
        diagonal += prices[:-1] / problem.antenna_limits + prices[-1]
    return rows / np.sqrt(diagonal), diagonal


def _inverse_root(rows: Complex) -> Complex:
    """L⁻¹, where LLᴴ = I + ZZᴴ."""
    lower, failed = zpotrf(gram(rows) + np.eye(len(rows)), lower=True)
    if failed:
        raise LinAlgError("rounding has swamped the noise")
    return np.ascontiguousarray(ztrtri(lower, lower=True)[0])


@kernel
def _blocks(root: ComplexMatrix, owners: IndexVector, user_count: int) -> ComplexTensor:
    """Each user's diagonal block of rootᴴ root, padded to one size with the identity."""
    sizes, largest = np.zeros(user_count, np.int64), 1
    for owner in owners:
        sizes[owner] += 1
        largest = max(largest, sizes[owner])
    blocks, first = np.zeros((user_count, largest, largest), np.complex128), 0
    for k in range(user_count):
        for i in range(first, len(root)):
            for a in range(sizes[k]):
                for b in range(sizes[k]):
                    blocks[k, a, b] += root[i, first + a].conjugate() * root[i, first + b]
        for a in range(sizes[k], largest):
            blocks[k, a, a] = 1
        first += sizes[k]
    return blocks


def tighten(problem: Problem, start: Multipliers, control: Control, iterations: int) -> Multipliers:
    """Lowers the bound by descending on the logarithms of the multipliers and prices."""
    channels, count = problem.channels(start.owners, start.points), len(start.owners)
    edges = np.searchsorted(start.owners, np.arange(problem.user_count + 1))
    limits = None if start.prices is None else problem.antenna_limits

    def unpack(x: Real) -> Multipliers:
        prices = None if limits is None else softmax(x[count:]) + 1e-30
        return replace(start, values=softmax(x[:count]) + 1e-30, prices=prices)

    def objective(x: Real, sharpness: float) -> tuple[float, Real]:
        """A soft maximum of log γ over all the blocks' eigenvalues."""
        current = unpack(x)
        rows, diagonal = _whitened(problem, channels, current)
        root = _inverse_root(rows)
        inverse = root.conj().T @ root
        pairs = [(slice(a, b), *np.linalg.eigh(inverse[a:b, a:b])) for a, b in pairwise(edges)]
        values = np.clip(np.concatenate([pair[1] for pair in pairs]), 1e-30, 1 - 1e-15)
        vectors = np.hstack([inverse[:, block] @ basis for block, _, basis in pairs])
        logs = sharpness * np.log(1 / values - 1)
        pull = softmax(logs) / (values * (1 - values))
        near = pull > 1e-9 * pull.max()
        by_entry = (rows.conj() * ((vectors[:, near] * pull[near]) @ (vectors[:, near].conj().T @ rows))).real
        by_diagonal = -by_entry.sum(axis=0) / diagonal
        by_point = by_entry.sum(axis=1)
        if problem.scene.diffuse:
            by_point += problem.scene.diffuse * np.abs(rows) ** 2 @ (by_diagonal * diagonal)
        gradient = [by_point - current.values * by_point.sum()]
        if current.prices is not None and limits is not None:
            by_price = current.prices * np.append(by_diagonal / limits, by_diagonal.sum())
            gradient.append(by_price - current.prices * by_price.sum())
        return float(logsumexp(logs)) / sharpness, np.concatenate(gradient)

    def watch(intermediate_result: OptimizeResult) -> None:
        control.progress("tightening the bound", 0.9)
        if control.out_of_time():
            raise StopIteration

    parts = [start.values] if start.prices is None else [start.values, start.prices]
    x = np.concatenate([np.log(part + 1e-3 * part.mean()) for part in parts])
    try:
        for sharpness in (30.0, 300.0):
            options = {"maxiter": iterations, "ftol": 1e-7, "gtol": 1e-9}
            x = minimize(objective, x, (sharpness,), "L-BFGS-B", jac=True, callback=watch, options=options).x  # type: ignore[call-overload]
    except LinAlgError:
        return start
    return unpack(x)
