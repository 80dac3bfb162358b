"""Kernels that work on a `Table` of samples. `beams` has one column per beam; beam j serves user j mod K."""

import math

import numpy as np

from beamfocus.solver.compiled import ComplexMatrix, IndexVector, Vector, kernel
from beamfocus.solver.linalg import adjoint, product


@kernel
def padded(matrix: ComplexMatrix, first: int, last: int, height: int) -> ComplexMatrix:
    """Some rows of a matrix, with zero rows below them, to match a table's padded coordinates."""
    result = np.zeros((height, matrix.shape[1]), np.complex128)
    for i in range(last - first):
        for j in range(matrix.shape[1]):
            result[i, j] = matrix[first + i, j]
    return result


@kernel
def expand(
    coordinates: ComplexMatrix, offsets: IndexVector, mode_offsets: IndexVector, responses: ComplexMatrix
) -> ComplexMatrix:
    """From each mode's response to each beam to each sample's."""
    streams = np.empty((len(coordinates), responses.shape[1]), np.complex128)
    for k in range(len(offsets) - 1):
        own = padded(responses, mode_offsets[k], mode_offsets[k + 1], coordinates.shape[1])
        np.dot(coordinates[offsets[k] : offsets[k + 1]], own, streams[offsets[k] : offsets[k + 1]])
    return streams


@kernel
def contract(
    coordinates: ComplexMatrix, offsets: IndexVector, mode_offsets: IndexVector, values: ComplexMatrix
) -> ComplexMatrix:
    """The adjoint of `expand`."""
    result = np.empty((mode_offsets[-1], values.shape[1]), np.complex128)
    for k in range(len(offsets) - 1):
        own = product(adjoint(values[offsets[k] : offsets[k + 1]]), coordinates[offsets[k] : offsets[k + 1]])
        for mode in range(mode_offsets[k], mode_offsets[k + 1]):
            for j in range(values.shape[1]):
                result[mode, j] = own[j, mode - mode_offsets[k]].conjugate()
    return result


@kernel
def lift(beams: ComplexMatrix, frame: ComplexMatrix) -> ComplexMatrix:
    """From beams in an orthonormal frame, (n, J), to weights, (J, M)."""
    weights = product(adjoint(beams), frame)
    for j in range(len(weights)):
        for m in range(weights.shape[1]):
            weights[j, m] = weights[j, m].conjugate()
    return weights


@kernel
def split_powers(streams: ComplexMatrix, offsets: IndexVector, noise: float) -> tuple[Vector, Vector]:
    """Each sample's signal power, and its interference plus noise."""
    signals, impairments, count = (
        np.full(len(streams), 1e-300),
        np.full(len(streams), noise),
        len(offsets) - 1,
    )
    for k in range(count):
        for j in range(streams.shape[1]):
            total = signals if j % count == k else impairments
            for i in range(offsets[k], offsets[k + 1]):
                total[i] += streams[i, j].real ** 2 + streams[i, j].imag ** 2
    return signals, impairments


@kernel
def soft_minimum(
    streams: ComplexMatrix, offsets: IndexVector, noises: Vector, sharpness: float
) -> tuple[float, float, Vector, Vector]:
    """A soft minimum of log SINR, the true minimum, each sample's share in it, and that over its impairment.

    `streams` is overwritten with the soft minimum's derivative by their conjugates.
    """
    signals, impairments = split_powers(streams, offsets, 0.0)
    shares, lowest, total, count = np.zeros(len(streams)), math.inf, 0.0, len(offsets) - 1
    for i in range(len(streams)):
        impairments[i] += noises[i]
        lowest = min(lowest, signals[i] / impairments[i])
    negligible = lowest * math.exp(25 / sharpness)
    for i in range(len(streams)):
        if signals[i] < negligible * impairments[i]:
            shares[i] = math.exp(sharpness * math.log(lowest * impairments[i] / signals[i]))
            total += shares[i]
    for k in range(count):
        for i in range(offsets[k], offsets[k + 1]):
            shares[i] /= total
            own, other = shares[i] / signals[i], shares[i] / impairments[i]
            impairments[i] = other
            for j in range(streams.shape[1]):
                streams[i, j] *= own if j == k else -other
    return math.log(lowest) - math.log(total) / sharpness, lowest, shares, impairments
