"""Small dense algebra for kernels, where a call into LAPACK would cost more than the work."""

import math

import numpy as np

from beamfocus.solver.numerics.compiled import ComplexMatrix, ComplexVector, Vector, kernel


@kernel
def length(x: float, y: float, z: float) -> float:
    return math.sqrt(x * x + y * y + z * z)


@kernel
def energy(values: ComplexVector) -> float:
    """The squared norm."""
    total = 0.0
    for i in range(len(values)):
        total += values[i].real ** 2 + values[i].imag ** 2
    return total


@kernel
def energies(rows: ComplexMatrix) -> Vector:
    result = np.empty(len(rows))
    for i in range(len(rows)):
        result[i] = energy(rows[i])
    return result


@kernel
def rescale(values: ComplexVector, factor: float) -> None:
    for i in range(len(values)):
        values[i] = complex(values[i].real * factor, values[i].imag * factor)


@kernel
def adjoint(matrix: ComplexMatrix) -> ComplexMatrix:
    result = np.empty((matrix.shape[1], matrix.shape[0]), np.complex128)
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            result[j, i] = matrix[i, j].conjugate()
    return result


@kernel
def product(left: ComplexMatrix, right: ComplexMatrix) -> ComplexMatrix:
    """left @ right. One shared copy keeps compilation short."""
    result: ComplexMatrix = np.dot(left, right)
    return result


@kernel
def inner_products(left: ComplexMatrix, right: ComplexMatrix) -> ComplexMatrix:
    """left @ rightᴴ. BLAS transposes for free, so only the conjugate is copied."""
    conjugate = np.empty_like(right)
    for i in range(len(right)):
        for j in range(right.shape[1]):
            conjugate[i, j] = right[i, j].conjugate()
    result: ComplexMatrix = np.dot(left, conjugate.T)
    return result


@kernel
def gram(rows: ComplexMatrix) -> ComplexMatrix:
    return inner_products(rows, rows)


@kernel
def inverse_root(matrix: ComplexMatrix, shift: float) -> tuple[ComplexMatrix, bool]:
    """L⁻¹, where LLᴴ = matrix + shift · I, and whether that sum is positive definite."""
    size = len(matrix)
    lower, inverse = np.empty((size, size), np.complex128), np.zeros((size, size), np.complex128)
    for i in range(size):
        row, result = lower[i], inverse[i]
        for j in range(i):
            entry, earlier = matrix[i, j], lower[j]
            for m in range(j):
                entry -= row[m] * earlier[m].conjugate()
            row[j] = entry * inverse[j, j].real
        pivot = matrix[i, i].real + shift - energy(row[:i])
        if not pivot > 0:
            return inverse, False
        for j in range(i):
            entry, earlier = row[j], inverse[j]
            for m in range(j + 1):
                result[m] -= entry * earlier[m]
        result[i] = 1
        rescale(result[: i + 1], 1 / math.sqrt(pivot))
    return inverse, True


@kernel
def whitener(matrix: ComplexMatrix, shift: float) -> ComplexMatrix:
    """`inverse_root` of a semidefinite matrix, with the shift raised where rounding would swamp it."""
    trace = 1e-300
    for i in range(len(matrix)):
        trace += matrix[i, i].real
    return inverse_root(matrix, max(shift, 1e-14 * trace))[0]
