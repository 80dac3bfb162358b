"""SQP on a working set that gains the worst samples. It takes a total power limit and line of sight only."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from beamfocus.model.scene import BAND, Scene
from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.control import Control
from beamfocus.solver.numerics.compiled import ComplexMatrix, IndexVector, MaskVector, Vector, kernel
from beamfocus.solver.numerics.linalg import energy, product, rescale
from beamfocus.solver.numerics.stopping import Stop
from beamfocus.solver.physics.sinr import Roles, at_points, split_powers
from beamfocus.solver.worst_case.optimizers import Optimizer, Outcome
from beamfocus.solver.worst_case.optimizers.sqp_step import sqp_step
from beamfocus.solver.worst_case.sampling.low_rank import LowRank, combine, expand, mix_of, rows_of, take
from beamfocus.solver.worst_case.sampling.picking import Places, lowest_apart
from beamfocus.solver.worst_case.sampling.region_grid import RegionGrid

# A member with less than this share of its demand's is idle.
_IDLE_SHARE = 1e-3
# An idle one leaves if its SINR is this factor above the lowest.
_LEAVE_EARLY = 1.001
# Samples that keep leaving and rejoining make the steps cycle, so later steps use this factor.
_LEAVE_LATE = 1.1
_EARLY_STEPS = 7
# A sample joins if its SINR is under this share of the members' lowest.
_JOIN_BELOW = 0.9997
# This many may join at a step, and one more for every two radians of reach.
_FEWEST_JOINING = 3
_MOST_JOINING = 33
# While samples outside the set are clearly worse, a step is taken even for this share of the tolerance.
_EAGERNESS = 0.01
# A step that leaves less than this share of the best SINR so far is taken back.
_SETBACK = 0.1
# A step's memory grows as the square of the working set; past this, a descent is the better optimiser.
_MAX_WORKING_SET = 2500
# Products between two looks at the clock: a millisecond or so.
_PAUSE_AFTER_PRODUCTS = 1 << 20
# Why `_iterate` returned.
_PAUSED, _CONVERGED, _STEP_LIMIT, _TOO_LARGE = range(4)
_STOPS = (None, Stop.CONVERGED, Stop.STEP_LIMIT, Stop.TOO_LARGE)


class _WorkingSet(NamedTuple):
    members: MaskVector
    shares: Vector


class _State(NamedTuple):
    """The beams in the joint span, the best ones so far with their SINRs and the lowest, and the last λ."""

    beams: ComplexMatrix
    best_beams: ComplexMatrix
    best_sinr: Vector
    lambdas: Vector
    highest: Vector


class _Plan(NamedTuple):
    first_step: int
    last_step: int
    early_steps: int
    tolerance: float


@dataclass(frozen=True)
class Sqp(Optimizer):
    """Steps until the predicted gain in log SINR is under `tolerance`.

    `shares` (π) is a guess at each sample's part in the minimum; by default the skeleton's, by power.
    `joining` lists more samples to start with.
    """

    shares: Real | None = None
    joining: Indexes | None = None
    tolerance: float = 1e-3
    most_steps: int = 60

    @staticmethod
    def models(scene: Scene) -> bool:
        """Whether its steps know of all the scene's effects."""
        return set(scene.effects) <= {BAND}

    def run(self, samples: RegionGrid, weights: Complex, control: Control) -> Outcome:
        (frame, table, _) = samples.span
        shares = self.shares
        weights = np.ascontiguousarray(weights)
        if shares is None:
            shares = _by_power(weights, samples.roles, samples.skeleton, table.mode_offsets)
        working, state = _begin(frame, weights, shares)
        if self.joining is not None:
            working.members[self.joining] = True
        early_steps = _EARLY_STEPS if self.joining is None else 0
        step = 0
        stop = None
        while stop is None:
            # With no time left, one more call still takes stock of the samples.
            late = control.out_of_time()
            plan = _Plan(step, step if late else self.most_steps, early_steps, self.tolerance)
            step, status = _iterate(table, samples.places, samples.roles, working, state, plan)
            stop = Stop.OUT_OF_TIME if late else _STOPS[status]
            control.progress("optimising", step / self.most_steps)
        best = combine(frame, state.best_beams)
        return Outcome(
            best, state.best_sinr, float(state.highest[0]), working.shares, state.lambdas, None, stop
        )


@kernel
def _begin(frame: ComplexMatrix, weights: ComplexMatrix, shares: Vector) -> tuple[_WorkingSet, _State]:
    working = _WorkingSet(np.empty(len(shares), np.bool_), np.empty(len(shares)))
    total = 0.0
    for share in shares:
        total += share
    for i in range(len(shares)):
        working.members[i] = shares[i] > 0
        working.shares[i] = shares[i] / total
    beams = mix_of(frame, weights)
    return working, _State(beams, beams.copy(), np.zeros(len(shares)), working.shares.copy(), np.zeros(1))


@kernel
def _by_power(weights: ComplexMatrix, roles: Roles, skeleton: IndexVector, ends: IndexVector) -> Vector:
    """Each beam's power, spread over its demand's part of the skeleton."""
    shares = np.zeros(roles.offsets[-1])
    for j in range(len(weights)):
        own = skeleton[ends[roles.serves[j]] : ends[roles.serves[j] + 1]]
        share = energy(weights[j]) / len(own)
        for i in own:
            shares[i] = share
    return shares


@kernel
def _exchange(
    table: LowRank,
    places: Places,
    roles: Roles,
    beams: ComplexMatrix,
    working: _WorkingSet,
    leave_above: float,
) -> tuple[Vector, float, float, IndexVector]:
    """Adds each demand's worst samples, some way apart, to the working set, and drops idle ones.

    Returns each sample's SINR, the lowest, the share by which that is under the old set's, and the new set.
    """
    members, shares = working
    streams = expand(table, product(table.modes, beams))
    sinr, impairments = split_powers(streams, roles, 1.0)
    lowest = math.inf
    known = math.inf
    for demand in range(len(table.offsets) - 1):
        first = table.offsets[demand]
        last = table.offsets[demand + 1]
        total = 0.0
        level = math.inf
        for i in range(first, last):
            sinr[i] /= impairments[i]
            if members[i]:
                total = total + shares[i]
                level = min(level, sinr[i])
        for i in range(first, last):
            if members[i] and shares[i] < _IDLE_SHARE * total and sinr[i] > leave_above * level:
                members[i] = False
                shares[i] = 0.0
        most = min(_FEWEST_JOINING + int(places.reach[demand, 0] / 2), _MOST_JOINING)
        worst = lowest_apart(places, demand, sinr, _JOIN_BELOW * level, most)
        for i in worst:
            members[i] |= sinr[i] < _JOIN_BELOW * level
        lowest = min(lowest, sinr[worst[0]])
        known = min(known, level)
    chosen = np.empty(len(members), np.int64)
    count = 0
    for i in range(len(members)):
        chosen[count] = i
        count += members[i]
    return sinr, lowest, 1 - lowest / known, chosen[:count]


@kernel
def _copy(target: ComplexMatrix, source: ComplexMatrix) -> None:
    for a in range(len(source)):
        for j in range(source.shape[1]):
            target[a, j] = source[a, j]


@kernel
def _step(
    table: LowRank, chosen: IndexVector, roles: Roles, shares: Vector, state: _State, enough: float
) -> float:
    """`sqp_step` on the chosen samples. Returns its predicted gain, or 0 if it did not move."""
    picked = take(table, chosen)
    own = np.empty(len(chosen))
    for row in range(len(chosen)):
        own[row] = shares[chosen[row]]
    moved, multipliers, gain = sqp_step(
        rows_of(picked), at_points(roles, picked.offsets), state.beams, own, enough
    )
    _copy(state.beams, moved)
    state.lambdas.fill(0)
    for row in range(len(chosen)):
        shares[chosen[row]] = own[row]
        state.lambdas[chosen[row]] = multipliers[row]
    return gain


@kernel
def _iterate(
    table: LowRank, places: Places, roles: Roles, working: _WorkingSet, state: _State, plan: _Plan
) -> tuple[int, int]:
    """Returns the next step's number, and why it stopped."""
    step = plan.first_step
    products = 0
    beams = state.beams
    rescale(beams.reshape(-1), 1 / math.sqrt(energy(beams.reshape(-1))))
    while products < _PAUSE_AFTER_PRODUCTS:
        leave_above = _LEAVE_EARLY if step < plan.early_steps else _LEAVE_LATE
        sinr, lowest, missed, chosen = _exchange(table, places, roles, beams, working, leave_above)
        if lowest >= state.highest[0]:
            _copy(state.best_beams, beams)
            state.highest[0] = lowest
            for i in range(len(sinr)):
                state.best_sinr[i] = sinr[i]
        if step == plan.last_step or len(chosen) > _MAX_WORKING_SET:
            return step, _STEP_LIMIT if step == plan.last_step else _TOO_LARGE
        if lowest < _SETBACK * state.highest[0]:
            _copy(beams, state.best_beams)  # with the samples that have just joined, the step will be better
        enough = plan.tolerance * (1 if missed < 2 * plan.tolerance else _EAGERNESS)
        if _step(table, chosen, roles, working.shares, state, enough) == 0:
            return step, _CONVERGED
        step += 1
        products += table.coordinates.size * len(roles.serves) + (len(chosen) + len(beams)) ** 3
    return step, _PAUSED
