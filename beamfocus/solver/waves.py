"""The channel in compiled form, less a phase common to all elements, on which no SINR depends."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from beamfocus.solver.compiled import ComplexMatrix, ComplexVector, Matrix, Vector, kernel


def _economized(parity: int, terms: int) -> tuple[float, ...]:
    """The cosine's (0) or sine's (1) series, cut in the Chebyshev basis on ±π/2; highest power first."""
    taylor = Polynomial([(-1) ** (n // 2) / math.factorial(n) * (n % 2 == parity) for n in range(26)])
    short = (
        taylor.convert([-math.pi / 2, math.pi / 2], Chebyshev).truncate(2 * terms).convert(kind=Polynomial)
    )
    return tuple(short.coef[parity::2][::-1].tolist())


# Unlike the C library's functions, polynomials vectorise. The waves built from these are within 2e-13.
_COSINE, _SINE = _economized(0, 8), _economized(1, 7)


@kernel
def length(x: float, y: float, z: float) -> float:
    return math.sqrt(x * x + y * y + z * z)


@kernel
def waves(
    elements: Matrix, gains: ComplexVector, wavelength: float, points: Matrix, reference: Vector, scale: float
) -> ComplexMatrix:
    """scale · gain / r · exp(−j2π(r − r₀)/λ) for every point, (N, 3), and element, (3, M): (N, M).

    r is the point's distance from the element, and r₀ its distance from `reference`.
    """
    xs, ys, zs = elements[0], elements[1], elements[2]
    result = np.empty((len(points), len(xs)), np.complex128)
    half_angles, sizes, turns_per_metre = np.empty(len(xs)), np.empty(len(xs)), 1 / wavelength
    for i in range(len(points)):
        x, y, z, row = points[i, 0], points[i, 1], points[i, 2], result[i]
        common = length(x - reference[0], y - reference[1], z - reference[2])
        for m in range(len(xs)):
            distance = length(x - xs[m], y - ys[m], z - zs[m])
            turns = (common - distance) * turns_per_metre
            half_angles[m], sizes[m] = (turns - np.rint(turns)) * math.pi, scale / distance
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
def bearings(elements: Matrix, point: Vector) -> tuple[Matrix, Vector]:
    """The unit vectors from the elements to a point, (3, M), and their distances from it."""
    count = elements.shape[1]
    directions, ranges = np.empty((3, count)), np.empty(count)
    for m in range(count):
        ranges[m] = length(point[0] - elements[0, m], point[1] - elements[1, m], point[2] - elements[2, m])
    for axis in range(3):
        for m in range(count):
            directions[axis, m] = (point[axis] - elements[axis, m]) / ranges[m]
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


@kernel
def place(units: Matrix, center: Vector, axes: Matrix) -> Matrix:
    """The points center + v @ axes, for each row v of `units`."""
    points = np.empty((len(units), 3))
    for i in range(len(units)):
        for c in range(3):
            points[i, c] = (
                center[c] + units[i, 0] * axes[0, c] + units[i, 1] * axes[1, c] + units[i, 2] * axes[2, c]
            )
    return points
