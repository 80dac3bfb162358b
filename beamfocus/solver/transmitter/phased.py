"""Phase shifters: within a beam, every element has one magnitude."""

import math

import numpy as np

from beamfocus.model.radio import Radio
from beamfocus.model.types import Complex, Real
from beamfocus.solver.control import Control
from beamfocus.solver.numerics.compiled import ComplexMatrix, Vector, kernel
from beamfocus.solver.numerics.linalg import energy
from beamfocus.solver.optimizers.descent import Descended, Descent, Landscape, Stage, Unknowns
from beamfocus.solver.transmitter.base import Transmitter
from beamfocus.solver.transmitter.digital import Whitened

# An amplitude moves all M weights, so its steps are this, over √M, of a phase's.
_AMPLITUDE_STEP = 0.3
# A line search may try a huge step, at which powers must stay finite in single precision.
_LARGEST_LOG = 20.0
# A growing penalty nears constant modulus; projecting at once would let nulls in.
_APPROACH = tuple(Stage(8, 80, penalty) for penalty in (0.3, 1.0, 3.0, 10.0, 100.0))
_CONSTRAINED = (Stage(8, 400), Stage(32, 400), Stage(128, 300), Stage(512, 200))
# A descent on the phases gains slowly, so a search waits this many times as long for it.
_PATIENCE = 5.0
# Few weights have the most rugged landscape. From each start, a search shakes this many in all, one beam at a
# time, by these many radians in turn.
_HOPPING_WORK, _MOST_HOPS, _HOPS = 255, 16, (1.0, 2.0)


class Phased(Transmitter):
    constraint = True
    projection = "constant modulus"

    @staticmethod
    def fits(radio: Radio) -> bool:
        return radio.constant_modulus

    def unknowns(self, objective: Landscape, weights: Complex) -> Unknowns:
        return Phases(weights)

    def project(self, weights: Complex) -> Complex:
        flat: Complex = np.linalg.norm(weights, axis=1, keepdims=True) * np.exp(1j * np.angle(weights))
        return flat

    def constrain(
        self, objective: Landscape, free: Complex, near: Complex | None, control: Control
    ) -> Descended:
        near = _approached(objective, free, control) if near is None else near
        return Descent(_CONSTRAINED, self.unknowns).run(objective, near, control)

    def search(self, objective: Landscape, free: Complex, control: Control) -> Complex:
        """Hops between basins from each of three starts: the free weights can lead to a poor optimum."""
        rough, sharper, rest = (
            Descent(stages, self.unknowns, patience=_PATIENCE)
            for stages in (_CONSTRAINED[:1], _CONSTRAINED[1:2], _CONSTRAINED[1:])
        )
        rng = np.random.default_rng(0)
        found = []
        for start in _approached(objective, free, control), free, self.channels.conj():
            best = rough.run(objective, self.project(start), control).weights
            for hop in range(min(_HOPPING_WORK // free.shape[1], _MOST_HOPS)):
                turn, beam = divmod(hop, len(best))
                shaken = best.copy()
                shaken[beam] *= np.exp(1j * rng.normal(0, _HOPS[turn % len(_HOPS)], best.shape[1]))
                best = max(best, rough.run(objective, shaken, control).weights, key=objective.level)
            found.append(sharper.run(objective, best, control).weights)
        return rest.run(objective, max(found, key=objective.level), control).weights


def _approached(objective: Landscape, free: Complex, control: Control) -> Complex:
    return Descent(_APPROACH, Whitened, modulus_spread).run(objective, free, control).weights


class Phases:
    """A phase for each weight, then the log of an amplitude for each beam."""

    def __init__(self, weights: Complex) -> None:
        self._beams = len(weights)
        amplitudes = np.linalg.norm(weights, axis=1) / np.linalg.norm(weights)
        self.start = np.append(
            np.angle(weights), np.log(amplitudes) * math.sqrt(weights.shape[1]) / _AMPLITUDE_STEP
        )

    def weights(self, unknowns: Real) -> Complex:
        return _from_phases(unknowns, self._beams)

    def pull_back(self, weights: Complex, gradient: Complex) -> Real:
        return _by_phases(weights, gradient)


@kernel
def _from_phases(unknowns: Vector, beams: int) -> ComplexMatrix:
    size = len(unknowns) // beams - 1
    weights = np.empty((beams, size), np.complex128)
    for j in range(beams):
        log = unknowns[beams * size + j] * _AMPLITUDE_STEP / math.sqrt(size)
        amplitude = math.exp(min(max(log, -_LARGEST_LOG), _LARGEST_LOG))
        for m in range(size):
            phase = unknowns[j * size + m]
            weights[j, m] = complex(amplitude * math.cos(phase), amplitude * math.sin(phase))
    return weights


@kernel
def _by_phases(weights: ComplexMatrix, gradient: ComplexMatrix) -> Vector:
    beams, size = weights.shape
    pulled = np.zeros(beams * size + beams)
    for j in range(beams):
        for m in range(size):
            by_log = 2 * gradient[j, m] * weights[j, m].conjugate()
            pulled[j * size + m] = by_log.imag
            pulled[beams * size + j] += by_log.real * _AMPLITUDE_STEP / math.sqrt(size)
    return pulled


@kernel
def modulus_spread(weights: ComplexMatrix) -> tuple[float, ComplexMatrix]:
    """The mean squared deviation of |w|² from each beam's mean, relative to it, and its gradient."""
    gradient = np.empty_like(weights)
    spread = 0.0
    size = weights.shape[1]
    for j in range(len(weights)):
        mean = energy(weights[j]) / size
        moment = 0.0
        for m in range(size):
            moment += ((weights[j, m].real ** 2 + weights[j, m].imag ** 2) / mean) ** 2 / size
        for m in range(size):
            ratio = (weights[j, m].real ** 2 + weights[j, m].imag ** 2) / mean
            gradient[j, m] = weights[j, m] * (2 * (ratio - moment) / (mean * weights.size))
        spread += (moment - 1) / len(weights)
    return spread, gradient
