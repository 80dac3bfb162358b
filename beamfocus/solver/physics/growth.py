"""How large the channel can get at complex positions round a box, which limits how fast it can vary there.

docs/guarantee.md derives the bound.
"""

import math
from typing import NamedTuple

import numpy as np

from beamfocus.solver.numerics.compiled import Matrix, Vector, kernel
from beamfocus.solver.numerics.linalg import length
from beamfocus.solver.physics.channel import DETUNING, Elements, bearings, largest_slope
from beamfocus.solver.physics.patterns import pattern_growth

# Complex positions stay within this share of the distance to the nearest element.
NEAREST_SHARE = 0.9
# The centroid is the source of the common phase, unless it is closer than this share of that distance.
_CENTROID_TOO_CLOSE = 0.7


class PathDifferences(NamedTuple):
    """How the elements' waves differ across the box center + u @ axes, for u in [−1, 1]⁴.

    For each axis of position: its length in `sizes`; in `slopes`, the most that an element's path grows along
    it beyond the reference's; and in `across`, its part at right angles to the line from the reference.
    `nearest` is the distance to the closest element or the reference, and `detour` the most that an element's
    distance differs from the reference's. `norm` is that of the channel at the centre, for a scale of 1 and
    with every pattern at its bound.

    The last axis is the frequency's. Across it, the wavenumber changes by `band` either way, and is
    `wavenumber` at most. At the centre, no element's path differs from the reference's whole path by more
    than `delay`.
    """

    reference: Vector
    sizes: Vector
    slopes: Vector
    across: Vector
    nearest: float
    detour: float
    wavenumber: float
    norm: float
    band: float
    delay: float
    pattern_sizes: Vector


@kernel
def measure_spread(elements: Elements, center: Vector, axes: Matrix) -> PathDifferences:
    directions, ranges = bearings(elements.coordinates, center)
    closest, farthest = 0, 0.0
    for m in range(len(ranges)):
        farthest = max(farthest, ranges[m])
        if ranges[m] < ranges[closest]:
            closest = m
    # The centroid of these elements, which may be one far panel of an array that is otherwise silent.
    reference = np.zeros(4)
    for c in range(3):
        reference[c] = elements.coordinates[c].sum() / len(ranges)
    to_reference = length(center[0] - reference[0], center[1] - reference[1], center[2] - reference[2])
    if to_reference < _CENTROID_TOO_CLOSE * ranges[closest]:
        to_reference = ranges[closest]
        for c in range(3):
            reference[c] = elements.coordinates[c, closest]
    nearest, detour, energy = min(to_reference, ranges[closest]), 0.0, 0.0
    for m in range(len(ranges)):
        detour = max(detour, abs(ranges[m] - to_reference))
        energy += (elements.gains[m].real ** 2 + elements.gains[m].imag ** 2) / ranges[m] ** 2

    bearing, sizes, slopes, across = np.empty(3), np.empty(3), np.empty(3), np.empty(3)
    for c in range(3):
        bearing[c] = (center[c] - reference[c]) / to_reference
    for i in range(3):
        x, y, z = axes[i, 0], axes[i, 1], axes[i, 2]
        sizes[i], along = length(x, y, z), x * bearing[0] + y * bearing[1] + z * bearing[2]
        slopes[i] = largest_slope(directions, bearing, axes[i]) if nearest > sizes[i] > 0 else 2 * sizes[i]
        across[i] = length(x - along * bearing[0], y - along * bearing[1], z - along * bearing[2])
    carrier = 2 * math.pi / elements.wavelength
    band, delay = carrier * axes[DETUNING, DETUNING], (farthest - ranges[closest]) / 2
    if band > 0:
        reference[3] = farthest - delay - to_reference
    wavenumber = carrier * (1 + center[DETUNING]) + band
    return PathDifferences(
        reference,
        sizes,
        slopes,
        across,
        nearest,
        detour,
        wavenumber,
        math.sqrt(energy),
        band,
        delay,
        elements.patterns.sizes,
    )


@kernel
def largest_pattern(spread: PathDifferences, axis: int, rho: float) -> float:
    """How large a pattern can get when one axis runs over the Bernstein ellipse ρ."""
    if axis == DETUNING or len(spread.pattern_sizes) == 1:
        return 1.0
    sizes = spread.sizes
    clearance = spread.nearest - sizes[0] - sizes[1] - sizes[2] - (rho - 1) * sizes[axis]
    return pattern_growth(spread.pattern_sizes, (rho - 1 / rho) / 2 * sizes[axis], clearance)


@kernel
def log_growth(spread: PathDifferences, axis: int, rho: float) -> float:
    """The log of how much the channel's norm can grow when one axis runs over the Bernstein ellipse ρ."""
    size, slope, across, nearest = 0.0, 0.0, 0.0, spread.nearest
    for i in range(3):
        stretch = rho if i == axis else 1.0
        size += stretch * spread.sizes[i]
        slope += stretch * spread.slopes[i]
        across += stretch * spread.across[i]
    if not size <= NEAREST_SHARE * nearest:
        return math.inf
    room = 2 * (nearest - size)
    curvature = 2 * size * size / room
    bend = (across / room) ** 2
    if bend < 1:
        curvature = min(
            curvature, (2 * slope * size / room + 2 * bend * (spread.detour + slope)) / (1 - bend)
        )
    height = (rho - 1 / rho) / 2
    if axis == DETUNING:
        imaginary_phase: float = height * spread.band * (spread.delay + slope + curvature)
    else:
        imaginary_phase = spread.wavenumber * (height * spread.slopes[axis] + curvature)
    return imaginary_phase + math.log(largest_pattern(spread, axis, rho) * nearest / (nearest - size))
