"""Many rows of M numbers that vary in few directions, and products with them."""

from typing import NamedTuple

import numpy as np

from beamfocus.solver.numerics.compiled import Complex64Matrix, ComplexMatrix, IndexVector, kernel
from beamfocus.solver.numerics.linalg import adjoint, product

# Up to this many beams go one at a time, since BLAS would spend longer on packing the rows for all at once.
_FEW_BEAMS = 4


class LowRank(NamedTuple):
    """One row for each sample, stored demand by demand as coordinates @ modes.

    Demand d has the samples from offsets[d] and the modes from mode_offsets[d]. Its coordinates are padded
    with zeros. They are uncorrelated and of mean square 1, so modesᴴ modes is its rows' mean covariance.
    Nulls are thus formed among the modes, and single precision is enough for the coordinates at any SNR.
    """

    coordinates: Complex64Matrix
    offsets: IndexVector
    mode_offsets: IndexVector
    modes: ComplexMatrix


@kernel
def expand_into(table: LowRank, responses: ComplexMatrix, result: ComplexMatrix) -> None:
    """Fills in each sample's response to each beam, from each mode's."""
    coordinates = table.coordinates
    offsets = table.offsets
    mode_offsets = table.mode_offsets
    streams = np.empty((len(coordinates), responses.shape[1]), np.complex64)
    for d in range(len(offsets) - 1):
        own = np.zeros((coordinates.shape[1], responses.shape[1]), np.complex64)
        for mode in range(mode_offsets[d + 1] - mode_offsets[d]):
            for j in range(responses.shape[1]):
                own[mode, j] = responses[mode_offsets[d] + mode, j]
        np.dot(coordinates[offsets[d] : offsets[d + 1]], own, streams[offsets[d] : offsets[d + 1]])
    single = streams.reshape(-1)
    double = result.reshape(-1)
    for i in range(len(single)):
        double[i] = single[i]


@kernel
def expand(table: LowRank, responses: ComplexMatrix) -> ComplexMatrix:
    result = np.empty((len(table.coordinates), responses.shape[1]), np.complex128)
    expand_into(table, responses, result)
    return result


@kernel
def contract(table: LowRank, values: ComplexMatrix) -> ComplexMatrix:
    """The adjoint of `expand`."""
    offsets = table.offsets
    mode_offsets = table.mode_offsets
    conjugates = np.empty(values.shape, np.complex64)
    single = conjugates.reshape(-1)
    double = values.reshape(-1)
    for i in range(len(single)):
        single[i] = double[i].conjugate()
    result = np.empty((mode_offsets[-1], values.shape[1]), np.complex128)
    for d in range(len(offsets) - 1):
        own = np.dot(
            conjugates[offsets[d] : offsets[d + 1]].T, table.coordinates[offsets[d] : offsets[d + 1]]
        )
        for mode in range(mode_offsets[d], mode_offsets[d + 1]):
            for j in range(values.shape[1]):
                result[mode, j] = own[j, mode - mode_offsets[d]].conjugate()
    return result


@kernel
def rows_of(table: LowRank) -> ComplexMatrix:
    """The rows themselves, in double precision, since nulls are yet to be formed from them."""
    rows = np.empty((len(table.coordinates), table.modes.shape[1]), np.complex128)
    for d in range(len(table.offsets) - 1):
        first = table.offsets[d]
        modes = table.modes[table.mode_offsets[d] : table.mode_offsets[d + 1]]
        own = np.empty((table.offsets[d + 1] - first, len(modes)), np.complex128)
        for i in range(len(own)):
            for mode in range(len(modes)):
                own[i, mode] = table.coordinates[first + i, mode]
        np.dot(own, modes, rows[first : first + len(own)])
    return rows


@kernel
def responses_to(table: LowRank, weights: ComplexMatrix) -> ComplexMatrix:
    """Each sample's row times each row of `weights`: (samples, J)."""
    return expand(table, np.dot(table.modes, weights.T))


@kernel
def mix_of(rows: ComplexMatrix, weights: ComplexMatrix) -> ComplexMatrix:
    """rows @ weightsᵀ: (n, J). For orthonormal rows, it undoes `combine`."""
    if len(weights) > _FEW_BEAMS:
        mix: ComplexMatrix = np.dot(rows, weights.T)
        return mix
    by_beam = np.empty((len(weights), len(rows)), np.complex128)
    for j in range(len(weights)):
        np.dot(rows, weights[j], by_beam[j])
    return by_beam.T.copy()


@kernel
def combine(rows: ComplexMatrix, mix: ComplexMatrix) -> ComplexMatrix:
    """The sum of the rows' conjugates with the factors in each column of `mix`: (J, M)."""
    factors = adjoint(mix)
    if len(factors) > _FEW_BEAMS:
        weights = product(factors, rows)
    else:
        weights = np.empty((len(factors), rows.shape[1]), np.complex128)
        for j in range(len(factors)):
            np.dot(factors[j], rows, weights[j])
    for j in range(len(weights)):
        for m in range(weights.shape[1]):
            weights[j, m] = weights[j, m].conjugate()
    return weights


@kernel
def take(table: LowRank, chosen: IndexVector) -> LowRank:
    """The table of only these samples, which are in rising order."""
    coordinates = np.empty((len(chosen), table.coordinates.shape[1]), np.complex64)
    offsets = np.full(len(table.offsets), len(chosen))
    demand = 0
    for row in range(len(chosen)):
        while demand < len(offsets) and chosen[row] >= table.offsets[demand]:
            offsets[demand] = row
            demand = demand + 1
        for mode in range(coordinates.shape[1]):
            coordinates[row, mode] = table.coordinates[chosen[row], mode]
    return LowRank(coordinates, offsets, table.mode_offsets, table.modes)
