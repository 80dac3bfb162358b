"""Finds the dips between the samples by a local search on the true channel. A proof costs more."""

import math
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.demands import Demands, place
from beamfocus.solver.numerics.compiled import ComplexMatrix, Matrix, Vector, kernel
from beamfocus.solver.numerics.linalg import length
from beamfocus.solver.physics.channel import Elements, channel
from beamfocus.solver.physics.sinr import all_at, sinr
from beamfocus.solver.sampling.picking import LEAST_REACH, lowest_apart
from beamfocus.solver.sampling.samples import Samples

# Samples up to this factor above the lowest may lie beside a lower dip.
_SUSPECT = 1.15
# The first step, in radians and at most in units of the ball, and how each round shrinks it.
_FIRST_RADIANS, _LONGEST_STEP, _SHRINK, _ROUNDS = 0.3, 0.2, 0.4, 3


class Dips(NamedTuple):
    """Points of a demand's unit ball, lowest first: the SINR there, and the sample that led to each."""

    units: Real
    sinr: Real
    origins: Indexes


def find_dips(samples: Samples, weights: Complex, sampled: Real) -> list[Dips]:
    """For each demand. `sampled` is each sample's SINR."""
    link, found, below = samples.link, [], _SUSPECT * float(sampled.min())
    for demand, reach in enumerate(samples.reach):
        origins = lowest_apart(samples.places, demand, sampled, below, samples.spares[demand] // 2)
        units = samples.places.units[origins]
        values = _descend(link.elements, link.demands, demand, weights, link.scene.diffuse, reach, units)
        order = values.argsort()
        found.append(Dips(units[order], values[order], origins[order]))
    return found


@kernel
def _sinr_at(
    elements: Elements, demands: Demands, demand: int, weights: ComplexMatrix, diffuse: float, units: Matrix
) -> Vector:
    """Points outside the ball are moved onto its rim first."""
    for i in range(len(units)):
        radius = max(length(units[i, 0], units[i, 1], units[i, 2]), 1.0)
        for axis in range(3):
            units[i, axis] /= radius
    points = place(units, demands.centers[demand], demands.axes[demand])
    rows = channel(elements, points, np.zeros(3), demands.scales[demand])
    return sinr(rows, weights, all_at(demand, len(units), demands.serves), diffuse)


@kernel
def _descend(
    elements: Elements,
    demands: Demands,
    demand: int,
    weights: ComplexMatrix,
    diffuse: float,
    reach: Vector,
    units: Matrix,
) -> Vector:
    """Moves the points in place: along each axis in turn, to the foot of a parabola through three values."""
    values, count = _sinr_at(elements, demands, demand, weights, diffuse, units), len(units)
    for turn in range(3 * _ROUNDS):
        axis = turn % 3
        if reach[axis] == 0:
            continue
        step = min(_FIRST_RADIANS / (reach[axis] + LEAST_REACH), _LONGEST_STEP) * math.pow(_SHRINK, turn // 3)
        trials = np.empty((3 * count, 3))
        for i in range(3 * count):
            for c in range(3):
                trials[i, c] = units[i % count, c] + (c == axis) * step * (1, -1, 0)[i // count]
        beside = _sinr_at(elements, demands, demand, weights, diffuse, trials[: 2 * count])
        for i in range(count):
            slope, bend = (beside[i] - beside[count + i]) / 2, beside[i] + beside[count + i] - 2 * values[i]
            trials[2 * count + i, axis] -= step * (
                slope / bend if 2 * bend > abs(slope) else math.copysign(2, slope)
            )
        feet = _sinr_at(elements, demands, demand, weights, diffuse, trials[2 * count :])
        for i in range(3 * count):
            value = beside[i] if i < 2 * count else feet[i - 2 * count]
            if value < values[i % count]:
                values[i % count] = value
                for c in range(3):
                    units[i % count, c] = trials[i, c]
    return values
