"""How densely a region is sampled, and the points of the unit ball and the band for that."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Real
from beamfocus.solver.demands import Demands, turn_axes
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.chebyshev import AXES
from beamfocus.solver.numerics.compiled import Matrix, kernel
from beamfocus.solver.numerics.linalg import length
from beamfocus.solver.physics.channel import DETUNING, Elements, bearings, largest_slope

# A grid that is too large shrinks by this factor along each axis, again and again.
_SHRINK = 0.9
_TONES_IN_A_RADIAN = 3
_FEWEST_SPARES = 6
_MOST_SPARES = 96
_POINTS_FOR_A_SPARE = 8


class SampleGrid(NamedTuple):
    """The first `spanning` points are enough to span the region's channels. The next fill it evenly.

    The last `spares` make room for the worst points that are found. Until then they repeat the first.
    """

    units: Real
    spanning: int
    spares: int


@kernel
def _reach(elements: Elements, demands: Demands) -> Matrix:
    """How far, in radians, an element's phase drifts from the mean along each axis of each region."""
    reach = np.zeros((len(demands.centers), AXES))
    axes = demands.axes
    for d in range(len(reach)):
        directions, ranges = bearings(elements.coordinates, demands.centers[d])
        nearest = math.inf
        delay = 0.0
        total = 0.0
        for distance in ranges:
            nearest = min(nearest, distance)
            delay = max(delay, abs(distance - demands.mean_bearings[d, DETUNING]))
        for i in range(3):
            slope = largest_slope(directions, demands.mean_bearings[d], axes[d, i])
            reach[d, i] = 2 * math.pi / elements.wavelength * slope
            total += reach[d, i]
        # Away from the centre the slopes turn, and the path loss changes.
        for i in range(3):
            reach[d, i] += (total + 1) * min(
                1.0, length(axes[d, i, 0], axes[d, i, 1], axes[d, i, 2]) / nearest
            )
        reach[d, DETUNING] = axes[d, DETUNING, DETUNING] * (2 * math.pi / elements.wavelength * delay + total)
    return reach


def phase_reach(link: Downlink) -> Real:
    """How far the elements' phases drift apart along each axis, (D, 4), on the path where it is most."""
    reach = _reach(link.elements, link.demands)
    for demand in range(link.demand_count if link.mirrors else 0):
        centers, axes, _, _ = link.images(demand)
        means = turn_axes(link.elements.coordinates, centers, axes.copy())
        mirrored = link.demands._replace(centers=centers, axes=axes, mean_bearings=means)
        reach[demand] = _reach(link.elements, mirrored).max(axis=0)
    return reach


def grid_for(reach: list[float], most_spanning: int, most_even: int) -> SampleGrid:
    spanning = [_directions_along(radians) for radians in reach]
    even = [*(_points_along(radians) for radians in reach[:DETUNING]), _tones_along(reach[DETUNING])]
    return _ball_grid(_within(spanning, most_spanning), _within(even, most_even))


def _directions_along(radians: float) -> int:
    """A wave of this reach has about as many Chebyshev terms that matter."""
    return math.ceil(radians + 2 * math.cbrt(radians) + 1.5) if radians else 1


def _points_along(radians: float) -> int:
    """An odd number, fitted so that the SINR dips little between neighbours."""
    return 2 * int(1.7 + 2.5 * math.sqrt(radians) + 1.5 * radians) + 1 if radians else 1


def _tones_along(radians: float) -> int:
    """The band's edges are nearly always the worst, so a narrow band needs nothing else."""
    return 2 + int(_TONES_IN_A_RADIAN * radians) if radians else 1


def _within(counts: list[int], limit: int) -> tuple[int, ...]:
    while math.prod(counts) > limit and max(counts) > 3:
        counts = [max(min(count, 3), int(count * _SHRINK)) for count in counts]
    return tuple(counts)


@lru_cache(maxsize=128)
def _ball_grid(spanning: tuple[int, ...], even: tuple[int, ...]) -> SampleGrid:
    """Points outside the ball move onto its rim; the even grid keeps only those within a step of it."""

    def grid(lines: list[Real], everywhere: bool = False) -> Real:
        units = np.stack(np.meshgrid(*lines[:DETUNING], indexing="ij"), axis=-1).reshape(-1, 3)
        squares = np.sum(units**2, axis=1, keepdims=True)
        steps = np.array([np.diff(line).max(initial=0) for line in lines[:DETUNING]])
        stepped_in = squares - units**2 + np.maximum(np.abs(units) - steps, 0) ** 2
        pulled = (units / np.sqrt(np.maximum(1, squares)))[everywhere | (stepped_in.min(axis=1) < 1 + 1e-9)]
        tones = lines[DETUNING]
        return np.column_stack([pulled.repeat(len(tones), axis=0), np.tile(tones, len(pulled))])

    def line(count: int) -> Real:
        return np.linspace(-1, 1, count) if count > 1 else np.zeros(1)

    first = grid([np.sin(np.pi / 2 * line(count)) for count in spanning], everywhere=True)
    units = np.concatenate([first, grid([line(count) for count in even])])
    spares = min(max(len(units) // _POINTS_FOR_A_SPARE, _FEWEST_SPARES), _MOST_SPARES)
    return SampleGrid(
        np.concatenate([units, units.take(range(spares), axis=0, mode="wrap")]), len(first), spares
    )
