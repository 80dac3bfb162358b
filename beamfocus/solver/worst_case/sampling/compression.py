"""Finds the few directions in which a region's rows vary, and builds a `LowRank` on them."""

import math
from collections.abc import Callable, Iterable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Complex, Indexes
from beamfocus.solver.numerics.compiled import ComplexMatrix, IndexVector, Vector, kernel
from beamfocus.solver.numerics.linalg import (
    adjoint,
    energies,
    energy,
    gram,
    inner_products,
    inverse_root,
    product,
    rescale,
    whitener,
)
from beamfocus.solver.worst_case.sampling.low_rank import LowRank

# What is left of a row is negligible below this share of the noise.
_OF_NOISE = 5e-5
# It must also be below this share of the largest row.
_OF_LARGEST = 2e-6
# Below this share of the largest row, it is rounding.
_ROUNDING = 1e-13
# Products between two looks at the clock.
_PAUSE_AFTER_PRODUCTS = 1 << 23
# These keep a matrix definite that is so only up to rounding.
_COVARIANCE_SHIFT = 1e-12
_SPAN_SHIFT = 1e-11


class Compression(NamedTuple):
    """A table, and where it came from. The other arrays have a row for each of the table's modes.

    `bases` holds each demand's orthonormal basis, and `pivots` the samples that it was built from. `changes`
    takes a row in that basis to its coordinates, and is padded as they are.
    """

    table: LowRank
    bases: ComplexMatrix
    pivots: IndexVector
    changes: ComplexMatrix

    @classmethod
    def of(cls, parts: Iterable[tuple[Complex, Indexes, Complex]], offsets: Indexes) -> "Compression":
        """Takes each demand's basis, its pivots, and its rows in that basis."""
        bases, pivots, projections = zip(*parts, strict=True)
        mode_offsets = np.array([0, *accumulate(map(len, bases))])
        stacked = np.concatenate(bases)
        widest = max(map(len, bases))
        coordinates = np.zeros((offsets[-1], widest), np.complex64)
        table = LowRank(coordinates, offsets, mode_offsets, np.empty_like(stacked))
        compression = cls(table, stacked, np.concatenate(pivots), np.zeros((len(stacked), widest), complex))
        for demand, projection in enumerate(projections):
            _decorrelate(projection, compression, demand)
        return compression

    def replace(self, demand: int, samples: Indexes, rows: Complex) -> None:
        own = slice(*self.table.mode_offsets[demand : demand + 2])
        self.table.coordinates[samples] = inner_products(rows, self.bases[own]) @ self.changes[own]


def pivoted_basis(
    rows: Complex, max_rank: int, check: Callable[[], None], faint: float = 0.0
) -> tuple[Complex, Indexes]:
    """Gram–Schmidt, largest remainder first, until no remainder matters. Also says which rows it took.

    A remainder whose power is `faint` never matters.
    """
    max_rank = min(max_rank, *rows.shape)
    rank = 0
    wanted = 0
    basis = np.empty((max_rank, rows.shape[1]), np.complex128)
    pivots = np.empty(max_rank, np.int64)
    remainders = energies(rows)
    largest = remainders.max()
    negligible = max(min(_OF_NOISE, _OF_LARGEST * largest), _ROUNDING * largest, faint)
    while rank == wanted < max_rank:
        if rank:
            check()
        wanted = min(rank + 1 + _PAUSE_AFTER_PRODUCTS // rows.size, max_rank)
        rank = _extend_basis(rows, remainders, negligible, basis[:wanted], pivots, rank)
    return basis[:rank], pivots[:rank]


@kernel
def _extend_basis(
    rows: ComplexMatrix,
    remainders: Vector,
    negligible: float,
    basis: ComplexMatrix,
    pivots: IndexVector,
    known: int,
) -> int:
    """Fills the basis from row `known` on, and returns its rank."""
    for rank in range(known, len(basis)):
        pivot = 0
        for i in range(len(rows)):
            if remainders[i] > remainders[pivot]:
                pivot = i
        if rank and remainders[pivot] <= negligible:
            return rank
        pivots[rank] = pivot
        vector = basis[rank]
        for m in range(len(vector)):
            vector[m] = rows[pivot, m]
        for earlier in range(rank):
            overlap = np.vdot(basis[earlier], vector)
            for m in range(len(vector)):
                vector[m] -= overlap * basis[earlier, m]
        rescale(vector, 1 / math.sqrt(energy(vector) + 1e-300))
        for i in range(len(rows)):
            overlap = np.vdot(vector, rows[i])
            remainders[i] -= overlap.real**2 + overlap.imag**2
    return len(basis)


@kernel
def _decorrelate(projection: ComplexMatrix, compression: Compression, demand: int) -> None:
    """Fills in one demand, with the change of basis that gives its projected rows a covariance of I."""
    table = compression.table
    first = compression.table.mode_offsets[demand]
    basis = compression.bases[first : table.mode_offsets[demand + 1]]
    covariance = product(adjoint(projection), projection)
    rescale(covariance.reshape(-1), 1 / len(projection))
    for i in range(len(covariance)):
        covariance[i, i] = covariance[i, i] * (1 + _COVARIANCE_SHIFT) + 1e-200
    root = inverse_root(covariance, 0.0)[0]
    change = adjoint(root)
    coordinates = product(projection, change)
    modes = product(product(root, covariance), basis)
    for i in range(len(coordinates)):
        for mode in range(len(modes)):
            table.coordinates[table.offsets[demand] + i, mode] = coordinates[i, mode]
    for mode in range(len(modes)):
        for m in range(modes.shape[1]):
            table.modes[first + mode, m] = modes[mode, m]
        for other in range(len(modes)):
            compression.changes[first + mode, other] = change[mode, other]


@kernel
def joint_span(bases: ComplexMatrix, modes: ComplexMatrix) -> tuple[ComplexMatrix, ComplexMatrix]:
    """A frame for all the bases, and the modes in it.

    Where two demands share a direction, the shift makes the frame's spare row short, and beams leave it
    unused.
    """
    frame = product(whitener(gram(bases), _SPAN_SHIFT), bases)
    return frame, inner_products(modes, frame)
