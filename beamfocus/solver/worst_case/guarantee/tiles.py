"""Boxes that cover a region, and how many Chebyshev nodes each needs, with a proof of the error."""

import math
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Real
from beamfocus.solver.numerics.chebyshev import AXES, MOST_TERMS, lebesgue, term_count
from beamfocus.solver.numerics.compiled import IndexVector, Matrix, Vector, kernel
from beamfocus.solver.physics.channel import DETUNING, Elements
from beamfocus.solver.physics.growth import PathDifferences, largest_pattern, log_growth, measure_spread

# The first three axes span the region's unit ball. The last spans the band, and has no rim.
BALL_AXES = 3
# Squaring doubles the degree.
_MOST_NODES = (MOST_TERMS + 1) // 2
# On four axes, that many on each would take too much memory, and too long between two pauses.
_MOST_IN_ALL = 40_000
# The Bernstein ellipses that are tried.
_FIRST_RHO, _RHO_STEP, _RHO_TRIES = 1.5, 1.3, 60
# In choosing the axis to halve, a length of the whole distance to the array counts as this many radians.
_NEARNESS_RADIANS = 40
# The range of relative errors worth asking for.
_FINEST, _COARSEST = 1e-13, 0.1


class Box(NamedTuple):
    """center ± half, in the coordinates where the region is the unit ball."""

    center: Vector
    half: Vector

    def halves(self, axis: int, towards: Real) -> list["Box"]:
        """The halves that touch the ball. The one on the side of `towards` comes last."""
        half, found = self.half.copy(), []
        half[axis] /= 2
        for side in (-1, 1) if towards[axis] > self.center[axis] else (1, -1):
            center = self.center.copy()
            center[axis] += side * half[axis]
            if touches_ball(center, half):
                found.append(Box(center, half))
        return found


class Tile(NamedTuple):
    """The points center + u @ axes, for u in [−1, 1]⁴, and how to interpolate the channel on them.

    If it is too large, `axis_to_halve` is not −1, and the rest means nothing. `reference` is the source of
    the common phase, and `norm` that of the channel at the centre. `error` bounds the interpolation's error,
    relative to `norm`. An error at the nodes, relative to the channel there, grows by `magnification` at
    most. No element is closer to the tile than `clearance`. On the ellipses behind `error`, no pattern
    exceeds `largest_pattern`.
    """

    center: Vector
    axes: Matrix
    counts: IndexVector
    reference: Vector
    norm: float
    error: float
    magnification: float
    clearance: float
    largest_pattern: float
    axis_to_halve: int


@kernel
def box_around(axes: Matrix) -> Box:
    """The unit ball's box, which is flat along the axes that the region lacks."""
    half = np.zeros(AXES)
    for i in range(AXES):
        half[i] = axes[i, 0] != 0 or axes[i, 1] != 0 or axes[i, 2] != 0 or axes[i, 3] != 0
    return Box(np.zeros(AXES), half)


@kernel
def touches_ball(center: Vector, half: Vector) -> bool:
    nearest = 0.0
    for axis in range(BALL_AXES):
        nearest += max(abs(center[axis]) - half[axis], 0.0) ** 2
    return nearest <= 1 + 1e-12


@kernel
def _nodes_along(spread: PathDifferences, axis: int, tolerance: float) -> tuple[int, float, float]:
    """The fewest nodes whose relative error along one axis is provably within tolerance, that error and ρ."""
    fewest, error, rho, chosen = _MOST_NODES + 1, math.inf, _FIRST_RHO, _FIRST_RHO
    for _ in range(_RHO_TRIES):
        growth = log_growth(spread, axis, rho)
        log_factor = growth + math.log(4 / (rho - 1))
        needed = (log_factor - math.log(tolerance)) / math.log(rho)
        if needed < _MOST_NODES:
            degree = max(1, math.ceil(needed))
            if degree + 1 > fewest:
                break
            if degree + 1 < fewest:
                fewest, error, chosen = degree + 1, math.exp(log_factor - degree * math.log(rho)), rho
        elif growth == math.inf:
            break
        rho *= _RHO_STEP
    return fewest, error, chosen


@kernel
def plan_tile(elements: Elements, center: Vector, axes: Matrix, scale: float, tolerance: float) -> Tile:
    """Chooses a tile's degrees. `tolerance` is the absolute error to aim for, at this scale."""
    spread = measure_spread(elements, center, axes)
    norm, counts, error, magnification = scale * spread.norm, np.ones(AXES, np.int64), 0.0, 1.0
    widest, widest_radians, pattern = DETUNING, spread.band * spread.delay, 1.0
    for i in range(BALL_AXES):
        radians = spread.wavenumber * spread.slopes[i] + _NEARNESS_RADIANS * spread.sizes[i] / spread.nearest
        if radians > widest_radians or widest_radians == 0:
            widest, widest_radians = i, radians
    share = max(min(tolerance / norm, _COARSEST), _FINEST) / (BALL_AXES + (spread.band > 0))
    for i in range(AXES - 1, -1, -1):
        if (spread.band if i == DETUNING else spread.sizes[i]) > 0:
            counts[i], axis_error, rho = _nodes_along(spread, i, share / magnification)
            if counts[i] > _MOST_NODES or term_count(counts) > _MOST_IN_ALL:
                return Tile(
                    center, axes, counts, spread.reference, norm, math.inf, math.inf, 0.0, 0.0, widest
                )
            pattern = max(pattern, largest_pattern(spread, i, rho))
            error += magnification * axis_error
            magnification *= lebesgue(counts[i])
    clearance = spread.nearest - spread.sizes[0] - spread.sizes[1] - spread.sizes[2]
    magnification *= spread.nearest / clearance
    return Tile(center, axes, counts, spread.reference, norm, error, magnification, clearance, pattern, -1)
