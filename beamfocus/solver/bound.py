"""An SINR that no linear precoder within the power limits can guarantee.

It is the dual of the semidefinite relaxation on a few points of the regions, so any nonnegative
multipliers give a valid bound, and good ones a tight one. docs/exact.md derives it.
"""

import math
from dataclasses import dataclass

import numpy as np

from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.compiled import ComplexMatrix, ComplexTensor, IndexVector, kernel
from beamfocus.solver.linalg import energy, gram, inverse_root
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


def upper_bound(problem: Problem, multipliers: Multipliers) -> float:
    """1 + γ* ≤ 1 / min_k λmin(block k of (I + ZZᴴ)⁻¹), on the true channel in all M dimensions."""
    channels = problem.channels(multipliers.owners, multipliers.points)
    rows = whitened_rows(problem, channels, multipliers)[0]
    root, definite = inverse_root(gram(rows), 1.0)
    if not definite:
        return math.inf
    smallest = min(np.linalg.eigvalsh(_blocks(root, multipliers.owners, problem.user_count))[:, 0].tolist())
    # Rounding changes I + ZZᴴ ⪰ I by at most this share of itself.
    margin = 4 * sum(rows.shape) * _EPSILON * (len(rows) + energy(rows.ravel()))
    return ((1 + margin) / smallest - 1) * (1 + 1e-6) if smallest > 0 and margin < 1 else math.inf


def whitened_rows(
    problem: Problem, channels: Complex, multipliers: Multipliers
) -> tuple[Complex, Real | float]:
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
