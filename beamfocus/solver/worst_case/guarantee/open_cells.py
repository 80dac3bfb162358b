"""The cells that a search has yet to settle, each with its own polynomials.

Polynomial 0 is the signal's power, and the last is the ambient power: noise, diffuse power and, in line of
sight, the interference. With reflections, path q's own power is polynomial 2q, and its other streams' 2q + 1.
Every error is added to a polynomial's constant term, so each errs only towards a lower SINR.
"""

import math
from typing import NamedTuple

import numpy as np

from beamfocus.solver.numerics.chebyshev import (
    AXES,
    EPSILON,
    drop_degrees,
    halve,
    halving_rounding,
    sum_by_degree,
    term_count,
    truncate,
)
from beamfocus.solver.numerics.compiled import IndexMatrix, IndexVector, Matrix, Tensor, Vector, kernel
from beamfocus.solver.worst_case.guarantee.tiles import Box

MOST_CELLS_DEEP = 120
# The pool has room for this many copies of the root.
_ROOT_COPIES = 10
# It also has room for this many terms of each polynomial in each cell.
_SMALL_POLYNOMIAL = 256
# The share of a polynomial's remaining allowance that one step may drop.
_DROP_STEP = 0.5
# The roundings in a cell's bound, besides those of its sums.
OPERATIONS = 64


class Root(NamedTuple):
    """A whole box's polynomials, one after another, and the rounding of each."""

    terms: Vector
    counts: IndexVector
    roundings: Vector


class Cells(NamedTuple):
    """A stack, with a row for each cell and the last one on top.

    pool: each cell's polynomials in a row, from its entry of `starts`.
    counts: the numbers of terms of one polynomial after another.
    spent: the share of its allowance that each has used in dropping terms.
    lowest, lowest_floor: the lowest bound, and the least impairment, of the settled cells.
    first_ratio: the witness's at the start.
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


@kernel
def new_cells(root: Root, box: Box, ratio: float) -> Cells:
    count = len(root.roundings)
    rows = MOST_CELLS_DEEP
    cells = Cells(
        np.empty(_ROOT_COPIES * len(root.terms) + rows * min(len(root.terms), count * _SMALL_POLYNOMIAL)),
        np.zeros(rows, np.int64),
        np.empty((rows, count * AXES), np.int64),
        np.empty((rows, AXES)),
        np.empty((rows, AXES)),
        np.zeros((rows, count)),
        np.ones(1, np.int64),
        np.full(1, math.inf),
        np.full(1, math.inf),
        ratio,
    )
    cells.pool[: len(root.terms)] = root.terms
    cells.counts[0] = root.counts
    cells.centers[0] = box.center
    cells.halves[0] = box.half
    at = 0
    for part in range(count):
        error = root.roundings[part] + EPSILON * abs(root.terms[at])
        cells.pool[at] += error if part else -error
        at += term_count(root.counts[part * AXES :])
    return cells


class Measures(NamedTuple):
    """Each polynomial's start on a cell, its mean, how far it may stray, and `sum_by_degree`."""

    starts: IndexVector
    means: Vector
    swings: Vector
    sums: Tensor


@kernel
def measure(pool: Vector, start: int, counts: IndexMatrix, parts: Measures) -> None:
    """Finds a cell's measures but for the `sums`, which only a cell that is halved needs."""
    for part in range(len(counts)):
        size = term_count(counts[part])
        terms = pool[start : start + size]
        swing = 0.0
        for term in range(np.uint64(1), np.uint64(size)):
            swing += abs(terms[term])
        parts.starts[part] = start
        parts.means[part] = terms[0]
        parts.swings[part] = swing + EPSILON * (size + OPERATIONS) * (swing + abs(terms[0]))
        start += size
    parts.starts[-1] = start


@kernel
def measure_degrees(pool: Vector, counts: IndexMatrix, parts: Measures, sizes: Vector) -> None:
    for part in range(len(counts)):
        terms = pool[parts.starts[part] : parts.starts[part + 1]]
        for term in range(len(terms)):
            sizes[term] = abs(terms[term])
        sizes[0] = 0.0
        sum_by_degree(sizes, counts[part], parts.sums[part])


@kernel
def least(parts: Measures, part: int) -> float:
    lowest: float = max(parts.means[part] - parts.swings[part], 0.0)
    return lowest


@kernel
def shorten(cells: Cells, top: int, parts: Measures, allowed: Vector, axis: int, target: Vector) -> int:
    """Copies the top cell's polynomials less their negligible degrees, and returns how many terms are left.

    `allowed` is what each amplitude of the signal may lose, what each of the interference may gain, and what
    the ambient power may gain.
    """
    counts = cells.counts[top].reshape(-1, AXES)
    kept = np.empty(AXES, np.int64)
    at = 0
    for part in range(len(counts)):
        amplitude = allowed[part % 2]
        whole = (
            amplitude * (amplitude + 2 * math.sqrt(least(parts, part)))
            if part < len(counts) - 1
            else allowed[2]
        )
        for i in range(AXES):
            kept[i] = counts[part, i]
        dropped = drop_degrees(parts.sums[part], kept, _DROP_STEP * (1 - cells.spent[top, part]) * whole)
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
def push_halves(cells: Cells, top: int, terms: Vector, axis: int, upper_first: bool) -> None:
    """Replaces the top cell with its two halves."""
    counts = cells.counts[top].reshape(-1, AXES)
    middle = cells.starts[top] + len(terms)
    later = cells.pool[cells.starts[top] : middle]
    sooner = cells.pool[middle : middle + len(terms)]
    lower, upper = (later, sooner) if upper_first else (sooner, later)
    at = 0
    for part in range(len(counts)):
        end = at + term_count(counts[part])
        halve(terms[at:end], counts[part], axis, lower[at:end], upper[at:end])
        cells.spent[top + 1, part] = cells.spent[top, part]
        at = end
    for i in range(cells.counts.shape[1]):
        cells.counts[top + 1, i] = cells.counts[top, i]
    cells.starts[top + 1] = middle
    cells.halves[top, axis] /= 2
    for i in range(AXES):
        cells.centers[top + 1, i] = cells.centers[top, i]
        cells.halves[top + 1, i] = cells.halves[top, i]
    shift = cells.halves[top, axis] if upper_first else -cells.halves[top, axis]
    cells.centers[top, axis] -= shift
    cells.centers[top + 1, axis] += shift
