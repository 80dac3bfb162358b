"""Branch and bound for the lowest ratio S/T of two polynomials, over the ball's part of a box.

A cell is settled once q = S − γT is provably not negative on it, for a γ just under the worst ratio seen.
Any other is halved. T is known to be at least 1.
"""

import math
from typing import NamedTuple

import numpy as np

from beamfocus.solver.guarantee.cell import (
    CENTER,
    HALF,
    LINEAR,
    MODEL_ROWS,
    SQUARE,
    TRIAL,
    lowest_in_ball,
    model_value,
)
from beamfocus.solver.guarantee.powers import IMPAIRMENT, SIGNAL, Powers
from beamfocus.solver.guarantee.tiles import BALL_AXES, Box, touches_ball
from beamfocus.solver.numerics.chebyshev import (
    AXES,
    EPSILON,
    MOST_TERMS,
    drop_degrees,
    halve,
    halving_rounding,
    nodes,
    sum_by_degree,
    term_count,
    truncate,
    value_at,
)
from beamfocus.solver.numerics.compiled import IndexMatrix, IndexVector, Matrix, Vector, kernel

# Why `advance` returned. A box is too large if its powers range so widely that their rounding hides the
# lowest, or if the stack is full.
FINISHED, PAUSED, RESTART, TOO_LARGE = range(4)

_MOST_CELLS_DEEP = 160
# The stack has room for this many copies of the root, and for as many small cells as it can be deep.
_ROOT_COPIES, _SMALL_CELL = 10, 1024
# The share of the slack that dropped terms may take up in all, and of what is left of that in one step.
DROP_SHARE, DROP_STEP = 0.15, 0.5
# An error above this share of the slack can keep a cell from ever being settled.
SWAMPING_SHARE = 0.4
# What was dropped was small beside γ at the start. It no longer is once γ has fallen by this factor.
RESTART_BELOW = 0.5
# A point is looked at if the model expects it to be this far down through the slack.
PROMISING = 0.8
# Where no axis costs anything, the steepest is halved.
_TIE_BREAK = 1e-3
# Work is counted in terms, and a cell's fixed cost as this many.
_CELL_COST = 100
# The roundings in a cell's bound, besides those of its sums.
OPERATIONS = 64


class Witness(NamedTuple):
    """The worst point seen, in the unit ball, and its ratio, as an array that kernels can set."""

    point: Vector
    ratio: Vector


class Stack(NamedTuple):
    """The cells that are still open, the last one on top. Each row of the arrays is a cell.

    Its S and then its T stand in `pool`, from `starts`. On it, q is off by `errors` at most, and T is at
    least `floors`. `lowest` and `lowest_floor` are the lowest bound and floor of the settled cells.
    `first_ratio` is the witness's at the start.
    """

    pool: Vector
    starts: IndexVector
    counts: IndexMatrix
    centers: Matrix
    halves: Matrix
    errors: Vector
    floors: Vector
    depth: IndexVector
    lowest: Vector
    lowest_floor: Vector
    first_ratio: float


@kernel
def look_at_nodes(powers: Powers, box: Box, witness: Witness) -> None:
    """The powers are known there already, and a good witness early saves most cells."""
    for node in range(len(powers.values)):
        signal, impairment = powers.values[node, SIGNAL], max(powers.values[node, IMPAIRMENT], 1.0)
        if signal < witness.ratio[0] * impairment:
            point, radius = nodes(powers.counts, node, node + 1)[0], 0.0
            for i in range(AXES):
                point[i] = box.center[i] + box.half[i] * point[i]
                radius += point[i] ** 2 * (i < BALL_AXES)
            if radius <= 1:
                witness.ratio[0] = signal / impairment
                for i in range(AXES):
                    witness.point[i] = point[i]


@kernel
def new_stack(powers: Powers, box: Box, ratio: float) -> Stack:
    root, rows = powers.coefficients.reshape(-1), _MOST_CELLS_DEEP
    stack = Stack(
        np.empty(_ROOT_COPIES * len(root) + rows * min(len(root), _SMALL_CELL)),
        np.zeros(rows, np.int64),
        np.empty((rows, AXES), np.int64),
        np.empty((rows, AXES)),
        np.empty((rows, AXES)),
        np.empty(rows),
        np.ones(rows),
        np.ones(1, np.int64),
        np.full(1, math.inf),
        np.full(1, math.inf),
        ratio,
    )
    for term in range(len(root)):
        stack.pool[term] = root[term]
    for i in range(AXES):
        stack.counts[0, i], stack.centers[0, i], stack.halves[0, i] = (
            powers.counts[i],
            box.center[i],
            box.half[i],
        )
    stack.errors[0] = powers.rounding[SIGNAL] + ratio * powers.rounding[IMPAIRMENT]
    return stack


@kernel
def take_model(
    terms: Vector, counts: IndexVector, gamma: float, sizes: Vector, model: Matrix
) -> tuple[float, float, float]:
    """Puts q's linear and square terms into the model, and the sizes of its others into `sizes`.

    Returns the sum of those sizes, and the sums of the sizes of all of S's terms and all of T's.
    """
    size, signal_size, impairment_size = np.uint64(len(terms) // 2), 0.0, 0.0
    for term in range(size):
        sizes[term] = abs(terms[term] - gamma * terms[size + term])
        signal_size += abs(terms[term])
        impairment_size += abs(terms[size + term])
    sizes[0], stride, rest = 0.0, 1, 0.0
    for axis in range(AXES):
        for row, degree in ((LINEAR, 1), (SQUARE, 2)):
            model[row, axis] = 0.0
            if degree < counts[axis]:
                at = np.uint64(degree * stride)
                model[row, axis], sizes[at] = terms[at] - gamma * terms[size + at], 0.0
        stride *= counts[axis]
    for term in range(size):
        rest += sizes[term]
    return rest, signal_size, impairment_size


@kernel
def axis_to_halve(sums: Matrix, counts: IndexVector, model: Matrix) -> int:
    """The one that costs the bound most: through the other terms, or a dip that the rim may cut off."""
    chosen, highest, reach = 0, -1.0, 0.0
    for axis in range(BALL_AXES):
        reach += (abs(model[CENTER, axis]) + model[HALF, axis]) ** 2
    for axis in range(AXES):
        cost = max(-model[SQUARE, axis], 0.0) if reach > 1 and axis < BALL_AXES else 0.0
        for degree in range(1, counts[axis]):
            cost += degree * sums[axis, degree]
        cost += _TIE_BREAK * abs(model[LINEAR, axis]) * model[HALF, axis]
        if cost > highest and model[HALF, axis] > 0:
            chosen, highest = axis, cost
    return chosen


@kernel
def halve_box(centers: Matrix, halves: Matrix, top: int, axis: int, upper_first: bool) -> None:
    """Replaces the top row with its two halves."""
    halves[top, axis] /= 2
    for i in range(AXES):
        centers[top + 1, i], halves[top + 1, i] = centers[top, i], halves[top, i]
    shift = halves[top, axis] if upper_first else -halves[top, axis]
    centers[top, axis] -= shift
    centers[top + 1, axis] += shift


@kernel
def _push_halves(
    stack: Stack, top: int, terms: Vector, counts: IndexVector, axis: int, upper_first: bool
) -> None:
    """Replaces the top cell with its two halves."""
    start, size = stack.starts[top], len(terms)
    later, sooner = stack.pool[start : start + size], stack.pool[start + size : start + 2 * size]
    halve(terms, counts, axis, later if upper_first else sooner, sooner if upper_first else later)
    halve_box(stack.centers, stack.halves, top, axis, upper_first)
    for i in range(AXES):
        stack.counts[top, i] = stack.counts[top + 1, i] = counts[i]
    stack.starts[top + 1] = start + size
    stack.errors[top + 1], stack.floors[top + 1] = stack.errors[top], stack.floors[top]


@kernel
def advance(stack: Stack, witness: Witness, slack: float, null: float, work: int) -> int:
    """Settles cells to within a share `slack` of the witness, until none is left or `work` is used up.

    It also stops if the witness falls to `null`, where any bound will do.
    """
    pool, starts, counts, errors, floors = stack.pool, stack.starts, stack.counts, stack.errors, stack.floors
    centers, halves = stack.centers, stack.halves
    most = 2 * term_count(counts[0])
    sizes, kept_terms = np.empty(most // 2), np.empty(most)
    sums, basis = np.empty((AXES, MOST_TERMS)), np.empty((AXES, MOST_TERMS))
    model, kept = np.zeros((MODEL_ROWS, AXES)), np.empty(AXES, np.int64)
    top = stack.depth[0] - 1
    while top >= 0 and work > 0:
        if witness.ratio[0] <= max(null, RESTART_BELOW * stack.first_ratio):
            return RESTART
        if not touches_ball(centers[top], halves[top]):
            top -= 1
            continue
        shape, start, gamma = counts[top], starts[top], (1 - slack) * witness.ratio[0]
        size = term_count(shape)
        terms, work = pool[start : start + 2 * size], work - size - _CELL_COST
        for i in range(AXES):
            model[CENTER, i], model[HALF, i] = centers[top, i], halves[top, i]
        rest, signal_size, impairment_size = take_model(terms, shape, gamma, sizes, model)
        magnitude = signal_size + stack.first_ratio * impairment_size
        error = errors[top] + EPSILON * (size + OPERATIONS) * magnitude
        doubt = error / gamma  # of T
        floors[top] = floor = max(floors[top], 2 * terms[size] - impairment_size - doubt)
        constant = terms[0] - gamma * terms[size]
        margin = constant - rest - error + lowest_in_ball(model, rest + error - constant)

        if margin >= 0:
            # S/T = γ + q/T, and q is at least `margin`.
            stack.lowest[0] = min(stack.lowest[0], gamma + margin / (impairment_size + doubt))
            stack.lowest_floor[0] = min(stack.lowest_floor[0], floor)
            top -= 1
            continue
        if constant + model_value(model, TRIAL) < PROMISING * slack * gamma * terms[size]:
            signal = value_at(terms[:size], shape, model[TRIAL], basis)
            ratio = (max(signal, 0.0) + error) / max(
                value_at(terms[size:], shape, model[TRIAL], basis), floor
            )
            if ratio < witness.ratio[0]:
                witness.ratio[0] = ratio
                for i in range(AXES):
                    witness.point[i] = centers[top, i] + halves[top, i] * model[TRIAL, i]
        swamped = not (error <= SWAMPING_SHARE * slack * gamma * floor or error < rest)
        if swamped or top + 1 == _MOST_CELLS_DEEP or start + 4 * size > len(pool):
            return TOO_LARGE
        sum_by_degree(sizes, shape, sums)
        axis = axis_to_halve(sums, shape, model)
        for term in range(size):
            sizes[term] = abs(terms[term]) + gamma * abs(terms[size + term])
        sum_by_degree(sizes, shape, sums)
        for i in range(AXES):
            kept[i] = shape[i]
        budget = DROP_STEP * (DROP_SHARE * slack * gamma * floor - errors[top])
        errors[top] += drop_degrees(sums, kept, budget) + halving_rounding(shape[axis]) * magnitude
        truncate(terms, shape, kept, 2, kept_terms)
        _push_halves(stack, top, kept_terms[: 2 * term_count(kept)], kept, axis, model[TRIAL, axis] > 0)
        top += 1
    stack.depth[0] = top + 1
    return PAUSED if top >= 0 else FINISHED
