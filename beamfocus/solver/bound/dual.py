"""The upper bound for given multipliers.

It is the dual of the semidefinite relaxation on a few points of the regions, so any nonnegative
multipliers give a valid bound, and good ones a tight one. docs/exact.md derives it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import zheev

from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.chebyshev import EPSILON
from beamfocus.solver.numerics.compiled import ComplexMatrix, ComplexTensor, IndexVector, kernel
from beamfocus.solver.numerics.linalg import energy, gram, inverse_root

# An element whose power cost nothing would make the bound infinite.
_LEAST_PRICE = 1e-12
# Covers the error of the channels themselves.
_CHANNEL_MARGIN = 1 + 1e-6


@dataclass(frozen=True)
class Multipliers:
    """Weights λ on points of the regions, sorted by owner, and prices on the power limits.

    `prices` holds each element's share of the cost of power and, last, the total limit's; None puts
    everything on the total. `mixes`, (reflections, points), holds a factor of size 1 at most for each
    reflection, by which it is added to the direct channel. The worst phases do no better than any such sum.
    """

    owners: Indexes
    points: Real
    values: Real
    prices: Real | None = None
    mixes: Complex | None = None


def upper_bound(link: Downlink, multipliers: Multipliers) -> float:
    """1 + γ* ≤ 1 / min_k λmin(block k of (I + ZZᴴ)⁻¹), on the true channel in all M dimensions."""
    if not len(multipliers.values):
        return math.inf
    channels = link.channels(multipliers.owners, multipliers.points)
    rows = whitened_rows(link, channels, multipliers)[0]
    root, definite = inverse_root(gram(rows), 1.0)
    if not definite:
        return math.inf
    smallest = min(map(_smallest_eigenvalue, _blocks(root, multipliers.owners, link.demand_count)))
    # Rounding changes I + ZZᴴ ⪰ I by at most this share of itself.
    margin = 4 * sum(rows.shape) * EPSILON * (len(rows) + energy(rows.ravel()))
    return ((1 + margin) / smallest - 1) * _CHANNEL_MARGIN if smallest > 0 and margin < 1 else math.inf


def worst_mixes(link: Downlink, owners: Indexes, points: Real, weights: Complex, corner: float) -> Complex:
    """The factors by which each reflection takes most from these weights' signal.

    One whose stream is under the amplitude `corner` is all but nulled, and gets a smaller factor.
    """
    channels = link.channels(owners, points).reshape(link.path_count, len(owners), -1)
    streams = np.einsum("qnm,nm->qn", channels, weights[owners])
    mixes: Complex = (
        -np.exp(1j * np.angle(streams[0])) * streams[1:].conj() / np.hypot(np.abs(streams[1:]), corner)
    )
    return mixes


def _smallest_eigenvalue(matrix: Complex) -> float:
    """0 if LAPACK fails. It is called directly, since numpy's checks take longer than a small matrix does."""
    values, _, failed = zheev(matrix, compute_v=0)
    return 0.0 if failed else float(values[0])


def whitened_rows(
    link: Downlink, channels: Complex, multipliers: Multipliers
) -> tuple[Complex, Real | float]:
    """Z, from the channels on all paths, and the diagonal by which its columns are divided."""
    shares = multipliers.values / multipliers.values.sum()
    rows = direct = channels[: len(shares)]
    if multipliers.mixes is not None:
        reflected = channels[len(shares) :].reshape(-1, *direct.shape)
        rows = direct + np.einsum("qn,qnm->nm", multipliers.mixes, reflected)
    rows = rows * np.sqrt(shares)[:, None]
    if multipliers.prices is None and not link.scene.diffuse:
        return rows, 1.0
    diagonal = link.scene.diffuse * shares @ (direct.real**2 + direct.imag**2)
    if multipliers.prices is None or not len(link.element_limits):
        diagonal += 1
    else:
        prices = multipliers.prices + _LEAST_PRICE
        prices /= prices.sum()
        diagonal += prices[:-1] / link.element_limits + prices[-1]
    return rows / np.sqrt(diagonal), diagonal


@kernel
def _blocks(root: ComplexMatrix, owners: IndexVector, demand_count: int) -> ComplexTensor:
    """Each demand's diagonal block of rootᴴ root, padded to one size with the identity."""
    sizes, largest = np.zeros(demand_count, np.int64), 1
    for owner in owners:
        sizes[owner] += 1
        largest = max(largest, sizes[owner])
    blocks, first = np.zeros((demand_count, largest, largest), np.complex128), 0
    for k in range(demand_count):
        for i in range(first, len(root)):
            for a in range(sizes[k]):
                for b in range(sizes[k]):
                    blocks[k, a, b] += root[i, first + a].conjugate() * root[i, first + b]
        for a in range(sizes[k], largest):
            blocks[k, a, a] = 1
        first += sizes[k]
    return blocks
