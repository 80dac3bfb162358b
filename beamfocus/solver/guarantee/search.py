"""Branch and bound over one tile.

The tile is the box tile[0] ± tile[1] in the coordinates where the region is the unit ball. Cells are
boxes in the tile's own coordinates, [−1, 1]³.
"""

import math

import numpy as np

from beamfocus.solver.compiled import IndexVector, Matrix, Tensor, Vector, kernel
from beamfocus.solver.guarantee.cell import (
    DIFFUSE,
    INTERFERENCE,
    NOISE_ROW,
    RIM_ROW,
    SIGNAL,
    SIGNAL_ROW,
    build_model,
    curvatures,
    lowest_vertex,
    model_sinr,
)
from beamfocus.solver.guarantee.chebyshev import value_and_gradient
from beamfocus.solver.waves import length

# A cell is settled within 0.015 dB of the worst point seen; the rest of 0.02 dB is for interpolation.
SLACK = 10**-0.0015
_MAX_DEPTH = 120
# Past this many cells, each is settled at the bound it has: still a proof, but a loose one.
_MAX_CELLS = 5_000_000


@kernel
def _cut_at_rim(tile: Matrix, center: Vector, half: Vector, model: Matrix) -> bool:
    """Puts the ball's tangent plane next to this cell into the model; false if the cell misses the ball."""
    nearest, radius = 0.0, 1e-300
    for i in range(3):
        middle = tile[0, i] + tile[1, i] * center[i]
        nearest += max(abs(middle) - tile[1, i] * half[i], 0.0) ** 2
        radius += middle * middle
        model[RIM_ROW, i + 1] = middle * tile[1, i]
    radius = math.sqrt(radius)
    model[RIM_ROW, 0] = radius - 1 - 1e-12
    for i in range(3):
        model[RIM_ROW, i + 1] /= radius
    return nearest <= 1 + 1e-12


@kernel
def _into_ball(tile: Matrix, center: Vector, offset: Vector, ball_point: Vector) -> bool:
    """Makes `offset` the ball's nearest point, in tile coordinates; false if that leaves the tile."""
    for i in range(3):
        ball_point[i] = tile[0, i] + tile[1, i] * (center[i] + offset[i])
    radius, inside = max(1.0, length(ball_point[0], ball_point[1], ball_point[2])), True
    for i in range(3):
        ball_point[i] /= radius
        offset[i] = (ball_point[i] - tile[0, i]) / tile[1, i] if tile[1, i] > 0 else 0.0
        inside &= abs(offset[i]) <= 1 + 1e-12
    return inside


@kernel
def _axis_to_split(model: Matrix, bends: Tensor, tile: Matrix, half: Vector, rank: int, leak: float) -> int:
    """The axis that costs the bound most, through the remainders, the linear model or the rim's curve."""
    signal = max(abs(model[SIGNAL_ROW, 0]), 1e-300)
    impairment = model[NOISE_ROW, 0] ** 2 + model[0, 0]
    leak_weight = (math.sqrt(model[0, 0]) + leak) / impairment
    slope, overhang = 0.0, model[RIM_ROW, 0]
    for i in range(rank):
        falling = model[SIGNAL_ROW, i + 1] / signal - model[i + 1, 0] / impairment
        slope += abs(falling - model[NOISE_ROW, i + 1] * model[NOISE_ROW, 0] / impairment) / tile[1, i]
        overhang += abs(model[RIM_ROW, i + 1]) * half[i]
    chosen, highest = 0, -1.0
    for i in range(rank):
        cost = 1e-9 * half[i]
        if overhang > -0.05:
            cost += slope * half[i] ** 2 * (1.05 * tile[1, i] ** 2 - model[RIM_ROW, i + 1] ** 2)
        for j in range(rank):
            bend = bends[SIGNAL, i, j] / signal + leak_weight * bends[INTERFERENCE, i, j]
            cost += (bend + bends[DIFFUSE, i, j] / (2 * impairment)) * half[i] * half[j]
        if cost > highest:
            chosen, highest = i, cost
    return chosen


@kernel
def search_tile(
    coefficients: Matrix,
    counts: IndexVector,
    user: int,
    errors: Vector,
    tile: Matrix,
    floor: float,
    worst: Vector,
) -> float:
    """A lower bound on the user's SINR over the part of the region in this tile.

    `errors` bounds each part's interpolation error. `worst` holds the worst point seen and, last, its
    SINR; it is updated. Once that SINR is under `floor`, the point counts as a null and any bound will do.
    """
    bends, rank = curvatures(coefficients, counts, user), 0
    jet, model = np.empty((4, coefficients.shape[1])), np.empty((7, 4))
    basis, partial = (
        np.empty((6, max(counts[0], counts[1], counts[2]) + 1)),
        np.empty((2, coefficients.size // counts[0])),
    )
    remainders, probe, ball_point = np.empty(3), np.zeros(3), np.empty(3)
    centers, halves = np.zeros((_MAX_DEPTH + 1, 3)), np.zeros((_MAX_DEPTH + 1, 3))
    for i in range(3):
        if counts[i] > 1:
            halves[0, i], rank = 1.0, i + 1
    bound, top, cells = math.inf, 0, 0
    while top >= 0:
        center, half = centers[top], halves[top]
        if not _cut_at_rim(tile, center, half, model):
            top -= 1
            continue
        cells += 1
        for part in range(3):
            remainders[part] = errors[part]
            for i in range(rank):
                for j in range(rank):
                    remainders[part] += 0.5 * bends[part, i, j] * half[i] * half[j]
        value_and_gradient(coefficients, counts, center, basis, partial, jet)
        build_model(jet, user, remainders, model)
        lowest = lowest_vertex(model, remainders[INTERFERENCE], half, rank, probe)

        if lowest < SLACK * worst[3] and worst[3] > floor:
            axis = _axis_to_split(model, bends, tile, half, rank, remainders[INTERFERENCE])
            side = 1.0 if probe[axis] >= 0 else -1.0
            # Look at the lowest vertex only where the model, without its remainders, expects a worse point.
            build_model(jet, user, errors, model)
            expected = model_sinr(model, errors[INTERFERENCE], probe[0], probe[1], probe[2])
            if expected < 0.9995 * worst[3] and _into_ball(tile, center, probe, ball_point):
                value_and_gradient(coefficients, counts, probe, basis, partial, jet)
                build_model(jet, user, errors, model)
                value = model_sinr(model, errors[INTERFERENCE], 0.0, 0.0, 0.0)
                if value < worst[3]:
                    worst[0], worst[1], worst[2], worst[3] = (
                        ball_point[0],
                        ball_point[1],
                        ball_point[2],
                        value,
                    )
            if rank > 0 and top < _MAX_DEPTH and cells < _MAX_CELLS and half[axis] > 1e-10:
                half[axis] /= 2
                for i in range(3):
                    centers[top + 1, i], halves[top + 1, i] = center[i], half[i]
                centers[top + 1, axis] += side * half[axis]
                center[axis] -= side * half[axis]
                top += 1
                continue
        bound = min(bound, lowest)
        top -= 1
    return bound
