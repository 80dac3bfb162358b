"""Polynomials on the box [−1, 1]⁴, in the Chebyshev basis.

A polynomial has `counts` terms along the four axes; an axis that it does not use has 1. Terms and nodes
are both numbered with the first axis running fastest. Values are (nodes, components), and coefficients
are (components, terms).
"""

import math

import numpy as np

from beamfocus.solver.numerics.compiled import IndexVector, Matrix, Vector, kernel

AXES = 4
MOST_TERMS = 51
EPSILON = float(np.finfo(float).eps)
# What the entries of a transform, each a rounded cosine, add to the rounding of its sums, in epsilons.
_ENTRY_ERROR = 16

# Row n holds cos(πi / 2n), which is all that T_k takes at n nodes.
_COSINES = np.cos(np.pi / 2 * np.arange(4 * MOST_TERMS) / np.maximum(np.arange(MOST_TERMS + 1), 1)[:, None])


def _upper_half() -> Matrix:
    """Entry (k, i) is the coefficient of T_i(y) in T_k((y + 1)/2), worked out in whole numbers."""
    rows = [[1] + [0] * MOST_TERMS, [2, 2] + [0] * (MOST_TERMS - 1)]  # row k is scaled by 4^k
    while len(rows) < MOST_TERMS:
        row = [4 * last - 16 * before for before, last in zip(*rows[-2:], strict=True)]
        for i, entry in enumerate(rows[-1][:-1]):
            row[i + 1] += 2 * entry
            row[abs(i - 1)] += 2 * entry
        rows.append(row)
    return np.array([[entry / 4**k for entry in row[:-1]] for k, row in enumerate(rows)])


_UPPER_HALF = _upper_half()


@kernel
def term_count(counts: IndexVector) -> int:
    total: int = counts[0] * counts[1] * counts[2] * counts[3]
    return total


@kernel
def nodes(counts: IndexVector, first: int, last: int) -> Matrix:
    """Some rows of the grid of Chebyshev nodes of the first kind."""
    grid, run = np.empty((last - first, AXES)), 1
    for axis in range(AXES):
        count = counts[axis]
        node, left = first // run % count, run - first % run
        for row in range(last - first):
            grid[row, axis] = _COSINES[count, 2 * node + 1] if count > 1 else 0.0
            left -= 1
            if left == 0:
                node, left = node + 1 if node + 1 < count else 0, run
        run *= count
    return grid


@kernel
def _basis_at_nodes(count: int, terms: int, first_scale: float, scale: float) -> Matrix:
    """T_k at each of `count` nodes, (count, terms), with T_0 and the others scaled."""
    basis = np.empty((count, terms))
    for node in range(count):
        angle, basis[node, 0] = 0, first_scale
        for k in range(1, terms):
            angle += 2 * node + 1
            angle -= 4 * count if angle >= 4 * count else 0
            basis[node, k] = scale * _COSINES[count, angle]
    return basis


@kernel
def interpolate(values: Matrix, counts: IndexVector) -> Matrix:
    """The coefficients of the polynomial that takes these values at the nodes."""
    components = values.shape[1]
    for axis in range(AXES - 1, -1, -1):
        count = counts[axis]
        if count > 1:
            # Each product also moves the slowest axis to the fastest place.
            transform = _basis_at_nodes(count, count, 1 / count, 2 / count)
            values = np.dot(values.reshape(count, values.size // count).T, transform)
    return values.reshape(components, values.size // components)


@kernel
def at_nodes(coefficients: Matrix, counts: IndexVector, node_counts: IndexVector) -> Matrix:
    """The polynomial's values on another grid of nodes."""
    components = len(coefficients)
    for axis in range(AXES):
        if node_counts[axis] > 1:
            basis = _basis_at_nodes(node_counts[axis], counts[axis], 1.0, 1.0)
            coefficients = np.dot(
                basis, coefficients.reshape(coefficients.size // counts[axis], counts[axis]).T
            )
    return coefficients.reshape(coefficients.size // components, components)


@kernel
def lebesgue(count: int) -> float:
    """How much interpolation along one axis can magnify errors at the nodes."""
    return 1 + 2 / math.pi * math.log(count)


@kernel
def interpolation_rounding(counts: IndexVector) -> float:
    """The most by which rounding in `interpolate` moves the polynomial, over the values' root mean square."""
    sums, growth = 0.0, 1.0
    for count in counts:
        if count > 1:
            sums, growth = sums + (count + _ENTRY_ERROR) * math.sqrt(count), growth * 2 * count
    return 2 * EPSILON * sums * math.sqrt(growth)


@kernel
def evaluation_rounding(counts: IndexVector) -> float:
    """The most by which rounding in `at_nodes` moves a value, over the sum of the coefficients' sizes."""
    total: float = EPSILON * (counts[0] + counts[1] + counts[2] + counts[3] + AXES * _ENTRY_ERROR)
    return total


@kernel
def halving_rounding(count: int) -> float:
    """The most by which rounding in `halve` moves the polynomial, over the sum of its coefficients' sizes."""
    return EPSILON * (count + 2) * math.sqrt(2 * count)


@kernel
def sum_by_degree(sizes: Vector, counts: IndexVector, sums: Matrix) -> None:
    """Adds up one number for each term: sums[axis, k] gets those of degree k along that axis."""
    for axis in range(AXES):
        for k in range(counts[axis]):
            sums[axis, k] = 0.0
    at, run = np.uint64(0), np.uint64(counts[0])
    for d in range(counts[3]):
        for c in range(counts[2]):
            for b in range(counts[1]):
                row = 0.0
                for a in range(run):
                    row += sizes[at + a]
                    sums[0, a] += sizes[at + a]
                sums[1, b] += row
                sums[2, c] += row
                sums[3, d] += row
                at += run


@kernel
def drop_degrees(sums: Matrix, counts: IndexVector, budget: float) -> float:
    """Lowers `counts`, smallest degree first, and returns the size of what is dropped: at most `budget`."""
    dropped = 0.0
    while True:
        chosen, least = -1, budget - dropped
        for axis in range(AXES):
            if counts[axis] > 1 and sums[axis, counts[axis] - 1] <= least:
                chosen, least = axis, sums[axis, counts[axis] - 1]
        if chosen < 0:
            return dropped
        counts[chosen] -= 1
        dropped += least


@kernel
def truncate(source: Vector, counts: IndexVector, kept: IndexVector, components: int, target: Vector) -> None:
    """Copies the terms below `kept` of each component, all in a row."""
    at, run = np.uint64(0), np.uint64(kept[0])
    for component in range(components):
        for d in range(kept[3]):
            for c in range(kept[2]):
                for b in range(kept[1]):
                    row = np.uint64(
                        (((component * counts[3] + d) * counts[2] + c) * counts[1] + b) * counts[0]
                    )
                    for a in range(run):
                        target[at + a] = source[row + a]
                    at += run


@kernel
def add_terms(source: Vector, counts: IndexVector, factor: float, target: Vector, room: IndexVector) -> None:
    """Adds a multiple of a polynomial to one that has at least as many terms along each axis."""
    at, run = np.uint64(0), np.uint64(counts[0])
    for d in range(counts[3]):
        for c in range(counts[2]):
            for b in range(counts[1]):
                row = np.uint64(((d * room[2] + c) * room[1] + b) * room[0])
                for a in range(run):
                    target[row + a] += factor * source[at + a]
                at += run


@kernel
def halve(source: Vector, counts: IndexVector, axis: int, lower: Vector, upper: Vector) -> None:
    """The same polynomial on each half of an axis, stretched to [−1, 1]. All components stand in a row.

    The two maps differ only in the sign of every other entry, so their sums are shared.
    """
    count, inner = counts[axis], 1
    for earlier in range(axis):
        inner *= counts[earlier]
    run = np.uint64(inner)
    for block in range(0, len(source), count * inner):
        for i in range(count):
            row = np.uint64(block + i * inner)
            if inner < 4:  # too short a run to be worth a pass for each degree
                for e in range(run):
                    even, odd = 0.0, 0.0
                    for k in range(i, count - 1, 2):
                        at = np.uint64(block + k * inner) + e
                        even += _UPPER_HALF[k, i] * source[at]
                        odd += _UPPER_HALF[k + 1, i] * source[at + run]
                    if (count - i) % 2:
                        even += _UPPER_HALF[count - 1, i] * source[np.uint64(block + (count - 1) * inner) + e]
                    lower[row + e], upper[row + e] = even - odd, even + odd
                continue
            for e in range(run):
                lower[row + e] = upper[row + e] = _UPPER_HALF[i, i] * source[row + e]
            for k in range(i + 1, count, 2):
                second = min(k + 1, count - 1)
                by_odd, by_even = _UPPER_HALF[k, i], _UPPER_HALF[second, i] * (second > k)
                odd_row, even_row = np.uint64(block + k * inner), np.uint64(block + second * inner)
                for e in range(run):
                    even, odd = by_even * source[even_row + e], by_odd * source[odd_row + e]
                    lower[row + e] += even - odd
                    upper[row + e] += even + odd


@kernel
def value_at(coefficients: Vector, counts: IndexVector, point: Vector, basis: Matrix) -> float:
    """One component's value. `basis`, (AXES, MOST_TERMS), is work space."""
    for axis in range(AXES):
        basis[axis, 0], basis[axis, 1] = 1.0, point[axis]
        for k in range(2, counts[axis]):
            basis[axis, k] = 2 * point[axis] * basis[axis, k - 1] - basis[axis, k - 2]
    total, at, run = 0.0, np.uint64(0), np.uint64(counts[0])
    for d in range(counts[3]):
        for c in range(counts[2]):
            for b in range(counts[1]):
                row = 0.0
                for a in range(run):
                    row += basis[0, a] * coefficients[at + a]
                total += basis[1, b] * basis[2, c] * basis[3, d] * row
                at += run
    return total
