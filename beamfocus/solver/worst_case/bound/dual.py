"""The upper bound for given multipliers.

It is the dual of the semidefinite relaxation on a few points of the regions, so any nonnegative
multipliers give a valid bound, and good ones a tight one. docs/exact.md derives it.
"""

import math
from dataclasses import dataclass

import numpy as np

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
    """Weights λ on points of the regions, sorted by owner, and prices on the limits.

    The users' points, which have the `values`, come first. Then come the zones', whose owners count on from
    the users'. `prices` holds each element's share of the cost of power, then the total limit's, and then
    each of the zones' points'; None puts everything on the total. `mixes`, (reflections, points), holds a
    factor of size 1 at most for each reflection, by which it is added to the direct channel. The worst phases
    do no better than any such sum.
    """

    owners: Indexes
    points: Real
    values: Real
    prices: Real | None = None
    mixes: Complex | None = None


def upper_bound(link: Downlink, multipliers: Multipliers) -> float:
    """A bound on the lowest level γ: for some k, 1 + γ t_k ≤ 1 / λmin(block k of (I + ZZᴴ)⁻¹)."""
    if not len(multipliers.values):
        return math.inf
    rows = whitened_rows(link, channels_at(link, multipliers.owners, multipliers.points), multipliers)[0]
    blocks, definite = _blocks(rows, multipliers.owners[: len(multipliers.values)], link.demand_count)
    if not (definite and np.isfinite(blocks).all()):
        return math.inf
    smallest = np.linalg.eigvalsh(blocks)[:, 0].tolist()
    # Rounding changes I + ZZᴴ ⪰ I by at most this share of itself.
    margin = 4 * sum(rows.shape) * EPSILON * (len(rows) + energy(rows.ravel()))
    if not (min(smallest) > 0 and margin < 1):
        return math.inf
    levels = [
        ((1 + margin) / each - 1) / target
        for each, target in zip(smallest, link.targets.tolist(), strict=True)
    ]
    return float(max(levels)) * _CHANNEL_MARGIN


def channels_at(link: Downlink, owners: Indexes, points: Real) -> Complex:
    """The channels at the users' and the zones' points: (paths, points, M)."""
    if not link.zones:
        return link.channels(owners, points).reshape(link.path_count, len(owners), -1)
    users = int(np.searchsorted(owners, link.demand_count))
    parts = (
        link.channels(owners[:users], points[:users]),
        link.zones.channels(owners[users:] - link.demand_count, points[users:]),
    )
    return np.hstack([part.reshape(link.path_count, -1, link.element_count) for part in parts])


def worst_mixes(link: Downlink, owners: Indexes, points: Real, weights: Complex, corner: float) -> Complex:
    """The factors by which each reflection takes most from these weights' signal, or adds most to a zone.

    One whose own stream is under the amplitude `corner` is all but nulled, and gets a smaller factor.
    """
    streams = channels_at(link, owners, points) @ weights.T
    users = np.flatnonzero(owners < link.demand_count)
    mixes = np.exp(1j * np.angle(np.sum(streams[0] * streams[1:].conj(), axis=2)))
    own = streams[:, users, owners[users]]
    mixes[:, users] = -np.exp(1j * np.angle(own[0])) * own[1:].conj() / np.hypot(np.abs(own[1:]), corner)
    return np.ascontiguousarray(mixes)


def whitened_rows(
    link: Downlink, channels: Complex, multipliers: Multipliers
) -> tuple[Complex, Real, Real | float]:
    """Z, the weight that each of its rows has, and the diagonal by which its columns are divided."""
    shares = multipliers.values / multipliers.values.sum()
    costs = 1.0
    limits = link.element_limits
    if multipliers.prices is not None:
        prices = multipliers.prices + _LEAST_PRICE
        prices /= prices.sum()
        shares = np.append(shares, prices[len(limits) + 1 :])
        costs = prices[len(limits)] + (
            prices[: len(limits)] / limits if len(limits) else np.zeros(link.element_count)
        )
    rows = direct = channels[0]
    if multipliers.mixes is not None:
        rows = direct + np.einsum("qn,qnm->nm", multipliers.mixes, channels[1:])
    rows = rows * np.sqrt(shares)[:, None]
    if multipliers.prices is None and not link.scene.diffuse:
        return rows, shares, 1.0
    diagonal = costs + link.scene.diffuse * shares @ (direct.real**2 + direct.imag**2)
    return rows / np.sqrt(diagonal), shares, diagonal


@kernel
def _blocks(rows: ComplexMatrix, owners: IndexVector, demand_count: int) -> tuple[ComplexTensor, bool]:
    """Each demand's diagonal block of (I + ZZᴴ)⁻¹, padded with the identity, and whether they were found."""
    root, definite = inverse_root(gram(rows), 1.0)
    sizes = np.zeros(demand_count, np.int64)
    largest = 1
    for owner in owners:
        sizes[owner] += 1
        largest = max(largest, sizes[owner])
    blocks = np.zeros((demand_count, largest, largest), np.complex128)
    first = 0
    for k in range(demand_count):
        for i in range(first, len(root)):
            for a in range(sizes[k]):
                for b in range(sizes[k]):
                    blocks[k, a, b] += root[i, first + a].conjugate() * root[i, first + b]
        for a in range(sizes[k], largest):
            blocks[k, a, a] = 1
        first += sizes[k]
    return blocks, definite
