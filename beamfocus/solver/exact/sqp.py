"""The fast optimiser, for a total power limit: SQP on a working set that gains the worst samples."""

import math

import numpy as np

from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.bound import Multipliers
from beamfocus.solver.compiled import ComplexMatrix, IndexVector, MaskVector, Matrix, Vector, kernel
from beamfocus.solver.control import Control
from beamfocus.solver.exact.sampled import expand, lift, split_powers
from beamfocus.solver.exact.samples import Samples
from beamfocus.solver.exact.sqp_step import sqp_step
from beamfocus.solver.linalg import energy, product, rescale

# Samples that keep leaving and rejoining the working set make the steps cycle.
_LAST_STEP_THAT_DROPS = 7
# A step's memory grows as the square of the working set; past this the general optimiser is the better one.
_MAX_WORKING_SET = 2500


class Sqp:
    """Raises the lowest sampled SINR of some beams, (J, M), where beam j serves user j mod K."""

    def __init__(self, samples: Samples, weights: Complex, shares: Real | None = None) -> None:
        """`shares` (π) weighs each sample's part in the minimum; by default the skeleton's, by power."""
        self.samples = samples
        self.frame, self.modes = samples.span
        self.beams = self.frame @ weights.T
        rescale(self.beams.ravel(), 1 / math.sqrt(energy(self.beams.ravel())))
        if shares is None:
            shares = np.zeros(len(samples.owners))
            for pivots, row in zip(samples.skeleton, weights, strict=True):
                shares[pivots] = energy(row) / len(pivots)
        self.shares = shares / shares.sum()
        self.working = self.shares > 0
        self.lowest, self.worst = 0.0, samples.offsets[:-1].copy()
        self._chosen, self._lambdas = samples.offsets[:-1], np.ones(len(samples.reach))
        self._steps = 0

    def run(self, control: Control, tolerance: float = 1e-3, max_steps: int = 60) -> None:
        """Steps until the predicted gain in log SINR is under `tolerance`."""
        samples, table = self.samples, self.samples.channels
        for step in range(max_steps + 1):
            self._steps += 1
            self.lowest, known, chosen = _exchange(
                table.coordinates,
                table.offsets,
                table.mode_offsets,
                self.modes,
                self.beams,
                samples.units,
                samples.reach,
                self.shares,
                self.working,
                self.worst,
                self._steps <= _LAST_STEP_THAT_DROPS,
            )
            if step == max_steps or len(chosen) > _MAX_WORKING_SET or control.out_of_time():
                return
            control.progress("optimising", step / max_steps)
            rows, starts = _rows(table.coordinates, table.offsets, table.mode_offsets, self.modes, chosen)
            shares = self.shares[chosen]
            enough = tolerance if self.lowest > known * (1 - 2 * tolerance) else tolerance / 100
            self.beams, self._lambdas, gain = sqp_step(rows, starts, self.beams, shares, enough)
            self._chosen, self.shares[chosen] = chosen, shares
            if gain == 0:
                return

    def include(self, places: Indexes) -> None:
        self.working[places], self._steps = True, _LAST_STEP_THAT_DROPS

    @property
    def weights(self) -> Complex:
        return lift(self.beams, self.frame)

    @property
    def multipliers(self) -> Multipliers:
        used = (self._lambdas > 0).nonzero()[0]
        if not len(used):
            return Multipliers(
                self.samples.owners[self.worst], self.samples.points[self.worst], np.ones(len(self.worst))
            )
        chosen = self._chosen[used]
        return Multipliers(self.samples.owners[chosen], self.samples.points[chosen], self._lambdas[used])


@kernel
def _exchange(
    coordinates: ComplexMatrix,
    offsets: IndexVector,
    mode_offsets: IndexVector,
    modes: ComplexMatrix,
    beams: ComplexMatrix,
    units: Matrix,
    reach: Matrix,
    shares: Vector,
    working: MaskVector,
    worst: IndexVector,
    drop: bool,
) -> tuple[float, float, IndexVector]:
    """Adds each user's worst samples, some way apart, to the working set, and drops idle ones.

    Without `drop`, only those well above the minimum go. Notes each user's worst sample. Returns the lowest
    SINR of all samples, that of the old working set, and the new working set.
    """
    streams = expand(coordinates, offsets, mode_offsets, product(modes, beams))
    sinr, impairments = split_powers(streams, offsets, 1.0)
    lowest, known = math.inf, math.inf
    for k in range(len(worst)):
        first, last, total, level = offsets[k], offsets[k + 1], 0.0, math.inf
        for i in range(first, last):
            sinr[i] /= impairments[i]
            if working[i]:
                total, level = total + shares[i], min(level, sinr[i])
        known = min(known, level)
        for i in range(first, last):
            if working[i] and shares[i] < 1e-3 * total and sinr[i] > (1.001 if drop else 1.1) * level:
                working[i], shares[i] = False, 0.0
        x, y, z = reach[k, 0] + 0.1, reach[k, 1] + 0.1, reach[k, 2] + 0.1
        apart = min(0.4 * x, 0.8) ** 2
        for pick in range(3 + int(min(reach[k, 0] / 2, 30))):
            b = first
            for i in range(first, last):
                if sinr[i] < sinr[b]:
                    b = i
            if pick == 0:
                worst[k], lowest = b, min(lowest, sinr[b])
            if not sinr[b] < 0.9997 * level:
                break
            working[b] = True
            for i in range(first, last):
                dx, dy, dz = units[i, 0] - units[b, 0], units[i, 1] - units[b, 1], units[i, 2] - units[b, 2]
                if (x * dx) ** 2 + (y * dy) ** 2 + (z * dz) ** 2 < apart:
                    sinr[i] = math.inf
    chosen, count = np.empty(len(working), np.int64), 0
    for i in range(len(working)):
        chosen[count] = i
        count += working[i]
    return lowest, known, chosen[:count]


@kernel
def _rows(
    coordinates: ComplexMatrix,
    offsets: IndexVector,
    mode_offsets: IndexVector,
    modes: ComplexMatrix,
    chosen: IndexVector,
) -> tuple[ComplexMatrix, IndexVector]:
    """The chosen samples' channels in the joint span, and where each user's begin."""
    picked, starts = (
        np.empty((len(chosen), coordinates.shape[1]), np.complex128),
        np.zeros(len(offsets), np.int64),
    )
    for row in range(len(chosen)):
        for mode in range(coordinates.shape[1]):
            picked[row, mode] = coordinates[chosen[row], mode]
        for k in range(len(offsets)):
            starts[k] += chosen[row] < offsets[k]
    return expand(picked, starts, mode_offsets, modes), starts
