"""The channel in compiled form, less a phase common to all elements, on which no SINR depends."""

import math

import numpy as np

from beamfocus.solver.compiled import ComplexMatrix, ComplexVector, Matrix, Vector, kernel

# Taylor series, highest power first. Unlike the C library's functions they vectorise; up to π/2 they
# are within 1e-15.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(9, -1, -1))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(10, -1, -1))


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
    turns_per_metre = 1 / wavelength
    for i in range(len(points)):
        x, y, z, row = points[i, 0], points[i, 1], points[i, 2], result[i]
        common = length(x - reference[0], y - reference[1], z - reference[2])
        for m in range(len(xs)):
            distance = length(x - xs[m], y - ys[m], z - zs[m])
            turns = (common - distance) * turns_per_metre
            half_angle = (turns - np.rint(turns)) * math.pi
            square, sine, cosine = half_angle * half_angle, 0.0, 0.0
            for n in range(len(_SINE)):
                sine = sine * square + _SINE[n]
            for n in range(len(_COSINE)):
                cosine = cosine * square + _COSINE[n]
            sine *= half_angle
            size = scale / distance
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
