"""Many rows that vary in few directions, stored in those directions."""

import math
from itertools import accumulate

import numpy as np

from beamfocus.model.types import Complex, Indexes
from beamfocus.solver.compiled import ComplexMatrix, IndexVector, kernel
from beamfocus.solver.linalg import (
    adjoint,
    energy,
    inverse_root,
    product,
    rescale,
)


class Table:
    """One row of M numbers for each sample, stored user by user as coordinates @ modes.

    A user's coordinates are uncorrelated and of mean square 1, so modesᴴ modes is its rows' mean covariance.
    """

    def __init__(self, bases: list[Complex], projections: list[Complex], offsets: Indexes) -> None:
        """Takes each user's orthonormal basis, and its rows in that basis."""
        self.offsets, self.bases = offsets, np.concatenate(bases)
        self.mode_offsets = np.array([0, *accumulate(map(len, bases))])
        self.coordinates = np.zeros((offsets[-1], max(len(basis) for basis in bases)), np.complex128)
        self.modes = np.empty_like(self.bases)
        self._changes = [
            _decorrelate(
                projection, basis, self.coordinates, offsets[user], self.modes, self.mode_offsets[user]
            )
            for user, (basis, projection) in enumerate(zip(bases, projections, strict=True))
        ]

    def modes_of(self, user: int) -> slice:
        return slice(self.mode_offsets[user], self.mode_offsets[user + 1])

    def replace(self, user: int, sample: int, row: Complex) -> None:
        coordinates = (self.bases[self.modes_of(user)].conj() @ row) @ self._changes[user]
        self.coordinates[sample, : len(coordinates)] = coordinates


@kernel
def pivoted_basis(rows: ComplexMatrix, max_rank: int) -> tuple[ComplexMatrix, IndexVector]:
    """Gram–Schmidt, largest remainder first, until no row's remainder matters beside the noise."""
    remainders, largest = np.empty(len(rows)), 0.0
    for i in range(len(rows)):
        remainders[i] = energy(rows[i])
        largest = max(largest, remainders[i])
    negligible = max(min(5e-5, 2e-6 * largest), 1e-13 * largest)
    max_rank = min(max_rank, len(rows), rows.shape[1])
    basis, pivots = np.empty((max_rank, rows.shape[1]), np.complex128), np.empty(max_rank, np.int64)
    for rank in range(max_rank):
        pivot = 0
        for i in range(len(rows)):
            if remainders[i] > remainders[pivot]:
                pivot = i
        if rank and remainders[pivot] <= negligible:
            return basis[:rank], pivots[:rank]
        pivots[rank], vector = pivot, basis[rank]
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
    return basis, pivots


@kernel
def _copy_into(target: ComplexMatrix, source: ComplexMatrix) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@kernel
def _decorrelate(
    projection: ComplexMatrix,
    basis: ComplexMatrix,
    coordinates: ComplexMatrix,
    first_sample: int,
    modes: ComplexMatrix,
    first_mode: int,
) -> ComplexMatrix:
    """Finds the change of basis that gives the projected rows a covariance of I, and fills in the table."""
    covariance = product(adjoint(projection), projection)
    rescale(covariance.reshape(-1), 1 / len(projection))
    for i in range(len(covariance)):
        covariance[i, i] *= 1 + 1e-12
    root = inverse_root(covariance, 0.0)[0]
    change = adjoint(root)
    _copy_into(coordinates[first_sample:], product(projection, change))
    _copy_into(modes[first_mode:], product(product(root, covariance), basis))
    return change
