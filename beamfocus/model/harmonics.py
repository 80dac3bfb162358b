"""A pattern as a polynomial in the direction. The proof needs one, so this fit is the pattern that is proved.

About the pattern's axis, with polar angle θ and longitude φ, the fit is the real part of
Σ c_ml P_ml(cos θ) exp(jmφ). P_ml is the associated Legendre function in Schmidt's scaling, in which the
harmonics of one degree l have squares that add up to 1 in every direction.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from beamfocus.model.patterns import Pattern
from beamfocus.model.types import Complex, Real

# A fit is judged in the directions where the amplitude is at least this share of the peak.
STRONG = 0.15
# The degrees that are tried in turn.
_DEGREES = (0, 8, 12, 16, 24, 32, 48, 96)
# Each term costs time in every solve. So a fit of at least this many terms is taken if it errs by no more.
_GOOD_ENOUGH = ((500, math.inf), (64, 0.03), (24, 0.006), (0, 0.003))
# The fit's directions: this many circles about the axis, with twice as many points on each.
_CIRCLES = 128
# One over the mean square of a harmonic of each degree.
_INVERSE_NORMS = 2.0 * np.arange(_DEGREES[-1] + 1) + 1
# A coefficient under this share of the peak is one that a symmetry makes 0.
_NEGLIGIBLE = 1e-10


@dataclass(frozen=True, eq=False)
class Harmonics:
    """A pattern as a series of spherical harmonics.

    `coefficients[m, l]` is c_ml. `peak` is the described pattern's largest amplitude.
    """

    axis: int
    coefficients: Complex
    peak: float

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1

    @cached_property
    def sizes(self) -> Real:
        """For each degree, a bound on its part of the amplitude."""
        sizes: Real = np.linalg.norm(self.coefficients, axis=0)
        return sizes

    def amplitude(self, directions: Real) -> Real:
        """The series' amplitude in these directions. Near a null it may be slightly negative."""
        height, x, y = np.moveaxis(directions[..., polar_axes(self.axis)], -1, 0)
        total, across = np.zeros(height.shape), x + 1j * y
        for order in np.flatnonzero(self.coefficients.any(axis=1)).tolist():
            values = np.array(list(_legendre(order, self.degree, height)))
            coefficients, waves = self.coefficients[order, order:], across**order
            total += np.tensordot(coefficients.real, values, 1) * waves.real
            total -= np.tensordot(coefficients.imag, values, 1) * waves.imag
        return total


def polar_axes(axis: int) -> list[int]:
    """The own axes along which θ = 0, φ = 0 and φ = 90°."""
    return [axis, (axis + 1) % 3, (axis + 2) % 3]


def recurrence(order: int, degree: int) -> tuple[float, Real]:
    """P_ml / sin^m θ starts at a constant p_m. Then a_(l+1) p_(l+1) = (2l + 1) cos θ p_l − a_l p_(l−1).

    Returns that constant, and a_l from l = m on.
    """
    first = math.sqrt(2 * math.comb(2 * order, order) / 4**order) if order else 1.0
    return first, np.sqrt(np.arange(order, degree + 1) ** 2 - order**2)


def _legendre(order: int, degree: int, height: Real) -> Iterator[Real]:
    first, factors = recurrence(order, degree)
    before, last = np.zeros(height.shape), np.full(height.shape, first)
    yield last
    for step in range(degree - order):
        before, last = last, ((2 * (order + step) + 1) * height * last - factors[step] * before)
        last /= factors[step + 1]
        yield last


@cache
def _grid() -> tuple[Real, Real]:
    """Directions in polar axes, (circles, points, 3), and the share of the sphere that each stands for."""
    heights, areas = np.polynomial.legendre.leggauss(_CIRCLES)
    radii, turns = np.sqrt(1 - heights**2)[:, None], np.exp(1j * np.pi / _CIRCLES * np.arange(2 * _CIRCLES))
    directions = np.stack(np.broadcast_arrays(heights[:, None], radii * turns.real, radii * turns.imag), -1)
    return directions, areas[:, None] / (4 * _CIRCLES)


@cache
def _basis(degree: int) -> Real:
    """P_ml on the grid's circles: (m, l, circles)."""
    heights, radii, _ = _grid()[0][:, 0].T
    basis = np.zeros((degree + 1, degree + 1, _CIRCLES))
    for order in range(degree + 1):
        basis[order, order:] = np.array(list(_legendre(order, degree, heights))) * radii**order
    return basis


def _on_grid(coefficients: Complex) -> Real:
    by_order = np.einsum("ml,mlc->cm", coefficients, _basis(len(coefficients) - 1))
    by_order[:, 1:] /= 2
    return np.fft.irfft(by_order, 2 * _CIRCLES, norm="forward")


@lru_cache(maxsize=64)
def fit(pattern: Pattern) -> Harmonics:
    """Fits a pattern by plain least squares.

    More weight on the weak directions makes their kinks ring in the main lobe.
    """
    directions, areas = _grid()
    values = pattern.amplitude(directions[..., np.argsort(polar_axes(pattern.axis))])
    peak, by_order = float(values.max()), np.fft.rfft(areas * values)
    strong = values >= STRONG * peak
    for degree in _DEGREES:
        coefficients = np.einsum(
            "cm,mlc,l->ml", by_order[:, : degree + 1], _basis(degree), _INVERSE_NORMS[: degree + 1], order="C"
        )
        parts = coefficients.view(np.float64)
        parts[np.abs(parts) < _NEGLIGIBLE * peak] = 0
        error = np.abs(_on_grid(coefficients)[strong] / values[strong] - 1).max()
        if error <= next(within for terms, within in _GOOD_ENOUGH if np.count_nonzero(parts) >= terms):
            break
    return Harmonics(pattern.axis, coefficients, peak)
