"""A quadratic programme on the simplex, by an active set with a growing Cholesky factor."""

import math

import numpy as np

from beamfocus.solver.numerics.compiled import IndexVector, Matrix, Vector, kernel


@kernel
def _factor_row(hessian: Matrix, support: IndexVector, row: int, lower: Matrix) -> None:
    """Extends the factor of hessian + 11ᵀ on the support. The 11ᵀ is constant on the simplex."""
    index = support[row]
    for column in range(row + 1):
        entry = hessian[index, support[column]] + 1
        for earlier in range(column):
            entry -= lower[row, earlier] * lower[column, earlier]
        if column < row:
            lower[row, column] = entry / lower[column, column]
        else:
            lower[row, row] = math.sqrt(max(entry, 0.0) + 1e-10 * abs(hessian[index, index] + 1))


@kernel
def _face_minimum(
    lower: Matrix, linear: Vector, support: IndexVector, size: int, ones: Vector, out: Vector
) -> None:
    """The minimiser over the support's affine hull, into `out`."""
    norm, overlap = 0.0, 0.0
    for row in range(size):
        one, cost = 1.0, linear[support[row]] - linear[support[0]]
        for earlier in range(row):
            one -= lower[row, earlier] * ones[earlier]
            cost -= lower[row, earlier] * out[earlier]
        ones[row], out[row] = one / lower[row, row], cost / lower[row, row]
        norm += ones[row] ** 2
        overlap += ones[row] * out[row]
    for row in range(size):
        out[row] = ones[row] * (1 + overlap) / norm - out[row]
    for row in range(size - 1, -1, -1):
        out[row] /= lower[row, row]
        for earlier in range(row):
            out[earlier] -= lower[row, earlier] * out[row]


@kernel
def solve_simplex_qp(hessian: Matrix, linear: Vector) -> tuple[Vector, Vector]:
    """The p ≥ 0 with Σp = 1 that minimises ½ pᵀ hessian p + linearᵀ p, and the gradient there."""
    count = len(linear)
    point, gradient, target, work = np.zeros(count), linear.copy(), np.empty(count), np.empty(count)
    support, lower, size, entered = np.empty(count, np.int64), np.empty((count, count)), 0, -1
    for _ in range(5 * count + 5):
        level, entering = 0.0, -1
        for i in range(count):
            level += point[i] * gradient[i]
            if point[i] == 0 and (entering < 0 or gradient[i] < gradient[entering]):
                entering = i
        if size and (entering < 0 or entering == entered or not gradient[entering] < level - 1e-7):
            break
        support[size], entered, factored = entering, entering, size
        size += 1
        while size:
            for row in range(factored, size):
                _factor_row(hessian, support, row, lower)
            _face_minimum(lower, linear, support, size, work, target)
            share, leaving = 1.0, -1
            for row in range(size):
                current = point[support[row]]
                if target[row] <= 0 and current <= share * (current - target[row]):
                    share, leaving = current / (current - target[row] + 1e-300), row
            for row in range(size):
                point[support[row]] += share * (target[row] - point[support[row]])
            if leaving < 0:
                break
            point[support[leaving]], factored, size = 0.0, leaving, size - 1
            for row in range(leaving, size):
                support[row] = support[row + 1]
        for i in range(count):
            gradient[i] = linear[i]
        for index in support[:size]:
            for i in range(count):
                gradient[i] += point[index] * hessian[index, i]
    return point, gradient
