"""Picks a few samples that lie apart. Distances are in radians of phase drift."""

import math
from typing import NamedTuple

import numpy as np

from beamfocus.solver.numerics.chebyshev import AXES
from beamfocus.solver.numerics.compiled import IndexVector, Matrix, Vector, kernel

# Even along an axis where no phase drifts, points count as this far apart for each unit.
LEAST_REACH = 0.1
# Two samples belong to different dips if they are this many radians apart, or this share of the region.
_APART_RADIANS, _APART_SHARE = 0.8, 0.4
# Every sample counts for this share of the strongest.
# With far less, later products would underflow, which is slow.
_LEAST_SHARE = 1e-20


class Places(NamedTuple):
    """The samples in their unit balls, where each demand's begin, and each demand's `phase_reach`."""

    units: Matrix
    offsets: IndexVector
    reach: Matrix


@kernel
def _distance(units: Matrix, reach: Vector, one: int, other: int) -> float:
    """The squared distance between two samples."""
    total, here, there = 0.0, np.uint64(one), np.uint64(other)
    for axis in range(AXES):
        total += ((reach[axis] + LEAST_REACH) * (units[here, axis] - units[there, axis])) ** 2
    return total


@kernel
def lowest_of_each(offsets: IndexVector, values: Vector) -> IndexVector:
    lowest = offsets[:-1].copy()
    for demand in range(len(lowest)):
        for i in range(offsets[demand], offsets[demand + 1]):
            if values[i] < values[lowest[demand]]:
                lowest[demand] = i
    return lowest


@kernel
def lowest_apart(places: Places, demand: int, values: Vector, below: float, most: int) -> IndexVector:
    """A demand's lowest sample, and then the lowest of each other dip under `below`."""
    first, reach, units = places.offsets[demand], places.reach[demand], places.units
    candidates, count, lowest = np.empty(places.offsets[demand + 1] - first, np.int64), 0, first
    for i in range(first, places.offsets[demand + 1]):
        candidates[count], count = i, count + (values[i] < below)
        if values[i] < values[lowest]:
            lowest = i
    apart = min(_APART_SHARE * (max(reach[0], reach[-1]) + LEAST_REACH), _APART_RADIANS) ** 2
    picked = np.empty(most, np.int64)
    for pick in range(most):
        picked[pick], left, origin = lowest, 0, lowest
        for i in candidates[:count]:
            if _distance(units, reach, i, origin) >= apart:
                candidates[left], lowest = i, i if left == 0 or values[i] < values[lowest] else lowest
                left += 1
        count = left
        if count == 0:
            return picked[: pick + 1]
    return picked


@kernel
def gather(places: Places, values: Vector, most: int) -> Vector:
    """Moves each demand's values onto the nearest of at most `most` strong, well-spread samples."""
    gathered, least = np.zeros(len(values)), 1e-300
    for value in values:
        least = max(least, _LEAST_SHARE * value)
    for demand in range(len(places.reach)):
        first, count = places.offsets[demand], places.offsets[demand + 1] - places.offsets[demand]
        gaps, nearest = np.full(count, math.inf), np.zeros(count, np.int64)
        units, reach = places.units, places.reach[demand]
        for _ in range(most):
            pick, strongest = -1, 0.0
            for i in range(count):
                strength = (values[first + i] + least) * min(gaps[i], 1.0)
                if strength > strongest:
                    pick, strongest = first + i, strength
            if pick < 0:
                break
            for i in range(count):
                distance = _distance(units, reach, first + i, pick)
                nearest[i], gaps[i] = pick if distance < gaps[i] else nearest[i], min(gaps[i], distance)
        for i in range(count):
            gathered[nearest[i]] += values[first + i] + least
    return gathered
