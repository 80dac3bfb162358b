"""A lower bound on one user's SINR over a small cell, from values and gradients at its centre.

A polynomial's columns are the real and imaginary parts of each stream, then the diffuse power if there
is any. A cell's model has seven rows; each is a linear function of the offset d from the cell's centre,
held as (constant, three slopes), or a row of a quadratic form in (1, d).
"""

import math

import numpy as np

from beamfocus.solver.compiled import IndexVector, Matrix, Tensor, Vector, kernel
from beamfocus.solver.guarantee.chebyshev import differentiate

# The three parts of the SINR, as they index errors, remainders and curvatures.
SIGNAL, INTERFERENCE, DIFFUSE = 0, 1, 2
# The model's rows after the first four, which hold the interference's quadratic form.
SIGNAL_ROW, NOISE_ROW, RIM_ROW = 4, 5, 6


@kernel
def curvatures(coefficients: Matrix, counts: IndexVector, user: int) -> Tensor:
    """Bounds on each part's second derivatives over the whole tile, (3 parts, 3, 3), since |T_n| ≤ 1."""
    bounds, width = np.zeros((3, 3, 3)), coefficients.shape[1]
    for i in range(3):
        if counts[i] == 1:
            continue
        first = differentiate(coefficients, counts, i)
        for j in range(i + 1):
            second = differentiate(first, counts, j)
            for term in range(len(second)):
                others = 0.0
                for column in range(width - width % 2):
                    others += second[term, column] ** 2 if column >> 1 != user else 0.0
                bounds[SIGNAL, i, j] += math.sqrt(
                    second[term, 2 * user] ** 2 + second[term, 2 * user + 1] ** 2
                )
                bounds[INTERFERENCE, i, j] += math.sqrt(others)
                if width % 2:
                    bounds[DIFFUSE, i, j] += abs(second[term, width - 1])
            for part in range(3):
                bounds[part, j, i] = bounds[part, i, j]
    return bounds


@kernel
def build_model(jet: Matrix, user: int, remainders: Vector, model: Matrix) -> None:
    """Fills the model from the value and gradient, (4, columns), and each part's largest deviation."""
    width = jet.shape[1]
    real, imag = jet[0, 2 * user], jet[0, 2 * user + 1]
    size = math.sqrt(real * real + imag * imag) + 1e-300
    noise = math.sqrt(1 + remainders[DIFFUSE] + (max(jet[0, width - 1], 0.0) if width % 2 else 0.0))
    for i in range(4):
        # The signal's part along its phase at the centre is linear, and never more than its magnitude.
        model[SIGNAL_ROW, i] = (real * jet[i, 2 * user] + imag * jet[i, 2 * user + 1]) / size
        # A square root lies below its tangent.
        model[NOISE_ROW, i] = jet[i, width - 1] / (2 * noise) if width % 2 else 0.0
        for j in range(i + 1):
            total = 0.0
            for column in range(width - width % 2):
                total += jet[i, column] * jet[j, column] if column >> 1 != user else 0.0
            model[i, j] = total
    model[SIGNAL_ROW, 0] -= remainders[SIGNAL]
    model[NOISE_ROW, 0] = noise


@kernel
def _linear(model: Matrix, row: int, x: float, y: float, z: float) -> float:
    value: float = model[row, 0] + model[row, 1] * x + model[row, 2] * y + model[row, 3] * z
    return value


@kernel
def model_sinr(model: Matrix, leak: float, x: float, y: float, z: float) -> float:
    """The model's SINR at an offset; `leak` is the interference amplitude that it may have missed."""
    squares = model[0, 0] + model[1, 1] * x * x + model[2, 2] * y * y + model[3, 3] * z * z
    mixed = (
        x * (model[1, 0] + y * model[2, 1])
        + y * (model[2, 0] + z * model[3, 2])
        + z * (model[3, 0] + x * model[3, 1])
    )
    # The small excess covers rounding where the two sums cancel.
    interference = math.sqrt(max(squares * (1 + 1e-12) + 2 * mixed, 0.0)) + leak
    signal = max(_linear(model, SIGNAL_ROW, x, y, z), 0.0)
    return signal * signal / (_linear(model, NOISE_ROW, x, y, z) ** 2 + interference * interference)


@kernel
def lowest_vertex(model: Matrix, leak: float, half: Vector, rank: int, where: Vector) -> float:
    """The model's minimum over the box ±half, cut to where the rim row is at most 0.

    Its offset goes to `where`.
    The SINR's root is a linear function over a convex one, so it is lowest at a vertex: a corner that the
    cut keeps, or a point where the cut crosses an edge.
    """
    lowest = math.inf
    for corner in range(1 << rank):
        x = half[0] if corner & 1 else -half[0]
        y = half[1] if corner & 2 else -half[1]
        z = half[2] if corner & 4 else -half[2]
        height = _linear(model, RIM_ROW, x, y, z)
        if height > 0:
            continue
        for edge in range(-1, rank):
            dx, dy, dz = -2 * x * (edge == 0), -2 * y * (edge == 1), -2 * z * (edge == 2)
            share = 0.0
            if edge >= 0:
                far_height = _linear(model, RIM_ROW, x + dx, y + dy, z + dz)
                if far_height <= 0:
                    continue
                share = height / (height - far_height)
            value = model_sinr(model, leak, x + share * dx, y + share * dy, z + share * dz)
            if math.isnan(value):
                value = 0.0
            if value < lowest:
                lowest = value
                where[0], where[1], where[2] = x + share * dx, y + share * dy, z + share * dz
    return lowest
