"""The search where there are reflections, whose SINR is no ratio of two polynomials.

A cell keeps each path's two powers. For any θ > 0 that sums to 1, (Σ b_q)² ≤ Σ b_q²/θ_q; and for 0 < t < 1,
max(a − A, 0)² ≥ (1 − t)a² − (1/t − 1)A². With θ and t chosen for the cell's mean powers, that leaves one S
and one T, which are tight to second order, and which are then bounded as in `search`.

Every error is added to a polynomial's constant term, so each errs only towards a lower SINR.
"""

import math
from typing import NamedTuple

import numpy as np

from beamfocus.solver.guarantee.cell import CENTER, HALF, MODEL_ROWS, TRIAL, lowest_in_ball, model_value
from beamfocus.solver.guarantee.powers import IMPAIRMENT, SIGNAL, Powers
from beamfocus.solver.guarantee.search import (
    DROP_SHARE,
    DROP_STEP,
    FINISHED,
    OPERATIONS,
    PAUSED,
    PROMISING,
    RESTART,
    RESTART_BELOW,
    SWAMPING_SHARE,
    TOO_LARGE,
    Witness,
    axis_to_halve,
    halve_box,
    take_model,
)
from beamfocus.solver.guarantee.tiles import Box, touches_ball
from beamfocus.solver.numerics.chebyshev import (
    AXES,
    EPSILON,
    MOST_TERMS,
    add_terms,
    drop_degrees,
    halve,
    halving_rounding,
    sum_by_degree,
    term_count,
    truncate,
    value_at,
)
from beamfocus.solver.numerics.compiled import IndexMatrix, IndexVector, Matrix, Tensor, Vector, kernel
from beamfocus.solver.physics.fading import SHARP, fade

# Path q's own power is polynomial 2q, and its other streams' is 2q + 1. The last is noise and diffuse power.
_MOST_CELLS_DEEP = 120
# The stack has room for this many copies of the root, and for this many terms of each polynomial in each
# cell.
_ROOT_COPIES, _SMALL_POLYNOMIAL = 10, 128
# Work is counted in terms, and each polynomial's fixed cost as this many.
_POLYNOMIAL_COST = 100
# Keeps t under 1 where the reflections cancel the signal.
_MOST_CANCELLED = 1 - 1e-9


class Cells(NamedTuple):
    """The cells that are still open, the last one on top.

    A cell's polynomials stand in a row in `pool`, from `starts`. Row `counts` holds the numbers of terms of
    one after another. `spent` is the share of its allowance that each has used in dropping terms. The rest is
    as in `search.Stack`.
    """

    pool: Vector
    starts: IndexVector
    counts: IndexMatrix
    centers: Matrix
    halves: Matrix
    spent: Matrix
    depth: IndexVector
    lowest: Vector
    lowest_floor: Vector
    first_ratio: float


def new_cells(paths: list[Powers], ambient: Powers, box: Box, ratio: float) -> Cells:
    """`paths` hold the streams' powers alone, and `ambient` the noise and the diffuse power."""
    parts = [(powers, part) for powers in paths for part in (SIGNAL, IMPAIRMENT)] + [(ambient, IMPAIRMENT)]
    size, rows = sum(powers.coefficients.shape[1] for powers, _ in parts), _MOST_CELLS_DEEP
    cells = Cells(
        pool=np.empty(_ROOT_COPIES * size + rows * len(parts) * _SMALL_POLYNOMIAL),
        starts=np.zeros(rows, np.int64),
        counts=np.empty((rows, len(parts) * AXES), np.int64),
        centers=np.tile(box.center, (rows, 1)),
        halves=np.tile(box.half, (rows, 1)),
        spent=np.zeros((rows, len(parts))),
        depth=np.ones(1, np.int64),
        lowest=np.full(1, math.inf),
        lowest_floor=np.full(1, math.inf),
        first_ratio=ratio,
    )
    at = 0
    for place, (powers, part) in enumerate(parts):
        terms = powers.coefficients[part]
        cells.pool[at : at + len(terms)] = terms
        error = powers.rounding[part] + EPSILON * abs(terms[0])
        cells.pool[at] += error if place else -error
        cells.counts[0, place * AXES : (place + 1) * AXES], at = powers.counts, at + len(terms)
    return cells


class _Parts(NamedTuple):
    """Of each polynomial on a cell: where it starts, its mean, how far it may stray, and `sum_by_degree`."""

    starts: IndexVector
    means: Vector
    swings: Vector
    sums: Tensor


@kernel
def _measure(pool: Vector, start: int, counts: IndexMatrix, parts: _Parts, sizes: Vector) -> None:
    for part in range(len(counts)):
        size, swing = term_count(counts[part]), 0.0
        terms = pool[start : start + size]
        for term in range(size):
            sizes[term] = abs(terms[term])
        sizes[0] = 0.0
        sum_by_degree(sizes, counts[part], parts.sums[part])
        for degree in range(counts[part, 0]):
            swing += parts.sums[part, 0, degree]
        parts.starts[part], parts.means[part] = start, terms[0]
        parts.swings[part] = swing + EPSILON * (size + OPERATIONS) * (swing + abs(terms[0]))
        start += size
    parts.starts[-1] = start


@kernel
def _choose_factors(means: Vector, factors: Vector) -> None:
    """S is the sum of the even polynomials times these factors, and T that of the odd ones and the last."""
    last, taken, interference = len(means) - 1, 0.0, 0.0
    for part in range(last):
        factors[part] = math.sqrt(max(means[part], 0.0)) + 1e-60
        if part % 2:
            interference += factors[part]
        elif part:
            taken += factors[part]
    share = min(taken / factors[0], _MOST_CANCELLED)
    for part in range(1, last):
        factors[part] = (interference if part % 2 else -(1 - share) / share * taken) / factors[part]
    factors[0], factors[last] = 1 - share, 1.0


@kernel
def _least(parts: _Parts, part: int) -> float:
    least: float = max(parts.means[part] - parts.swings[part], 0.0)
    return least


@kernel
def _floor(parts: _Parts) -> float:
    """The least that T can be on the cell."""
    last, interference = len(parts.means) - 1, 0.0
    for part in range(1, last, 2):
        interference += math.sqrt(_least(parts, part))
    return max(1.0, (interference**2 + _least(parts, last)) * (1 - EPSILON * (last + OPERATIONS)))


@kernel
def _ratio_at(pool: Vector, counts: IndexMatrix, starts: IndexVector, point: Vector, basis: Matrix) -> float:
    powers, ambient = np.empty((2, len(counts) // 2, 1)), 1.0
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
def _add_looseness(sums: Matrix, counts: IndexMatrix, parts: _Parts, factors: Vector, gamma: float) -> None:
    """The two inequalities lose about the square of each power's swing, over four times that power."""
    for part in range(len(counts) - 1):
        excess = gamma * (factors[part] - 1) if part % 2 else -factors[part] if part else 1 - factors[0]
        weight = excess * min(1.0, parts.swings[part] / (abs(parts.means[part]) + 1e-300)) / 4
        for axis in range(AXES):
            for degree in range(1, counts[part, axis]):
                sums[axis, degree] += weight * parts.sums[part, axis, degree]


@kernel
def _shorten(cells: Cells, top: int, parts: _Parts, allowed: Vector, axis: int, target: Vector) -> int:
    """Copies the top cell's polynomials less their negligible degrees, and returns how many terms are left.

    `allowed` is what each amplitude of the signal may lose, what each of the interference may gain, and what
    the ambient power may gain.
    """
    counts, kept, at = cells.counts[top].reshape(-1, AXES), np.empty(AXES, np.int64), 0
    for part in range(len(counts)):
        amplitude = allowed[part % 2]
        whole = (
            amplitude * (amplitude + 2 * math.sqrt(_least(parts, part)))
            if part < len(counts) - 1
            else allowed[2]
        )
        for i in range(AXES):
            kept[i] = counts[part, i]
        dropped = drop_degrees(parts.sums[part], kept, DROP_STEP * (1 - cells.spent[top, part]) * whole)
        cells.spent[top, part] += dropped / whole
        truncate(cells.pool[parts.starts[part] :], counts[part], kept, 1, target[at:])
        size = abs(parts.means[part]) + parts.swings[part]
        error = (
            dropped
            + (halving_rounding(kept[axis]) + EPSILON * (term_count(counts[part]) + OPERATIONS)) * size
        )
        target[at] += error if part else -error
        for i in range(AXES):
            counts[part, i] = kept[i]
        at += term_count(kept)
    return at


@kernel
def _push_halves(cells: Cells, top: int, terms: Vector, axis: int, upper_first: bool) -> None:
    """Replaces the top cell with its two halves."""
    counts, start, size, at = cells.counts[top].reshape(-1, AXES), cells.starts[top], len(terms), 0
    later, sooner = cells.pool[start : start + size], cells.pool[start + size : start + 2 * size]
    lower, upper = (later, sooner) if upper_first else (sooner, later)
    for part in range(len(counts)):
        end = at + term_count(counts[part])
        halve(terms[at:end], counts[part], axis, lower[at:end], upper[at:end])
        cells.spent[top + 1, part], at = cells.spent[top, part], end
    for i in range(cells.counts.shape[1]):
        cells.counts[top + 1, i] = cells.counts[top, i]
    halve_box(cells.centers, cells.halves, top, axis, upper_first)
    cells.starts[top + 1] = start + size


@kernel
def advance_faded(cells: Cells, witness: Witness, slack: float, null: float, work: int) -> int:
    """As `search.advance`."""
    pool, centers, halves, count = cells.pool, cells.centers, cells.halves, cells.spent.shape[1]
    parts = _Parts(
        np.empty(count + 1, np.int64), np.empty(count), np.empty(count), np.empty((count, AXES, MOST_TERMS))
    )
    sums, basis, model = (
        np.empty((AXES, MOST_TERMS)),
        np.empty((AXES, MOST_TERMS)),
        np.zeros((MODEL_ROWS, AXES)),
    )
    shape, factors, allowed, sizes, both = (
        np.empty(AXES, np.int64),
        np.empty(count),
        np.empty(3),
        np.empty(0),
        np.empty(0),
    )
    top, kept_terms = cells.depth[0] - 1, np.empty(0)
    while top >= 0 and work > 0:
        if witness.ratio[0] <= max(null, RESTART_BELOW * cells.first_ratio):
            return RESTART
        if not touches_ball(centers[top], halves[top]):
            top -= 1
            continue
        counts, gamma = cells.counts[top].reshape(-1, AXES), (1 - slack) * witness.ratio[0]
        for i in range(AXES):
            model[CENTER, i], model[HALF, i], shape[i] = centers[top, i], halves[top, i], 1
            for part in range(count):
                shape[i] = max(shape[i], counts[part, i])
        size = term_count(shape)
        if size > len(sizes):
            sizes, both = np.empty(size), np.empty(2 * size)
        _measure(pool, cells.starts[top], counts, parts, sizes)
        _choose_factors(parts.means, factors)
        terms, magnitude, held = both[: 2 * size], 0.0, parts.starts[-1] - parts.starts[0]
        terms.fill(0)
        for part in range(count):
            impairs = part % 2 == 1 or part == count - 1
            add_terms(pool[parts.starts[part] :], counts[part], factors[part], terms[size * impairs :], shape)
            magnitude += (
                abs(factors[part])
                * (abs(parts.means[part]) + parts.swings[part])
                * (gamma if impairs else 1.0)
            )
        work -= held + size + _POLYNOMIAL_COST * count
        rest, _, impairment_size = take_model(terms, shape, gamma, sizes, model)
        error, floor = EPSILON * (size + 2 * count + OPERATIONS) * magnitude, _floor(parts)
        constant = terms[0] - gamma * terms[size]
        margin = constant - rest - error + lowest_in_ball(model, rest + error - constant)

        if margin >= 0:
            cells.lowest[0] = min(cells.lowest[0], gamma + margin / (impairment_size + error / gamma))
            cells.lowest_floor[0] = min(cells.lowest_floor[0], floor)
            top -= 1
            continue
        if constant + model_value(model, TRIAL) < PROMISING * slack * gamma * terms[size]:
            ratio = _ratio_at(pool, counts, parts.starts, model[TRIAL], basis)
            if ratio < witness.ratio[0]:
                witness.ratio[0] = ratio
                for i in range(AXES):
                    witness.point[i] = centers[top, i] + halves[top, i] * model[TRIAL, i]
        swamped = not (error <= SWAMPING_SHARE * slack * gamma * floor or error < rest)
        if swamped or top + 1 == _MOST_CELLS_DEEP or parts.starts[0] + 2 * held > len(pool):
            return TOO_LARGE
        sum_by_degree(sizes, shape, sums)
        _add_looseness(sums, counts, parts, factors, gamma)
        axis, share = axis_to_halve(sums, shape, model), DROP_SHARE * slack / 2
        allowed[1], allowed[2] = share * math.sqrt(floor) / (count // 2), share * floor
        allowed[0] = allowed[1] * math.sqrt(gamma)
        if held > len(kept_terms):
            kept_terms = np.empty(held)
        left = _shorten(cells, top, parts, allowed, axis, kept_terms)
        _push_halves(cells, top, kept_terms[:left], axis, model[TRIAL, axis] > 0)
        top += 1
    cells.depth[0] = top + 1
    return PAUSED if top >= 0 else FINISHED
