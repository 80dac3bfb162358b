"""What must hold, and where. A demand is a region, and the beams that are signal in it.

A user makes one demand and has one beam. A protected zone is a demand with none.
"""

import math
from typing import NamedTuple

import numpy as np

from beamfocus.solver.numerics.chebyshev import AXES
from beamfocus.solver.numerics.compiled import ComplexMatrix, IndexVector, Matrix, Tensor, Vector, kernel
from beamfocus.solver.numerics.linalg import length
from beamfocus.solver.physics.channel import DETUNING, bearings

# Three axes need a few sweeps of Jacobi rotations; two need one.
_JACOBI_SWEEPS = 4


class Demands(NamedTuple):
    """Demand d's points are centers[d] + v @ axes[d], about the elements' centroid.

    The first three of v lie in the unit ball, and span the region. The last, from −1 to 1, spans the band.
    The region's axes are turned so that the elements' phases drift apart fastest along the first.
    `mean_bearings` holds the mean direction of arrival at each centre, and then the mean distance. `scales`
    holds the channel's size at 1 m, in units of that receiver's noise amplitude. Beam j serves demand
    serves[j].
    """

    centers: Matrix
    axes: Tensor
    mean_bearings: Matrix
    scales: Vector
    serves: IndexVector


class Images(NamedTuple):
    """One demand's region as each of its Q paths mirrors it.

    centers: (Q, 4). axes: (Q, 4, 4). gains: (Q, M), the elements' gains times the path's strengths.
    `scale` is the demand's.
    """

    centers: Matrix
    axes: Tensor
    gains: ComplexMatrix
    scale: float


@kernel
def place(units: Matrix, center: Vector, axes: Matrix) -> Matrix:
    """The points center + v @ axes, for each row v of `units`."""
    points = np.empty((len(units), AXES))
    for i in range(len(units)):
        for c in range(3):
            points[i, c] = (
                center[c] + units[i, 0] * axes[0, c] + units[i, 1] * axes[1, c] + units[i, 2] * axes[2, c]
            )
        points[i, DETUNING] = center[DETUNING] + units[i, DETUNING] * axes[DETUNING, DETUNING]
    return points


@kernel
def place_each(demands: Demands, owners: IndexVector, units: Matrix) -> Matrix:
    """The points for rows of `units`, where row i belongs to demand owners[i]."""
    points = np.empty((len(units), AXES))
    for i in range(len(units)):
        point = place(units[i : i + 1], demands.centers[owners[i]], demands.axes[owners[i]])
        for c in range(AXES):
            points[i, c] = point[0, c]
    return points


@kernel
def _rotate(rows: Matrix, i: int, j: int, angle: float) -> None:
    cos, sin = math.cos(angle), math.sin(angle)
    for m in range(rows.shape[1]):
        rows[i, m], rows[j, m] = cos * rows[i, m] + sin * rows[j, m], cos * rows[j, m] - sin * rows[i, m]


@kernel
def turn_axes(coordinates: Matrix, centers: Matrix, axes: Tensor) -> Matrix:
    """Turns each region's axes, in place, to the principal directions of the elements' phase slopes.

    Jacobi rotations leave the region as it is, and zero axes last. Returns the mean bearings.
    """
    means = np.zeros((len(centers), AXES))
    for k in range(len(centers)):
        directions, ranges = bearings(coordinates, centers[k])
        total = 0.0
        for m in range(len(ranges)):
            share = 1 / ranges[m] ** 2
            total += share
            means[k, DETUNING] += share * ranges[m]
            for c in range(3):
                means[k, c] += share * directions[c, m]
        for c in range(AXES):
            means[k, c] /= total
        slopes = np.zeros((3, len(ranges)))
        for i in range(3):
            for c in range(3):
                for m in range(len(ranges)):
                    slopes[i, m] += axes[k, i, c] * (directions[c, m] - means[k, c])
        rank = 0
        for i in range(3):
            rank += length(axes[k, i, 0], axes[k, i, 1], axes[k, i, 2]) > 0
        for _ in range(_JACOBI_SWEEPS if rank == 3 else 1):
            for j in range(rank):
                for i in range(j):
                    difference, overlap = 0.0, 0.0
                    for m in range(len(ranges)):
                        difference += slopes[i, m] ** 2 - slopes[j, m] ** 2
                        overlap += slopes[i, m] * slopes[j, m]
                    angle = math.atan2(2 * overlap, difference) / 2
                    _rotate(slopes, i, j, angle)
                    _rotate(axes[k], i, j, angle)
    return means
