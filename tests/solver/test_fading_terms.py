"""Every term of the error in the search with reflections, against extended precision."""

import numpy as np
import pytest

from beamfocus.solver.numerics import chebyshev
from beamfocus.solver.worst_case.guarantee import open_cells, search
from beamfocus.solver.worst_case.guarantee.tiles import Box
from tests.solver.test_error_terms import LONG, needs_long_doubles, values_of

pytestmark = needs_long_doubles

# A cell's polynomials: the direct path's own power and the others', the reflection's two, and the ambient.
PARTS = range(5)
MEANS = np.array([40, 0.5, 4, 0.3, 1.2])
LINE = np.pad(np.linspace(-1, 1, 4001)[:, None], ((0, 0), (0, 3)))


def cells_of(polynomials, roundings=(0,) * 5, ratio=1e9):
    """For polynomials along one axis, a row each."""
    counts = np.array([polynomials.shape[1], 1, 1, 1])
    root = open_cells.Root(polynomials.flatten(), np.tile(counts, 5), np.array(roundings, float))
    return open_cells.new_cells(root, Box(np.zeros(4), (counts > 1).astype(float)), ratio)


def on_the_line(polynomials, points=LINE):
    return values_of(polynomials, np.array([polynomials.shape[1], 1, 1, 1]), points).T


def worst(powers):
    direct, others, reflected, reflected_others = np.sqrt(powers[:4].astype(LONG))
    return np.min((direct - reflected) ** 2 / ((others + reflected_others) ** 2 + powers[4]))


def searched(polynomials, slack, roundings=(0,) * 5):
    ratio = worst(
        on_the_line(polynomials, LINE[::400]) + np.array(roundings)[:, None] * [[-1], [1], [1], [1], [1]]
    )
    witness, state = search.Witness(np.zeros(4), np.array([float(ratio)])), search.RESTART
    while state == search.RESTART:
        cells = cells_of(polynomials, roundings, witness.ratio[0])
        state = search.advance(cells, witness, slack, 0.0, 10**8)
    assert state == search.FINISHED
    return cells.lowest[0]


def measured(cells):
    parts = open_cells.Measures(
        np.empty(6, np.int64), np.empty(5), np.empty(5), np.empty((5, 4, chebyshev.MOST_TERMS))
    )
    open_cells.measure(cells.pool, 0, cells.counts[0].reshape(-1, 4), parts)
    open_cells.measure_degrees(cells.pool, cells.counts[0].reshape(-1, 4), parts, np.empty(100))
    return parts


def wavy(seed, terms=40):
    return np.column_stack(
        [MEANS, np.random.default_rng(seed).normal(0, 1e-3, (5, terms - 1)) * MEANS[:, None]]
    )


@pytest.mark.parametrize("part", PARTS)
def test_each_powers_rounding_counts_against_the_sinr(part):
    roundings = 0.01 * MEANS * (np.arange(5) == part)
    truth = worst((MEANS + roundings * (1 if part else -1))[:, None])
    assert 0.999 * truth < searched(MEANS[:, None], 0.1, roundings) <= truth


def test_a_rounding_too_small_to_change_a_power_is_not_lost():
    moved = cells_of(MEANS[:, None], 1e-20 * MEANS).pool[:5] - MEANS
    assert np.sign(moved).tolist() == [-1, 1, 1, 1, 1]


@pytest.mark.parametrize("part", PARTS)
def test_the_terms_that_the_search_drops(part):
    """A small ripple is dropped at once. Under it is a dip that the rest of the proof pins down exactly."""
    polynomials = np.zeros((5, 31))
    polynomials[:, 0], polynomials[0, 4] = MEANS, 12
    for sign in (1, -1):
        polynomials[part, 30] = sign * 1e-3 * MEANS[part]
        truth = worst(on_the_line(polynomials))
        assert all(searched(polynomials, slack) <= truth for slack in np.linspace(0.02, 0.3, 100))


@pytest.mark.parametrize("dropping", [1e-30, 0.01])
@pytest.mark.parametrize("seed", range(4))
def test_both_halves_of_a_cell_err_towards_a_lower_sinr(seed, dropping):
    cells, terms = cells_of(wavy(seed)), np.empty(200)
    before = cells.pool[:200].reshape(5, 40).copy()
    left = open_cells.shorten(cells, 0, measured(cells), np.full(3, dropping), 0, terms)
    assert (left < 200) == (dropping == 0.01)
    open_cells.push_halves(cells, 0, terms[:left], 0, True)
    for row, side in ((0, -1), (1, 1)):
        ends = cells.starts[row] + np.cumsum([0, *cells.counts[row, ::4]])
        after = [on_the_line(cells.pool[None, ends[part] : ends[part + 1]], LINE[::20])[0] for part in PARTS]
        errors = after - on_the_line(before, (LINE[::20].astype(LONG) + side) / 2)
        assert errors[0].max() < 0 < errors[1:].min()


def test_a_halving_allows_for_its_own_rounding_and_for_that_of_the_sums():
    """Both are bounds for the worst order of the operations, which no test can force."""
    cells, terms = cells_of(wavy(0)), np.empty(200)
    parts = measured(cells)
    open_cells.shorten(cells, 0, parts, np.full(3, 1e-30), 0, terms)
    allowed = np.abs(terms[::40] - parts.means) / (parts.means + parts.swings)
    assert allowed.min() >= chebyshev.halving_rounding(40) + 40 * chebyshev.EPSILON


def test_a_swing_is_rounded_upwards():
    for seed in range(20):
        assert np.all(
            measured(cells_of(wavy(seed))).swings >= np.abs(wavy(seed)[:, 1:]).astype(LONG).sum(axis=1)
        )


def test_the_floor_is_rounded_downwards():
    for means in np.random.default_rng(0).uniform(1, 9, (100, 5)):
        parts = open_cells.Measures(np.zeros(6, np.int64), means, np.zeros(5), np.zeros((5, 4, 1)))
        assert search._floor(parts) <= np.sqrt(means[[1, 3]].astype(LONG)).sum() ** 2 + means[4]


def test_a_cells_bound_is_rounded_downwards():
    for means in MEANS * np.random.default_rng(0).uniform(1, 2, (200, 5)):
        cells = cells_of(means[:, None])
        cells.pool[:5] = means  # without what `new_cells` allows
        truth = worst(means[:, None])
        witness = search.Witness(np.zeros(4), np.array([float(truth)]))
        assert (
            search.advance(cells._replace(first_ratio=float(truth)), witness, 0.1, 0.0, 10**6)
            == search.FINISHED
        )
        assert cells.lowest[0] <= truth
