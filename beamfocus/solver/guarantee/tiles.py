"""How many Chebyshev nodes a box of positions needs, with a proof of the interpolation error.

docs/guarantee.md derives the bound.
"""

import math

import numpy as np

from beamfocus.solver.compiled import ComplexVector, IndexVector, Matrix, Vector, kernel
from beamfocus.solver.waves import bearings, largest_slope, length

MAX_NODES = 26
# Complex positions stay within this share of the distance to the nearest element.
NEAREST_SHARE = 0.9


@kernel
def _reference(elements: Matrix, center: Vector, ranges: Vector) -> tuple[Vector, float]:
    """The source of the common phase, and the distance to it or to the nearest element, if less.

    That is the centroid, or the nearest element where the centroid is much closer than any element.
    """
    nearest = 0
    for m in range(len(ranges)):
        if ranges[m] < ranges[nearest]:
            nearest = m
    reference, to_centroid = np.zeros(3), length(center[0], center[1], center[2])
    if to_centroid >= 0.7 * ranges[nearest]:
        return reference, min(to_centroid, ranges[nearest])
    for c in range(3):
        reference[c] = elements[c, nearest]
    return reference, ranges[nearest]


@kernel
def _log_growth(
    extents: Matrix, axis: int, rho: float, nearest: float, detour: float, wavenumber: float
) -> float:
    """The log of how much the channel's norm can grow when one axis runs over the Bernstein ellipse ρ.

    For each axis, `extents` holds its length, its largest phase slope, and its part across the line to
    the reference. `detour` is the most that an element's distance differs from the reference's.
    """
    size, slope, across = 0.0, 0.0, 0.0
    for i in range(3):
        stretch = rho if i == axis else 1.0
        size += stretch * extents[i, 0]
        slope += stretch * extents[i, 1]
        across += stretch * extents[i, 2]
    if size > NEAREST_SHARE * nearest:
        return math.inf
    room = 2 * (nearest - size)
    curvature = 2 * size * size / room
    bend = (across / room) ** 2
    if bend < 1:
        curvature = min(curvature, (2 * slope * size / room + 2 * bend * (detour + slope)) / (1 - bend))
    imaginary_path: float = (rho - 1 / rho) / 2 * extents[axis, 1] + curvature
    return wavenumber * imaginary_path + math.log(nearest / (nearest - size))


@kernel
def _nodes_along(
    extents: Matrix, axis: int, nearest: float, detour: float, wavenumber: float, tolerance: float
) -> tuple[int, float]:
    """The fewest nodes whose relative error along one axis is provably within tolerance, and that error."""
    fewest, error, rho = MAX_NODES + 1, math.inf, 1.5
    for _ in range(60):
        growth = _log_growth(extents, axis, rho, nearest, detour, wavenumber)
        log_factor = growth + math.log(4 / (rho - 1))
        needed = (log_factor - math.log(tolerance)) / math.log(rho)
        if needed < MAX_NODES:
            degree = max(1, math.ceil(needed))
            if degree + 1 > fewest:
                break
            if degree + 1 < fewest:
                fewest, error = degree + 1, math.exp(log_factor - degree * math.log(rho))
        elif growth == math.inf:
            break
        rho *= 1.3
    return fewest, error


@kernel
def plan_tile(
    elements: Matrix,
    gains: ComplexVector,
    wavelength: float,
    center: Vector,
    axes: Matrix,
    scale: float,
    tolerance: float,
) -> tuple[int, IndexVector, Vector, float, float, float]:
    """Plans the interpolation of the channel over the box center + u @ axes, u in [−1, 1]³.

    Returns the axis to halve, or −1 if the box is small enough. Then come the node counts, the reference
    for the common phase, the channel's norm at the centre, the error relative to that norm, and how
    much a relative error at the nodes can grow, by nearness to an element and by interpolation. `tolerance`
    is the absolute error to aim for.
    """
    directions, ranges = bearings(elements, center)
    reference, nearest = _reference(elements, center, ranges)
    common, to_reference = bearings(reference.reshape(3, 1), center)
    bearing = common.reshape(3)
    detour, norm = 0.0, 0.0
    for m in range(len(ranges)):
        detour = max(detour, abs(ranges[m] - to_reference[0]))
        norm += (gains[m].real ** 2 + gains[m].imag ** 2) / ranges[m] ** 2
    norm = scale * math.sqrt(norm)

    wavenumber, extents = 2 * math.pi / wavelength, np.zeros((3, 3))
    widest, widest_score = 0, -1.0
    for i in range(3):
        size = length(axes[i, 0], axes[i, 1], axes[i, 2])
        along = axes[i, 0] * bearing[0] + axes[i, 1] * bearing[1] + axes[i, 2] * bearing[2]
        slope = largest_slope(directions, bearing, axes[i]) if nearest > size > 0 else 2 * size
        extents[i, 0], extents[i, 1] = size, slope
        extents[i, 2] = length(
            axes[i, 0] - along * bearing[0], axes[i, 1] - along * bearing[1], axes[i, 2] - along * bearing[2]
        )
        score = wavenumber * slope * nearest + 40 * size
        if score > widest_score:
            widest, widest_score = i, score

    counts, error, lebesgue = np.ones(3, np.int64), 0.0, 1.0
    share = max(min(tolerance / norm, 0.1), 1e-13) / 3
    for i in range(2, -1, -1):
        if extents[i, 0] > 0:
            count, axis_error = _nodes_along(extents, i, nearest, detour, wavenumber, share / lebesgue)
            if count > MAX_NODES:
                return widest, counts, reference, norm, math.inf, lebesgue
            counts[i] = count
            error += lebesgue * axis_error
            lebesgue *= 1 + 2 / math.pi * math.log(count)
    size = extents[0, 0] + extents[1, 0] + extents[2, 0]
    return -1, counts, reference, norm, error, lebesgue * nearest / (nearest - size)
