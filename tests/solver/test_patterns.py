"""The patterns' fit, its compiled form, and the bounds that the proof takes from it."""

import math

import numpy as np
import pytest
from scipy.special import lpmv

from beamfocus.model.harmonics import fit, polar_axes, recurrence
from beamfocus.schema.request.requests import ArrayAlone
from beamfocus.solver.physics.patterns import compile_patterns, pattern_amplitudes, pattern_growth
from beamfocus.solver.worst_case.guarantee import region
from tests.antennas import described
from tests.scenes import fitted, small, table_of

PATTERNS = {
    "3gpp": "3gpp",
    "dipole": "dipole",
    "patch": {"kind": "cosine", "beamwidth_deg": 70, "gain_dbi": 7},
    "horn": {"kind": "cosine", "beamwidth_deg": 5, "gain_dbi": 30},
    "table": table_of("3gpp", turn=25),
}
each_pattern = pytest.mark.parametrize("pattern", PATTERNS.values(), ids=PATTERNS)


def directions(count, seed=0):
    """Half of them lie near the boresight or the zenith."""
    found = np.random.default_rng(seed).normal(size=(count, 3))
    found[::4, 1] += 40
    found[1::4, 2] += 40
    return found / np.linalg.norm(found, axis=1, keepdims=True)


def one_element(pattern):
    array = ArrayAlone(carrier_hz=1e9, array={"kind": "ula", "elements": 1, "pattern": pattern}).array.build(
        1
    )
    return array, fit(array.patterns[0].pattern)


@each_pattern
def test_the_fit_is_close_to_the_pattern(pattern):
    towards = directions(20_000)
    wanted, found = described(pattern, towards), fitted(pattern, towards)
    for below_peak, within_db in ((0.4, 0.04), (0.15, 0.2)):
        strong = wanted > below_peak * wanted.max()
        assert np.abs(20 * np.log10(found[strong] / wanted[strong])).max() < within_db
    assert np.abs(found - wanted).max() < 0.035 * wanted.max()


@each_pattern
def test_the_fit_is_a_sum_of_scipys_harmonics(pattern):
    harmonics, towards = one_element(pattern)[1], directions(50)
    height, x, y = towards[:, polar_axes(harmonics.axis)].T
    total = 0
    for m, degree in np.argwhere(harmonics.coefficients).tolist():
        schmidt = (-1) ** m * math.sqrt(
            (1 + (m > 0)) * math.factorial(degree - m) / math.factorial(degree + m)
        )
        wave = harmonics.coefficients[m, degree] * np.exp(1j * m * np.arctan2(y, x))
        total += schmidt * lpmv(m, degree, height) * wave.real
    np.testing.assert_allclose(harmonics.amplitude(towards), total, atol=1e-10)


def extended(harmonics, towards):
    """The fit at directions that may be complex, in their own precision."""
    height, x, y = towards[:, polar_axes(harmonics.axis)].T
    total = 0
    for m in range(harmonics.degree + 1):
        before, last = 0, recurrence(m, m)[0] + 0 * height
        forwards, backwards = (x + 1j * y) ** m, (x - 1j * y) ** m
        for degree in range(m, harmonics.degree + 1):
            coefficient = harmonics.coefficients[m, degree]
            total += last * (coefficient * forwards + coefficient.conjugate() * backwards) / 2
            here, above = (np.sqrt(np.longdouble(n * n - m * m)) for n in (degree, degree + 1))
            before, last = last, ((2 * degree + 1) * height * last - here * before) / above
    return total


@each_pattern
def test_the_compiled_pattern_is_the_fit_within_its_rounding(pattern):
    (array, harmonics), points = one_element(pattern), directions(200) * 3.7
    patterns, gains = compile_patterns(array)
    exact = points.astype(np.longdouble)
    wanted = (
        extended(harmonics, exact / np.sqrt(np.sum(exact**2, axis=1, keepdims=True))).real / gains[0].real
    )
    found = pattern_amplitudes(patterns, np.zeros((3, 1)), points)[:, 0]
    assert 0 < np.abs(found - wanted).max() < patterns.rounding / 100
    assert np.abs(found).max() <= 1


@pytest.mark.parametrize("imaginary", [0.02, 0.3, 0.9])
@each_pattern
def test_the_growth_at_complex_positions(pattern, imaginary):
    array, harmonics = one_element(pattern)
    patterns, gains = compile_patterns(array)
    offsets = directions(300) + 1j * imaginary * directions(300, 1)[::-1]
    found = np.abs(extended(harmonics, offsets / np.sqrt(np.sum(offsets**2, axis=1, keepdims=True))))
    assert found.max() / gains[0].real <= pattern_growth(patterns.sizes, imaginary, 1 - imaginary)


def test_silent_and_disabled_elements_keep_the_others_patterns(link_of):
    panels = [
        {"kind": "ula", "elements": 3, "pattern": each} for each in ("3gpp", "dipole", "isotropic", "3gpp")
    ]
    whole = link_of(small(array={"kind": "panels", "panels": panels}))
    link = link_of(small(array={"kind": "panels", "panels": panels, "disabled": [0, 3, 4, 5, 10]}))
    assert link.estimates == pytest.approx(whole.estimates[:, [1, 2, 6, 7, 8, 9, 11]])
    weights = np.ones((2, 12), complex) * (np.arange(12) % 5 == 4)
    elements, towards = region.Prover(whole, weights, region.TIGHT).source.elements, directions(5)
    everywhere = pattern_amplitudes(whole.elements.patterns, whole.elements.coordinates, towards)
    assert pattern_amplitudes(elements.patterns, elements.coordinates, towards) == pytest.approx(
        everywhere[:, [4, 9]]
    )
