"""The channel in compiled form, less a phase common to all elements, on which no SINR depends.

A point is a position and then a detuning δ: its frequency is the carrier's times 1 + δ. A point with only
three coordinates is at the carrier.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from beamfocus.model.types import Indexes
from beamfocus.solver.numerics.compiled import ComplexMatrix, ComplexVector, Matrix, Vector, kernel
from beamfocus.solver.numerics.linalg import length
from beamfocus.solver.physics.patterns import ISOTROPIC, Patterns, pattern_amplitudes


def economized(parity: int, terms: int) -> tuple[float, ...]:
    """The cosine's (0) or sine's (1) series, cut in the Chebyshev basis on ±π/2; highest power first."""
    taylor = Polynomial([(-1) ** (n // 2) / math.factorial(n) * (n % 2 == parity) for n in range(26)])
    short = (
        taylor.convert([-math.pi / 2, math.pi / 2], Chebyshev).truncate(2 * terms).convert(kind=Polynomial)
    )
    return tuple(short.coef[parity::2][::-1].tolist())


# Unlike the C library's functions, polynomials vectorise.
_COSINE, _SINE = economized(0, 8), economized(1, 7)
# The most by which a wave that is built from them is off, relative to its size.
WAVE_ERROR = 2e-13
DETUNING = 3
# The usual source of the common phase.
CENTROID = np.zeros(4)


class Elements(NamedTuple):
    """The working elements: their coordinates about their centroid, (3, M), and their chains' gains."""

    coordinates: Matrix
    gains: ComplexVector
    wavelength: float
    patterns: Patterns = ISOTROPIC

    def some(self, chosen: Indexes) -> "Elements":
        coordinates = self.coordinates.take(chosen, axis=1)
        return Elements(coordinates, self.gains[chosen], self.wavelength, self.patterns.of_some(chosen))


@kernel
def channel(elements: Elements, points: Matrix, reference: Vector, scale: float) -> ComplexMatrix:
    """scale · gain · pattern / r · exp(−j2π(1 + δ)(r − r₀)/λ) for every point and element: (N, M).

    r is the point's distance from the element. `reference` is a position and then a length, and r₀ is the
    distance from that position, plus that length.
    """
    (coordinates, gains, wavelength, patterns) = elements
    xs, ys, zs = coordinates[0], coordinates[1], coordinates[2]
    result = np.empty((len(points), len(xs)), np.complex128)
    half_angles, sizes = np.empty(len(xs)), np.empty(len(xs))
    amplitudes = pattern_amplitudes(patterns, coordinates, points) if len(patterns.runs) else patterns.frames
    for i in range(len(points)):
        x, y, z, row = points[i, 0], points[i, 1], points[i, 2], result[i]
        common = length(x - reference[0], y - reference[1], z - reference[2]) + reference[3]
        turns_per_metre = (1 + (points[i, DETUNING] if points.shape[1] > DETUNING else 0.0)) / wavelength
        for m in range(len(xs)):
            distance = length(x - xs[m], y - ys[m], z - zs[m])
            turns = (common - distance) * turns_per_metre
            half_angles[m], sizes[m] = (turns - np.rint(turns)) * math.pi, scale / distance
        for m in range(len(xs) if len(patterns.runs) else 0):
            sizes[m] *= amplitudes[i, m]
        for m in range(len(xs)):
            square, sine, cosine = half_angles[m] ** 2, _SINE[0], _COSINE[0]
            for n in range(1, len(_SINE)):
                sine = sine * square + _SINE[n]
            for n in range(1, len(_COSINE)):
                cosine = cosine * square + _COSINE[n]
            sine, size = sine * half_angles[m], sizes[m]
            row[m] = gains[m] * complex(size * (cosine * cosine - sine * sine), size * 2 * sine * cosine)
    return result


@kernel
def channels_with_phase(elements: Elements, points: Matrix, scales: Vector) -> ComplexMatrix:
    """The channel with nothing taken out, and a scale for each point."""
    rows, itself = np.empty((len(points), len(elements.gains)), np.complex128), np.zeros(4)
    for i in range(len(points)):
        for c in range(3):
            itself[c] = points[i, c]
        row = channel(elements, points[i : i + 1], itself, scales[i])
        for m in range(rows.shape[1]):
            rows[i, m] = row[0, m]
    return rows


@kernel
def bearings(coordinates: Matrix, point: Vector) -> tuple[Matrix, Vector]:
    """The unit vectors from the elements to a point, (3, M), and their distances from it."""
    count = coordinates.shape[1]
    directions, ranges = np.empty((3, count)), np.empty(count)
    for m in range(count):
        ranges[m] = length(
            point[0] - coordinates[0, m], point[1] - coordinates[1, m], point[2] - coordinates[2, m]
        )
    for axis in range(3):
        for m in range(count):
            directions[axis, m] = (point[axis] - coordinates[axis, m]) / ranges[m]
    return directions, ranges


@kernel
def largest_slope(directions: Matrix, common: Vector, axis: Vector) -> float:
    """The most that any element's path grows along `axis`, to first order, beyond one from `common`."""
    x, y, z = axis[0], axis[1], axis[2]
    shared, largest = x * common[0] + y * common[1] + z * common[2], 0.0
    for m in range(directions.shape[1]):
        largest = max(
            largest, abs(x * directions[0, m] + y * directions[1, m] + z * directions[2, m] - shared)
        )
    return largest
