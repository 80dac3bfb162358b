"""Branch and bound for the lowest SINR over the ball's part of a box.

A cell is settled once q = S − γT is provably not negative on it, for a γ just under the worst ratio seen.
Any other is halved. In line of sight, S is the signal's power, and T all that impairs it: at least 1.

With reflections, the SINR is no ratio of two polynomials. For any θ > 0 that sums to 1,
(Σ b_q)² ≤ Σ b_q²/θ_q; and for 0 < t < 1, max(a − A, 0)² ≥ (1 − t)a² − (1/t − 1)A². With θ and t chosen for
the cell's mean powers, that leaves one S and one T, which are tight to second order.
"""

import math
from typing import NamedTuple

import numpy as np

from beamfocus.solver.numerics.chebyshev import (
    AXES,
    EPSILON,
    MOST_TERMS,
    add_terms,
    nodes,
    sum_by_degree,
    term_count,
    value_at,
)
from beamfocus.solver.numerics.compiled import IndexMatrix, IndexVector, Matrix, Vector, kernel
from beamfocus.solver.physics.fading import SHARP, fade
from beamfocus.solver.worst_case.guarantee.cell import (
    CENTER,
    HALF,
    LINEAR,
    MODEL_ROWS,
    SQUARE,
    TRIAL,
    lowest_in_ball,
    model_value,
)
from beamfocus.solver.worst_case.guarantee.open_cells import (
    MOST_CELLS_DEEP,
    OPERATIONS,
    Cells,
    Measures,
    least,
    measure,
    measure_degrees,
    push_halves,
    shorten,
)
from beamfocus.solver.worst_case.guarantee.powers import IMPAIRMENT, SIGNAL, Powers
from beamfocus.solver.worst_case.guarantee.tiles import BALL_AXES, Box, touches_ball

# Why `advance` returned. A box is too large if its powers range so widely that their rounding hides the
# lowest, or if the stack is full.
FINISHED, PAUSED, RESTART, TOO_LARGE = range(4)

# The share of the slack that dropped terms may take up.
_DROP_SHARE = 0.2
# An error above this share of the slack can keep a cell from ever being settled.
_SWAMPING_SHARE = 0.4
# What was dropped was small beside γ at the start. It no longer is once γ has fallen by this factor.
_RESTART_BELOW = 0.5
# A point is looked at if the model expects it to be this far down through the slack.
_PROMISING = 0.8
# Where no axis costs anything, the steepest is halved.
_TIE_BREAK = 1e-3
# Work is counted in terms, and each polynomial's fixed cost as this many.
_POLYNOMIAL_COST = 100
# Keeps t under 1 where the reflections cancel the signal.
_MOST_CANCELLED = 1 - 1e-9


class Witness(NamedTuple):
    """The worst point seen, in the unit ball, and its ratio, as an array that kernels can set."""

    point: Vector
    ratio: Vector


@kernel
def look_at_nodes(powers: Powers, box: Box, witness: Witness) -> None:
    """The powers are known there already, and a good witness early saves most cells."""
    for node in range(len(powers.values)):
        signal = powers.values[node, SIGNAL]
        impairment = max(powers.values[node, IMPAIRMENT], 1.0)
        if signal < witness.ratio[0] * impairment:
            point = nodes(powers.counts, node, node + 1)[0]
            radius = 0.0
            for i in range(AXES):
                point[i] = box.center[i] + box.half[i] * point[i]
                radius += point[i] ** 2 * (i < BALL_AXES)
            if radius <= 1:
                witness.ratio[0] = signal / impairment
                for i in range(AXES):
                    witness.point[i] = point[i]


@kernel
def _take_model(
    terms: Vector, counts: IndexVector, gamma: float, sizes: Vector, model: Matrix
) -> tuple[float, float]:
    """Puts q's linear and square terms into the model, and the sizes of its others into `sizes`.

    Returns the sum of those sizes, and that of the sizes of all of T's terms.
    """
    size = np.uint64(len(terms) // 2)
    rest = impairment_size = 0.0
    for term in range(size):
        sizes[term] = abs(terms[term] - gamma * terms[size + term])
        impairment_size += abs(terms[size + term])
    sizes[0] = 0.0
    stride = 1
    for axis in range(AXES):
        for row, degree in ((LINEAR, 1), (SQUARE, 2)):
            model[row, axis] = 0.0
            if degree < counts[axis]:
                at = np.uint64(degree * stride)
                model[row, axis] = terms[at] - gamma * terms[size + at]
                sizes[at] = 0.0
        stride *= counts[axis]
    for term in range(size):
        rest += sizes[term]
    return rest, impairment_size


@kernel
def _axis_to_halve(sums: Matrix, counts: IndexVector, model: Matrix) -> int:
    """The one that costs the bound most: through the other terms, or a dip that the rim may cut off."""
    chosen = 0
    highest = -1.0
    reach = 0.0
    for axis in range(BALL_AXES):
        reach += (abs(model[CENTER, axis]) + model[HALF, axis]) ** 2
    for axis in range(AXES):
        cost = max(-model[SQUARE, axis], 0.0) if reach > 1 and axis < BALL_AXES else 0.0
        for degree in range(1, counts[axis]):
            cost += degree * sums[axis, degree]
        cost += _TIE_BREAK * abs(model[LINEAR, axis]) * model[HALF, axis]
        if cost > highest and model[HALF, axis] > 0:
            chosen = axis
            highest = cost
    return chosen


@kernel
def _choose_factors(means: Vector, factors: Vector) -> None:
    """S is the sum of the even polynomials times these factors, and T that of the odd ones and the last."""
    last = len(means) - 1
    taken = 0.0
    interference = 0.0
    for part in range(last):
        factors[part] = math.sqrt(max(means[part], 0.0)) + 1e-60
        if part % 2:
            interference += factors[part]
        elif part:
            taken += factors[part]
    share = min(taken / factors[0], _MOST_CANCELLED)
    for part in range(1, last):
        factors[part] = (interference if part % 2 else -(1 - share) / share * taken) / factors[part]
    factors[0] = 1 - share
    factors[last] = 1.0


@kernel
def _floor(parts: Measures) -> float:
    """The least that T can be on the cell."""
    last = len(parts.means) - 1
    interference = 0.0
    for part in range(1, last, 2):
        interference += math.sqrt(least(parts, part))
    return max(1.0, (interference**2 + least(parts, last)) * (1 - EPSILON * (last + OPERATIONS)))


@kernel
def _ratio_at(pool: Vector, counts: IndexMatrix, starts: IndexVector, point: Vector, basis: Matrix) -> float:
    powers = np.zeros((2, len(counts) // 2, 1))
    ambient = 1.0
    for part in range(len(counts)):
        value = value_at(pool[starts[part] : starts[part + 1]], counts[part], point, basis)
        if part < len(counts) - 1:
            powers[part % 2, part // 2, 0] = max(value, 0.0)
        else:
            ambient = max(value, 1.0)
    signals, interference = fade(powers[0], powers[1], SHARP)
    ratio: float = signals[0] / (interference[0] + ambient)
    return ratio


@kernel
def _add_looseness(sums: Matrix, counts: IndexMatrix, parts: Measures, factors: Vector, gamma: float) -> None:
    """The two inequalities lose about the square of each power's swing, over four times that power."""
    for part in range(len(counts) - 1):
        excess = gamma * (factors[part] - 1) if part % 2 else -factors[part] if part else 1 - factors[0]
        weight = excess * min(1.0, parts.swings[part] / (abs(parts.means[part]) + 1e-300)) / 4
        for axis in range(AXES):
            for degree in range(1, counts[part, axis]):
                sums[axis, degree] += weight * parts.sums[part, axis, degree]


@kernel
def _combine(
    pool: Vector,
    counts: IndexMatrix,
    parts: Measures,
    factors: Vector,
    gamma: float,
    terms: Vector,
    shape: IndexVector,
) -> float:
    """Puts S and then T into `terms`. Returns the size of what q is summed from."""
    terms.fill(0)
    magnitude = 0.0
    for part in range(len(counts)):
        impairs = part % 2 == 1 or part == len(counts) - 1
        add_terms(
            pool[parts.starts[part] :], counts[part], factors[part], terms[len(terms) // 2 * impairs :], shape
        )
        size = abs(parts.means[part]) + parts.swings[part]
        magnitude += abs(factors[part]) * size * (gamma if impairs else 1.0)
    return magnitude


@kernel
def advance(cells: Cells, witness: Witness, slack: float, null: float, work: int) -> int:
    """Settles cells to within a share `slack` of the witness, until none is left or `work` is used up.

    It also stops if the witness falls to `null`, where any bound will do.
    """
    pool = cells.pool
    count = cells.spent.shape[1]
    parts = Measures(
        np.empty(count + 1, np.int64), np.empty(count), np.empty(count), np.empty((count, AXES, MOST_TERMS))
    )
    sums = np.empty((AXES, MOST_TERMS))
    model = np.zeros((MODEL_ROWS, AXES))
    shape = np.empty(AXES, np.int64)
    factors = np.empty(count)
    allowed = np.empty(3)
    sizes = both = kept_terms = np.empty(0)  # work space, which grows as needed
    top = cells.depth[0] - 1
    while top >= 0 and work > 0:
        if witness.ratio[0] <= max(null, _RESTART_BELOW * cells.first_ratio):
            return RESTART
        if not touches_ball(cells.centers[top], cells.halves[top]):
            top -= 1
            continue
        counts = cells.counts[top].reshape(-1, AXES)
        gamma = (1 - (1 - _DROP_SHARE) * slack) * witness.ratio[0]
        for i in range(AXES):
            model[CENTER, i] = cells.centers[top, i]
            model[HALF, i] = cells.halves[top, i]
            shape[i] = 1
            for part in range(count):
                shape[i] = max(shape[i], counts[part, i])
        size = term_count(shape)
        if size > len(sizes):
            sizes = np.empty(size)
            both = np.empty(2 * size)
        measure(pool, cells.starts[top], counts, parts)
        _choose_factors(parts.means, factors)
        terms = both[: 2 * size]
        magnitude = _combine(pool, counts, parts, factors, gamma, terms, shape)
        held = parts.starts[-1] - parts.starts[0]
        work -= (held + _POLYNOMIAL_COST * count) // 2
        rest, impairment_size = _take_model(terms, shape, gamma, sizes, model)
        error = EPSILON * (size + 2 * count + OPERATIONS) * magnitude
        floor = _floor(parts)
        constant = terms[0] - gamma * terms[size]
        margin = constant - rest - error + lowest_in_ball(model, rest + error - constant)

        if margin >= 0:
            # S/T = γ + q/T, and q is at least `margin`.
            cells.lowest[0] = min(cells.lowest[0], gamma + margin / (impairment_size + error / gamma))
            cells.lowest_floor[0] = min(cells.lowest_floor[0], floor)
            top -= 1
            continue
        if constant + model_value(model, TRIAL) < _PROMISING * slack * gamma * terms[size]:
            ratio = _ratio_at(pool, counts, parts.starts, model[TRIAL], sums)
            if ratio < witness.ratio[0]:
                witness.ratio[0] = ratio
                for i in range(AXES):
                    witness.point[i] = model[CENTER, i] + model[HALF, i] * model[TRIAL, i]
        swamped = not (error <= _SWAMPING_SHARE * slack * gamma * floor or error < rest)
        if swamped or top + 1 == MOST_CELLS_DEEP or parts.starts[0] + 2 * held > len(pool):
            return TOO_LARGE
        sum_by_degree(sizes, shape, sums)
        measure_degrees(pool, counts, parts, sizes)
        _add_looseness(sums, counts, parts, factors, gamma)
        axis = _axis_to_halve(sums, shape, model)
        share = _DROP_SHARE * slack / 2
        allowed[1] = share * math.sqrt(floor) / (count // 2)
        allowed[2] = share * floor
        allowed[0] = allowed[1] * math.sqrt(gamma)
        if held > len(kept_terms):
            kept_terms = np.empty(held)
        left = shorten(cells, top, parts, allowed, axis, kept_terms)
        push_halves(cells, top, kept_terms[:left], axis, model[TRIAL, axis] > 0)
        top += 1
    cells.depth[0] = top + 1
    return PAUSED if top >= 0 else FINISHED
