"""What a descent moves on a hybrid array."""

import numpy as np

from beamfocus.model.types import Complex, Mask, Real
from beamfocus.solver.optimizers.descent import Landscape
from beamfocus.solver.transmitter.sendable import Parts

# L-BFGS's first step has length 1. It then changes weights of norm 1 by about this much.
_DIGITAL_STEP = 0.03
_PHASE_STEP = 0.03
# A chain that is all but idle takes the steps of one that has this share of the busiest's amplitude.
_IDLE = 0.1


class HybridUnknowns:
    """The `free` phases, and then the digital part, with each beam's whitened by what the others would hear.

    `parts` are those of the weights that were last asked for.
    """

    def __init__(self, objective: Landscape, parts: Parts, free: Mask) -> None:
        self.parts = self._origin = parts._replace(digital=parts.digital / np.linalg.norm(parts.weights))
        self._analog = self._origin.analog
        self._free = np.flatnonzero(free)
        sizes = np.linalg.norm(self._origin.digital, axis=0)
        self._phase_steps = (_PHASE_STEP / np.maximum(sizes, _IDLE * sizes.max()))[
            self._free // free.shape[1]
        ]
        self._first_phases = parts.phases.ravel()[self._free]

        shares = np.sum(np.abs(self._origin.weights) ** 2, axis=1)
        heard = [self._analog @ modes.T for modes in objective.modes]
        own = np.array([share * each @ each.conj().T for share, each in zip(shares, heard, strict=True)])
        values, vectors = np.linalg.eigh(self._analog @ self._analog.conj().T + own.sum(axis=0) - own)
        self._unwhiten = (
            _DIGITAL_STEP
            * vectors.conj()
            / np.sqrt(np.maximum(values, _IDLE**2 * free.shape[1] / len(free)))[:, None]
        )
        self.start = np.zeros(len(self._free) + 2 * parts.digital.size)

    def weights(self, unknowns: Real) -> Complex:
        count = len(self._free)
        origin = self._origin
        moved = self._first_phases + self._phase_steps * unknowns[:count]
        phases = origin.phases.copy()
        phases.put(self._free, moved)
        self._analog.put(self._free, np.exp(1j * moved))
        steps = unknowns[count:].view(np.complex128).reshape(*origin.digital.shape, 1)
        self.parts = Parts(origin.digital + (self._unwhiten @ steps)[..., 0], phases, origin.wired)
        weights: Complex = self.parts.digital @ self._analog
        return weights

    def pull_back(self, weights: Complex, gradient: Complex) -> Real:
        conjugate = self._analog.conj()
        by_phase = (self.parts.digital.conj().T @ gradient * conjugate).imag.take(self._free)
        by_steps = (gradient @ conjugate.T)[:, None] @ self._unwhiten.conj()
        pulled: Real = 2 * np.concatenate([by_phase * self._phase_steps, by_steps.view(np.float64).ravel()])
        return pulled
