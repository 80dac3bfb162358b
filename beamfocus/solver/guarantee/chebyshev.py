"""Vector-valued polynomials on [−1, 1]³, in the Chebyshev basis.

A polynomial has `counts` terms along the three axes. Its coefficients are a matrix with one row for each
term, the last axis running fastest, and one column for each real component.
"""

import math

import numpy as np

from beamfocus.solver.compiled import IndexVector, Matrix, Vector, kernel


@kernel
def nodes(counts: IndexVector) -> Matrix:
    """The grid of Chebyshev nodes of the first kind, one row each."""
    grid = np.empty((counts[0] * counts[1] * counts[2], 3))
    run = len(grid)
    for axis in range(3):
        count = counts[axis]
        run //= count
        for n in range(count):
            node = math.cos(math.pi * (n + 0.5) / count)
            for first in range(n * run, len(grid), count * run):
                for row in range(first, first + run):
                    grid[row, axis] = node
    return grid


@kernel
def _along(operator: Matrix, table: Matrix, counts: IndexVector, axis: int) -> Matrix:
    """Applies a square matrix along one axis."""
    blocks = 1
    for earlier in range(axis):
        blocks *= counts[earlier]
    shape = (blocks, counts[axis], table.size // (blocks * counts[axis]))
    result = np.empty(table.shape)
    source, target = table.reshape(shape), result.reshape(shape)
    for block in range(blocks):
        np.dot(operator, source[block], target[block])
    return result


@kernel
def interpolate(values: Matrix, counts: IndexVector) -> Matrix:
    """The coefficients of the polynomial that takes these values at `nodes(counts)`."""
    for axis in range(3):
        count = counts[axis]
        if count > 1:
            transform = np.empty((count, count))
            for n in range(count):
                node = math.cos(math.pi * (n + 0.5) / count)
                previous, current = 1.0, node
                transform[0, n] = 1 / count
                for degree in range(1, count):
                    transform[degree, n] = 2 / count * current
                    previous, current = current, 2 * node * current - previous
            values = _along(transform, values, counts, axis)
    return values


@kernel
def differentiate(coefficients: Matrix, counts: IndexVector, axis: int) -> Matrix:
    count = counts[axis]
    operator = np.zeros((count, count))
    for degree in range(1, count):
        for lower in range(degree - 1, -1, -2):
            operator[lower, degree] = 2 * degree if lower else degree
    return _along(operator, coefficients, counts, axis)


@kernel
def _basis(x: float, count: int, out: Matrix) -> None:
    """Writes T_n(x) into the first row and its derivative into the second."""
    out[0, 0], out[0, 1], out[1, 0], out[1, 1] = 1.0, x, 0.0, 1.0
    for n in range(2, count):
        out[0, n] = 2 * x * out[0, n - 1] - out[0, n - 2]
        out[1, n] = 2 * out[0, n - 1] + 2 * x * out[1, n - 1] - out[1, n - 2]


@kernel
def value_and_gradient(
    coefficients: Matrix, counts: IndexVector, point: Vector, basis: Matrix, partial: Matrix, out: Matrix
) -> None:
    """Writes the value into out[0] and the three derivatives into out[1:].

    `basis`, (6, largest count + 1), and `partial`, (2, coefficients per term of axis 0), are work space.
    """
    for axis in range(3):
        _basis(point[axis], counts[axis], basis[2 * axis : 2 * axis + 2])
    width, run = coefficients.shape[1], partial.shape[1]
    slabs = coefficients.reshape(counts[0], run)
    for i in range(run):
        partial[0, i], partial[1, i] = slabs[0, i], 0.0
    for a in range(1, counts[0]):
        term, slope = basis[0, a], basis[1, a]
        for i in range(run):
            partial[0, i] += term * slabs[a, i]
            partial[1, i] += slope * slabs[a, i]
    for j in range(width):
        value, along_0, along_1, along_2 = 0.0, 0.0, 0.0, 0.0
        for c in range(counts[2]):
            line, line_0, line_1 = 0.0, 0.0, 0.0
            for b in range(counts[1]):
                at = np.uint64((b * counts[2] + c) * width + j)  # unsigned, so not checked for wrapping
                line += basis[2, b] * partial[0, at]
                line_0 += basis[2, b] * partial[1, at]
                line_1 += basis[3, b] * partial[0, at]
            value += basis[4, c] * line
            along_0 += basis[4, c] * line_0
            along_1 += basis[4, c] * line_1
            along_2 += basis[5, c] * line
        out[0, j], out[1, j], out[2, j], out[3, j] = value, along_0, along_1, along_2
