"""SQP on a working set that gains the worst samples. It takes a total power limit and line of sight only."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.control import Control
from beamfocus.solver.numerics.compiled import ComplexMatrix, IndexVector, MaskVector, Vector, kernel
from beamfocus.solver.numerics.linalg import energy, product, rescale
from beamfocus.solver.numerics.stopping import Stop
from beamfocus.solver.optimizers import Outcome
from beamfocus.solver.optimizers.sqp_step import sqp_step
from beamfocus.solver.physics.sinr import Roles, split_powers
from beamfocus.solver.sampling.picking import Places, lowest_apart
from beamfocus.solver.sampling.samples import Samples
from beamfocus.solver.sampling.table import Table, combine, expand, rows_of, take

# A member with less than this share of its demand's is idle. It leaves if its SINR is this factor above
# the lowest. Samples that keep leaving and rejoining make the steps cycle, so later steps use the second.
_IDLE_SHARE, _LEAVE_EARLY, _LEAVE_LATE, _EARLY_STEPS = 1e-3, 1.001, 1.1, 7
# A sample joins if its SINR is under this share of the members' lowest.
_JOIN_BELOW = 0.9997
# So many may join at a step, and one more for every two radians of reach.
_FEWEST_JOINING, _MOST_JOINING = 3, 33
# While samples outside the set are clearly worse, a step is taken even for this share of the tolerance.
_EAGERNESS = 0.01
# A step that leaves less than this share of the best SINR so far is taken back.
_SETBACK = 0.1
# A step's memory grows as the square of the working set; past this, a descent is the better optimiser.
_MAX_WORKING_SET = 2500


class _WorkingSet(NamedTuple):
    members: MaskVector
    shares: Vector


@dataclass(frozen=True)
class Sqp:
    """Steps until the predicted gain in log SINR is under `tolerance`.

    `shares` (π) is a guess at each sample's part in the minimum; by default the skeleton's, by power.
    `joining` lists more samples to start with.
    """

    shares: Real | None = None
    joining: Indexes | None = None
    tolerance: float = 1e-3
    most_steps: int = 60

    def run(self, samples: Samples, weights: Complex, control: Control) -> Outcome:
        (frame, table), working = samples.span, self._first_set(samples, weights)
        serves = samples.roles.serves
        beams, lambdas, stop = frame @ weights.T, working.shares, None
        rescale(beams.ravel(), 1 / math.sqrt(energy(beams.ravel())))
        best_beams, best_sinr, highest = beams, lambdas, 0.0
        for step in range(self.most_steps + 1):
            leave_above = _LEAVE_EARLY if step < _EARLY_STEPS and self.joining is None else _LEAVE_LATE
            sinr, lowest, missed, chosen = _exchange(
                table, samples.places, serves, beams, working, leave_above
            )
            if lowest >= highest:
                best_beams, best_sinr, highest = beams, sinr, lowest
            if stop := self._reason_to_stop(step, len(chosen), control):
                break
            if lowest < _SETBACK * highest:
                beams = best_beams  # with the samples that have just joined, the step will be a better one
            control.progress("optimising", step / self.most_steps)
            enough = self.tolerance * (1 if missed < 2 * self.tolerance else _EAGERNESS)
            beams, lambdas, gain = _step(table, chosen, serves, beams, working.shares, enough)
            if gain == 0:
                break
        return Outcome(
            combine(frame, best_beams),
            best_sinr,
            highest,
            working.shares,
            lambdas,
            None,
            stop or Stop.CONVERGED,
        )

    def _first_set(self, samples: Samples, weights: Complex) -> _WorkingSet:
        shares = self.shares
        if shares is None:
            shares = np.zeros(len(samples.owners))
            for demand, row in zip(samples.roles.serves.tolist(), weights, strict=True):
                shares[samples.skeleton[demand]] = energy(row) / len(samples.skeleton[demand])
        members = shares > 0
        if self.joining is not None:
            members[self.joining] = True
        return _WorkingSet(members, shares / shares.sum())

    def _reason_to_stop(self, step: int, size: int, control: Control) -> Stop | None:
        if step == self.most_steps:
            return Stop.STEP_LIMIT
        if size > _MAX_WORKING_SET:
            return Stop.TOO_LARGE
        return Stop.OUT_OF_TIME if control.out_of_time() else None


@kernel
def _exchange(
    table: Table,
    places: Places,
    serves: IndexVector,
    beams: ComplexMatrix,
    working: _WorkingSet,
    leave_above: float,
) -> tuple[Vector, float, float, IndexVector]:
    """Adds each demand's worst samples, some way apart, to the working set, and drops idle ones.

    Returns each sample's SINR, the lowest, the share by which that is under the old set's, and the new set.
    """
    members, shares = working
    streams = expand(table, product(table.modes, beams))
    sinr, impairments = split_powers(streams, Roles(table.offsets, serves), 1.0)
    lowest, known = math.inf, math.inf
    for demand in range(len(table.offsets) - 1):
        first, last, total, level = table.offsets[demand], table.offsets[demand + 1], 0.0, math.inf
        for i in range(first, last):
            sinr[i] /= impairments[i]
            if members[i]:
                total, level = total + shares[i], min(level, sinr[i])
        for i in range(first, last):
            if members[i] and shares[i] < _IDLE_SHARE * total and sinr[i] > leave_above * level:
                members[i], shares[i] = False, 0.0
        most = min(_FEWEST_JOINING + int(places.reach[demand, 0] / 2), _MOST_JOINING)
        worst = lowest_apart(places, demand, sinr, _JOIN_BELOW * level, most)
        for i in worst:
            members[i] |= sinr[i] < _JOIN_BELOW * level
        lowest, known = min(lowest, sinr[worst[0]]), min(known, level)
    chosen, count = np.empty(len(members), np.int64), 0
    for i in range(len(members)):
        chosen[count] = i
        count += members[i]
    return sinr, lowest, 1 - lowest / known, chosen[:count]


@kernel
def _step(
    table: Table,
    chosen: IndexVector,
    serves: IndexVector,
    beams: ComplexMatrix,
    shares: Vector,
    enough: float,
) -> tuple[ComplexMatrix, Vector, float]:
    """`sqp_step` on the chosen samples, with `shares` and the multipliers for all of them."""
    picked, own, lambdas = take(table, chosen), np.empty(len(chosen)), np.zeros(len(shares))
    for row in range(len(chosen)):
        own[row] = shares[chosen[row]]
    beams, multipliers, gain = sqp_step(rows_of(picked), Roles(picked.offsets, serves), beams, own, enough)
    for row in range(len(chosen)):
        shares[chosen[row]], lambdas[chosen[row]] = own[row], multipliers[row]
    return beams, lambdas, gain
