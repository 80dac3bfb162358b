"""The compiled building blocks, each against something independent."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import chebyshev as numpy_chebyshev
from scipy.optimize import minimize

from beamfocus.solver.exact.simplex_qp import solve_simplex_qp
from beamfocus.solver.guarantee import chebyshev
from beamfocus.solver.guarantee.cell import SIGNAL, curvatures
from beamfocus.solver.guarantee.tiles import plan_tile
from beamfocus.solver.linalg import inverse_root
from beamfocus.solver.waves import place, waves

seeds = st.integers(0, 10**6)


def evaluate(coefficients, counts, points):
    return numpy_chebyshev.chebval3d(*points.T, coefficients.reshape(*counts, -1)).T


def test_waves_are_within_the_error_that_the_guarantee_allows_for():
    ranges = np.linspace(1, 2, 100_001)
    points = np.column_stack([ranges, 0 * ranges, 0 * ranges])
    found = waves(np.zeros((3, 1)), np.ones(1, complex), 1.0, points, np.array([1.5, 0, 0]), 1.0)[:, 0]
    assert np.abs(found * ranges - np.exp(-2j * np.pi * (ranges - np.abs(ranges - 1.5)))).max() < 2e-13


def test_a_kernel_refuses_other_types_rather_than_compile_during_a_job():
    with pytest.raises(TypeError):
        inverse_root(np.eye(2), 0.0)


@given(seeds)
def test_inverse_root_whitens_and_detects_an_indefinite_matrix(seed):
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=(6, 4)) + 1j * rng.normal(size=(6, 4))
    matrix = factor @ factor.conj().T
    root, definite = inverse_root(matrix, 0.1)
    assert definite
    assert root @ (matrix + 0.1 * np.eye(6)) @ root.conj().T == pytest.approx(np.eye(6), abs=1e-9)
    assert not inverse_root(matrix, -0.1)[1]


@given(seeds)
def test_simplex_qp_is_as_low_as_slsqp(seed):
    rng = np.random.default_rng(seed)
    factor, linear = rng.normal(size=(9, rng.integers(1, 12))), rng.normal(size=9)
    hessian = factor @ factor.T

    def cost(p):
        return p @ hessian @ p / 2 + linear @ p

    point, _ = solve_simplex_qp(hessian, linear)
    reference = minimize(
        cost, np.full(9, 1 / 9), bounds=[(0, 1)] * 9, constraints={"type": "eq", "fun": lambda p: p.sum() - 1}
    )
    assert point.min() >= 0
    assert point.sum() == pytest.approx(1)
    assert cost(point) <= reference.fun + 1e-5


@given(seeds)
def test_polynomials_agree_with_numpy(seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(1, 7, 3)
    coefficients, point = rng.normal(size=(counts.prod(), 2)), rng.uniform(-1, 1, 3)
    values = np.ascontiguousarray(evaluate(coefficients, counts, chebyshev.nodes(counts)))
    assert chebyshev.interpolate(values, counts) == pytest.approx(coefficients)

    jet = np.empty((4, 2))
    chebyshev.value_and_gradient(
        coefficients, counts, point, np.empty((6, 8)), np.empty((2, coefficients.size // counts[0])), jet
    )
    steps = 1e-4 * np.eye(3)
    here, ahead, behind = (
        evaluate(coefficients, counts, point + shift) for shift in (0 * steps, steps, -steps)
    )
    assert jet == pytest.approx(np.vstack([here[0], (ahead - behind) / 2e-4]), abs=1e-3)
    second = np.linalg.norm(ahead - 2 * here + behind, axis=1) / 1e-8
    assert np.all(second <= np.diag(curvatures(coefficients, counts, 0)[SIGNAL]) + 1e-4)


@pytest.mark.parametrize("tolerance", [1e-1, 1e-3, 1e-7])
@pytest.mark.parametrize("seed", range(25))
def test_interpolation_stays_within_its_proven_error(seed, tolerance):
    rng = np.random.default_rng(seed)
    elements = rng.normal(size=(3, 12)) * 10 ** rng.uniform(-1.5, 0.5)
    gains, wavelength = np.exp(2j * rng.normal(size=12)), 10 ** rng.uniform(-2, 0)
    center, axes = rng.normal(size=3) * 10 ** rng.uniform(-0.5, 1.5), rng.normal(size=(3, 3))
    axes[rng.integers(1, 4) :] = 0
    while (plan := plan_tile(elements, gains, wavelength, center, axes, 0.01, tolerance))[0] >= 0:
        axes[plan[0]] /= 2
    _, counts, reference, norm, error, _ = plan

    def channel(units):
        return waves(elements, gains, wavelength, place(units, center, axes), reference, 0.01).view(float)

    units = np.sin(rng.uniform(-2, 2, (300, 3)))
    interpolated = evaluate(chebyshev.interpolate(channel(chebyshev.nodes(counts)), counts), counts, units)
    assert np.linalg.norm(interpolated - channel(units), axis=1).max() <= error * norm <= tolerance
