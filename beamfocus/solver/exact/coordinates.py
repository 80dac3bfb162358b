"""The unknowns that the general optimiser moves. Each kind maps them to weights, and gradients back."""

from typing import Protocol

import numpy as np

from beamfocus.model.types import Complex, Real
from beamfocus.solver.exact.samples import Samples

# L-BFGS's first step has length 1, which must not carry a null into a region.
_STEP = 0.03


class Coordinates(Protocol):
    start: Real

    def weights(self, unknowns: Real) -> Complex: ...

    def pull_back(self, unknowns: Real, gradient: Complex) -> Real:
        """From a derivative by the weights' conjugates to the gradient by the unknowns."""


class Whitened:
    """Free weights, with user k's whitened by noise plus the other users' mean channel covariance.

    That is the whitening by all users, followed by a low-rank stretch that undoes the user's own part.
    """

    def __init__(self, samples: Samples, weights: Complex) -> None:
        table, (frame, modes) = samples.channels, samples.span
        self._origin = weights / np.linalg.norm(weights)
        powers = np.sum(np.abs(self._origin) ** 2, axis=1)
        weighted = modes * np.sqrt(np.repeat(powers, np.diff(table.mode_offsets)))[:, None]
        # Diffuse power acts as more noise.
        noise = 1 + samples.problem.scene.diffuse * np.sum(np.abs(weighted) ** 2) / weights.shape[1]
        _, sizes, turn = np.linalg.svd(weighted / np.sqrt(noise), full_matrices=False)
        shrink = 1 / np.sqrt(1 + sizes**2)
        self._frame, self._shrink = turn @ frame, shrink - 1
        self._own = np.zeros((len(weights), table.coordinates.shape[1], len(sizes)), np.complex128)
        self._stretch = np.zeros(self._own.shape[:2])
        for user in range(len(weights)):
            whitened = weighted[table.modes_of(user)] @ turn.conj().T * (shrink / np.sqrt(noise))
            _, own_sizes, directions = np.linalg.svd(whitened, full_matrices=False)
            self._own[user, : len(directions)] = directions
            self._stretch[user, : len(directions)] = 1 / np.sqrt(np.maximum(1 - own_sizes**2, 1e-14)) - 1
        self.start = np.zeros(2 * weights.size)

    def _stretched(self, inner: Complex) -> Complex:
        along = (self._own @ inner[:, :, None])[:, :, 0] * self._stretch
        stretched: Complex = inner + (along.conj()[:, None] @ self._own)[:, 0].conj()
        return stretched

    def weights(self, unknowns: Real) -> Complex:
        step = unknowns.view(np.complex128).reshape(self._origin.shape) * _STEP
        inner = step @ self._frame.T
        change = (1 + self._shrink) * self._stretched(inner) - inner
        weights: Complex = self._origin + step + (change.conj() @ self._frame).conj()
        return weights

    def pull_back(self, unknowns: Real, gradient: Complex) -> Real:
        inner = gradient @ self._frame.T
        change = self._stretched((1 + self._shrink) * inner) - inner
        pulled: Complex = 2 * _STEP * (gradient + (change.conj() @ self._frame).conj())
        return pulled.view(np.float64).ravel()


class Phases:
    """Constant modulus: a phase for each weight, then the log of an amplitude for each user."""

    def __init__(self, weights: Complex) -> None:
        self._shape = weights.shape
        # An amplitude moves all M weights, so it takes smaller steps than a phase.
        self._amplitude_step = 0.3 / np.sqrt(weights.shape[1])
        amplitudes = np.linalg.norm(weights, axis=1) / np.linalg.norm(weights)
        self.start = np.append(np.angle(weights), np.log(amplitudes) / self._amplitude_step)

    def weights(self, unknowns: Real) -> Complex:
        count = self._shape[0]
        logs = self._amplitude_step * unknowns[-count:, None] + 1j * unknowns[:-count].reshape(self._shape)
        weights: Complex = np.exp(logs)
        return weights

    def pull_back(self, unknowns: Real, gradient: Complex) -> Real:
        by_log = 2 * gradient * self.weights(unknowns).conj()
        return np.append(by_log.imag, self._amplitude_step * by_log.real.sum(axis=1))
