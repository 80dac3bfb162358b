"""Finds the dips between the samples by a local search on the channel itself. A proof costs more."""

import math
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.numerics.chebyshev import AXES
from beamfocus.solver.numerics.compiled import ComplexMatrix, Matrix, Vector, kernel
from beamfocus.solver.numerics.linalg import length
from beamfocus.solver.physics.channel import DETUNING
from beamfocus.solver.physics.sinr import Roles, all_at, at_points, sinr
from beamfocus.solver.worst_case.sampling.picking import LEAST_REACH, lowest_apart
from beamfocus.solver.worst_case.sampling.region_channel import RegionChannel, rows_on_all_paths
from beamfocus.solver.worst_case.sampling.region_grid import RegionGrid

# Samples up to this factor above the lowest may lie beside a lower dip.
_SUSPECT = 1.15
# The first step.
_FIRST_RADIANS = 0.3
# In units of the ball.
_LONGEST_STEP = 0.2
# Each round shrinks the step by this factor.
_SHRINK = 0.4
_ROUNDS = 3


class Dips(NamedTuple):
    """Points of a demand's unit ball, lowest first: the SINR there, and the sample that led to each."""

    units: Real
    sinr: Real
    origins: Indexes


class _Probe(NamedTuple):
    """All that one demand's SINR depends on, but for the point."""

    channels: RegionChannel
    demand: int
    roles: Roles
    weights: ComplexMatrix
    diffuse: float


def find_dips(samples: RegionGrid, weights: Complex, sampled: Real) -> list[Dips]:
    """Searches each demand's region for dips between its samples, whose SINRs are `sampled`."""
    link = samples.link
    found = []
    below = _SUSPECT * float(sampled.min())
    for demand, reach in enumerate(samples.reach):
        origins = lowest_apart(samples.places, demand, sampled, below, samples.spares[demand] // 2)
        units = samples.places.units[origins]
        values = _descend(
            _Probe(samples.views[demand], demand, samples.roles, weights, link.scene.diffuse),
            reach,
            units,
        )
        order = values.argsort()
        found.append(Dips(units[order], values[order], origins[order]))
    return found


@kernel
def _sinr_at(probe: _Probe, units: Matrix) -> Vector:
    """Points outside the ball or the band are moved onto its rim first."""
    for i in range(len(units)):
        radius = max(length(units[i, 0], units[i, 1], units[i, 2]), 1.0)
        for axis in range(3):
            units[i, axis] /= radius
        units[i, DETUNING] = min(max(units[i, DETUNING], -1.0), 1.0)
    roles = at_points(probe.roles, all_at(probe.demand, len(units), probe.roles.serves).offsets)
    return sinr(rows_on_all_paths(probe.channels, units), probe.weights, roles, probe.diffuse)


@kernel
def _descend(probe: _Probe, reach: Vector, units: Matrix) -> Vector:
    """Moves the points in place: along each axis in turn, to the foot of a parabola through three values."""
    values = _sinr_at(probe, units)
    count = len(units)
    for turn in range(AXES * _ROUNDS):
        axis = turn % AXES
        if reach[axis] == 0:
            continue
        step = min(_FIRST_RADIANS / (reach[axis] + LEAST_REACH), _LONGEST_STEP) * math.pow(
            _SHRINK, turn // AXES
        )
        trials = np.empty((3 * count, AXES))
        for i in range(3 * count):
            for c in range(AXES):
                trials[i, c] = units[i % count, c] + (c == axis) * step * (1, -1, 0)[i // count]
        beside = _sinr_at(probe, trials[: 2 * count])
        for i in range(count):
            slope = (beside[i] - beside[count + i]) / 2
            bend = beside[i] + beside[count + i] - 2 * values[i]
            trials[2 * count + i, axis] -= step * (
                slope / bend if 2 * bend > abs(slope) else math.copysign(2, slope)
            )
        feet = _sinr_at(probe, trials[2 * count :])
        for i in range(3 * count):
            value = beside[i] if i < 2 * count else feet[i - 2 * count]
            if value < values[i % count]:
                values[i % count] = value
                for c in range(AXES):
                    units[i % count, c] = trials[i, c]
    return values
