"""After rounding: moves single weights by one of the radio's steps while that gains."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.control import Control
from beamfocus.solver.numerics.compiled import ComplexMatrix, ComplexTensor, IndexVector, Vector, kernel
from beamfocus.solver.numerics.linalg import adjoint
from beamfocus.solver.numerics.stopping import Stop
from beamfocus.solver.physics.fading import SHARP, fade
from beamfocus.solver.physics.limits import usage
from beamfocus.solver.physics.sinr import Roles, diffuse_powers, element_loads, powers_by_path, worst_powers
from beamfocus.solver.worst_case.optimizers import Optimizer, Outcome
from beamfocus.solver.worst_case.optimizers.soft_minimum import (
    batch_of,
    outcome_of,
    sampled_sinr,
    zone_powers,
)
from beamfocus.solver.worst_case.sampling.region_grid import RegionGrid

_SHARPNESS = 32
_MOST_SWEEPS = 25
# The least gain in log SINR that is worth another sweep.
_SWEEP_GAIN = 1e-3
# The least share of the cost that is worth a move.
_MOVE_GAIN = 1e-9
# The SINR that a silent beam counts as having.
_FAINT = 1e-9
# Each demand has as many samples watched as make this many products in a sweep.
_SWEEP_PRODUCTS = 1 << 21
_FEWEST_WATCHED = 8
_MOST_WATCHED = 400


class _Watched(NamedTuple):
    """Some samples: their channels on all paths, and the demand that each belongs to."""

    channels: ComplexMatrix
    owners: IndexVector
    roles: Roles
    diffuse: float
    element_limits: Vector
    users: int  # how many of the samples are users'; the rest are zones'


@dataclass(frozen=True)
class StepSearch(Optimizer):
    """The weights that it takes and returns are in the steps' own units."""

    neighbours: Callable[[Complex], Complex]

    def run(self, samples: RegionGrid, weights: Complex, control: Control) -> Outcome:
        link = samples.link
        weights = weights.copy()
        stop = Stop.STEP_LIMIT
        most = max(_FEWEST_WATCHED, min(_MOST_WATCHED, _SWEEP_PRODUCTS // (weights.size * link.path_count)))
        for sweep in range(_MOST_SWEEPS):
            if control.out_of_time():
                stop = Stop.OUT_OF_TIME
                break
            control.progress("searching the rounded weights", sweep / _MOST_SWEEPS)
            chosen = _choose(samples, sampled_sinr(batch_of(samples), weights), most)
            owners = samples.owners[chosen]
            roles = samples.roles._replace(offsets=np.searchsorted(owners, np.arange(link.demand_count + 1)))
            channels = link.channels(owners, samples.points(chosen))
            watched = _Watched(channels, owners, roles, link.scene.diffuse, link.element_limits, len(owners))
            if samples.zones:
                watched = _with_zones(watched, samples, weights, most)
            if _sweep(watched, weights, self.neighbours(weights)) < _SWEEP_GAIN:
                stop = Stop.CONVERGED
                break
        return outcome_of(samples, weights, _SHARPNESS, stop)


def _with_zones(watched: _Watched, samples: RegionGrid, weights: Complex, most: int) -> _Watched:
    """Adds the zones' loudest samples, as one more demand, which no beam serves."""
    zones = samples.zones
    link = samples.link
    roles = watched.roles
    assert zones is not None
    chosen = _choose(zones, -zone_powers(batch_of(samples), weights), most)
    both = watched.channels, zones.link.channels(zones.owners[chosen], zones.points(chosen))
    channels = np.hstack([each.reshape(link.path_count, -1, link.element_count) for each in both])
    return watched._replace(
        channels=channels.reshape(-1, link.element_count),
        owners=np.append(watched.owners, np.full(len(chosen), link.demand_count)),
        roles=roles._replace(
            offsets=np.append(roles.offsets, channels.shape[1]), targets=np.append(roles.targets, 1.0)
        ),
    )


def _choose(samples: RegionGrid, sinr: Real, most: int) -> Indexes:
    """The worst samples, and a spread of the rest so that no move hides its cost there."""
    chosen = []
    for demand in range(samples.link.demand_count):
        order = np.argsort(sinr[samples.of(demand)]) + samples.offsets[demand]
        chosen += [order[: most // 2], order[most // 2 :: 2 * len(order) // most + 1]]
    return np.concatenate(chosen)


@kernel
def _sweep(watched: _Watched, weights: ComplexMatrix, moves: ComplexTensor) -> float:
    """Tries every move once, in place, and returns the gain in a soft minimum of log SINR.

    A move changes one stream, so the powers are updated rather than worked out again.
    """
    channels, owners, roles, diffuse, limits, users = watched
    count = len(owners)
    loads = element_loads(weights)
    conjugates = adjoint(channels)
    arrived = np.dot(channels, weights.T)
    scattered = diffuse_powers(channels[:count], loads, diffuse)
    (own, others) = powers_by_path(arrived, roles)
    (signals, impairments) = worst_powers(arrived, roles, 0.0)
    total = usage(loads, limits[:0])
    peak = 0.0
    lowest = math.inf
    faint = np.empty(count)
    for m in range(len(limits)):
        peak = max(peak, loads[m] / limits[m])
    noise = max(total, peak)
    for i in range(users, count):
        noise = max(noise, impairments[i] + scattered[i])
    for i in range(users):
        # A silent beam must not take the others' terms to 0.
        faint[i] = _FAINT * (impairments[i] + scattered[i] + total)
        lowest = min(lowest, (signals[i] + faint[i]) / (impairments[i] + scattered[i] + noise))
    streams = adjoint(arrived)
    first_cost = math.inf
    cost = math.inf  # conjugated, like the channels
    new_own = np.empty_like(own)
    new_others = np.empty_like(own)
    for m in range(len(loads)):
        for j in range(len(weights)):
            # The very first trial moves nothing, and so measures the starting cost.
            for move in range(-1 if cost == math.inf else 0, moves.shape[2]):
                old = weights[j, m]
                new = weights[j, m] if move < 0 else moves[j, m, move]
                extra = new.real**2 + new.imag**2 - old.real**2 - old.imag**2
                change = (new - old).conjugate()
                new_peak = max(peak, (loads[m] + extra) / limits[m]) if len(limits) else 0.0
                noise = max(total + extra, new_peak)
                trial = 0.0
                served = roles.serves[j]
                worth = 1 / roles.targets[served]
                for path in range(len(own)):
                    for i in range(count):
                        row = np.uint64(path * count + i)
                        stream = streams[j, row]
                        moved = stream + change * conjugates[m, row]
                        added = moved.real**2 + moved.imag**2 - stream.real**2 - stream.imag**2
                        new_own[path, i] = max(
                            own[path, i] + (added * worth if owners[i] == served else 0.0), 0.0
                        )
                        new_others[path, i] = max(
                            others[path, i] + (0.0 if owners[i] == served else added), 0.0
                        )
                signals = new_own[0]
                impairments = new_others[0]
                if len(own) > 1:
                    signals, impairments = fade(new_own.copy(), new_others.copy(), SHARP)
                for i in range(users, count):
                    noise = max(
                        noise, impairments[i] + scattered[i] + diffuse * extra * abs(conjugates[m, i]) ** 2
                    )
                for i in range(users):
                    gain = conjugates[m, i]
                    ambient = scattered[i] + diffuse * extra * (gain.real**2 + gain.imag**2) + noise
                    trial += (lowest * (impairments[i] + ambient) / (signals[i] + faint[i])) ** _SHARPNESS
                if trial < cost * (1 - _MOVE_GAIN):
                    for at in range(len(channels)):
                        streams[j, at] += change * conjugates[m, at]
                    for i in range(count):
                        scattered[i] += (
                            diffuse * extra * (conjugates[m, i].real ** 2 + conjugates[m, i].imag ** 2)
                        )
                    own, others, new_own, new_others = new_own, new_others, own, others
                    first_cost = trial if cost == math.inf else first_cost
                    weights[j, m] = new
                    cost = trial
                    total = total + extra
                    peak = new_peak
                    loads[m] += extra
    return math.log(first_cost / cost) / _SHARPNESS
