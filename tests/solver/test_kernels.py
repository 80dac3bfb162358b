"""The compiled building blocks, each against something independent."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.chebyshev import chebvander
from scipy.optimize import minimize

from beamfocus.model.channel import steering
from beamfocus.schema.request.requests import ArrayAlone
from beamfocus.solver.demands import place
from beamfocus.solver.numerics import chebyshev
from beamfocus.solver.numerics.linalg import inverse_root
from beamfocus.solver.numerics.simplex_qp import solve_simplex_qp
from beamfocus.solver.physics.channel import WAVE_ERROR, Elements, channel
from beamfocus.solver.physics.patterns import compile_patterns
from beamfocus.solver.physics.sinr import Roles, sinr
from beamfocus.solver.worst_case.guarantee.tiles import plan_tile
from tests.scenes import random_real_array

seeds = st.integers(0, 10**6)


def evaluate(coefficients, counts, points):
    bases = [chebvander(points[:, axis], counts[axis] - 1) for axis in range(4)]
    return np.einsum("kdcba,na,nb,nc,nd->nk", coefficients.reshape(-1, *counts[::-1]), *bases, optimize=True)


def test_waves_are_within_the_error_that_the_guarantee_allows_for():
    ranges = np.linspace(1, 2, 100_001)
    points = np.column_stack([ranges, 0 * ranges, 0 * ranges])
    found = channel(
        Elements(np.zeros((3, 1)), np.ones(1, complex), 1.0), points, np.array([1.5, 0, 0, 0]), 1.0
    )[:, 0]
    assert np.abs(found * ranges - np.exp(-2j * np.pi * (ranges - np.abs(ranges - 1.5)))).max() < WAVE_ERROR


@pytest.mark.parametrize("seed", range(18))
def test_the_compiled_channel_and_sinr_are_the_models(link_of, seed):
    link, rng = link_of(random_real_array(seed) | {"k_factor_db": 6}), np.random.default_rng(seed)
    scene, weights = link.scene, rng.normal(size=link.estimates.shape) + 0j
    expected = steering(scene.array, scene.centers, scene.wavelength) * scene.channel_scale
    assert link.estimates == pytest.approx(
        expected * np.sqrt(link.power / np.array([user.noise_power for user in scene.users]))[:, None]
    )
    assert link.sinr(weights, link.estimates) == pytest.approx(
        [scene.sinr(link.in_watts(weights), k, scene.centers[k : k + 1])[0] for k in range(len(weights))]
    )


def test_a_demand_may_have_several_beams_or_none():
    channels, weights = np.array([[1, 2, 3]] * 3, complex), np.eye(3, dtype=complex)
    roles = Roles(np.arange(4), np.array([2, 0, 2]), np.ones(3), 0.0)
    assert sinr(channels, weights, roles, 0.0) == pytest.approx([4 / 11, 0, 10 / 5])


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
    counts, finer = rng.integers(1, 7, 4), rng.integers(6, 9, 4)
    coefficients, point = rng.normal(size=(2, counts.prod())), rng.uniform(-1, 1, 4)
    values = np.ascontiguousarray(evaluate(coefficients, counts, chebyshev.nodes(counts, 0, counts.prod())))
    np.testing.assert_allclose(chebyshev.interpolate(values, counts), coefficients, atol=1e-12)
    np.testing.assert_allclose(
        chebyshev.at_nodes(coefficients, counts, finer)[7:90],
        evaluate(coefficients, counts, chebyshev.nodes(finer, 7, 90)),
        atol=1e-11,
    )
    found = chebyshev.value_at(coefficients[0], counts, point, np.empty((4, 8)))
    assert found == pytest.approx(evaluate(coefficients, counts, point[None])[0, 0])


@pytest.mark.parametrize("tolerance", [1e-1, 1e-3, 1e-7])
@pytest.mark.parametrize("kind", ["plain", "band", "pattern"])
@pytest.mark.parametrize("seed", range(25))
def test_interpolation_stays_within_its_proven_error(seed, kind, tolerance):
    rng = np.random.default_rng(seed)
    elements = rng.normal(size=(3, 12)) * 10 ** rng.uniform(-1.5, 0.5)
    gains, wavelength = np.exp(2j * rng.normal(size=12)), 10 ** rng.uniform(-2, 0)
    center, axes = np.append(rng.normal(size=3) * 10 ** rng.uniform(-0.5, 1.5), 0), np.zeros((4, 4))
    rank = rng.integers(1, 4)
    axes[:rank, :3] = rng.normal(size=(rank, 3))
    array = Elements(elements, gains, wavelength)
    if kind == "band":
        center[3], axes[3, 3], axes[:3] = rng.uniform(-0.2, 0.2), 0.3, axes[:3] * (seed % 4 > 0)
    if kind == "pattern":
        # With so long a wave, only the pattern varies.
        pattern = ["3gpp", "dipole", {"kind": "cosine", "beamwidth_deg": 10, "gain_dbi": 20}][seed % 3]
        line = {"kind": "custom", "positions": elements.T, "facing": center[:3], "pattern": pattern}
        array = Elements(
            elements, gains, 1e4, compile_patterns(ArrayAlone(carrier_hz=1e9, array=line).array.build(1))[0]
        )
    while (tile := plan_tile(array, center, axes, 0.01, tolerance)).axis_to_halve >= 0:
        axes[tile.axis_to_halve] /= 2

    def waves(units):
        return channel(array, place(units, center, axes), tile.reference, 0.01).view(float)

    units, counts = np.sin(rng.uniform(-2, 2, (300, 4))), tile.counts
    interpolated = evaluate(
        chebyshev.interpolate(waves(chebyshev.nodes(counts, 0, counts.prod())), counts), counts, units
    )
    assert np.linalg.norm(interpolated - waves(units), axis=1).max() <= tile.error * tile.norm <= tolerance
