"""A chain for each element, which can send any weight."""

from typing import NamedTuple

import numpy as np

from beamfocus.model.radio import Radio
from beamfocus.model.types import Complex, Real
from beamfocus.solver.numerics.compiled import ComplexMatrix, ComplexTensor, Matrix, Vector, kernel
from beamfocus.solver.optimizers.descent import Landscape, Unknowns
from beamfocus.solver.transmitter.base import Transmitter
from beamfocus.solver.worst_case.sampling.low_rank import combine, mix_of

# L-BFGS's first step has length 1, which must not carry a null into a region.
_STEP = 0.03
# Where a direction is all but wholly a beam's own, this keeps its stretch finite.
_LEAST_OTHERS = 1e-14
# Reflections are only partly nulled, so they count at this share of their amplitude.
_ECHO_SHARE = 0.25


class Digital(Transmitter):
    @staticmethod
    def fits(radio: Radio) -> bool:
        return True

    def unknowns(self, objective: Landscape, weights: Complex) -> Unknowns:
        return Whitened(objective, weights)

    def project(self, weights: Complex) -> Complex:
        return weights


class _Whitening(NamedTuple):
    """Along the rows of `frame`, (n, M), a step is scaled by `scales`.

    In that frame, beam j's is also stretched by 1 + stretches[j] along the rows of own[j].
    """

    frame: ComplexMatrix
    scales: Vector
    own: ComplexTensor
    stretches: Matrix


class Whitened:
    """Free weights, with each beam's whitened by the noise, the other demands' channels and all reflections.

    That is the whitening by all demands, followed by a low-rank stretch that undoes the beam's own part.
    """

    def __init__(self, objective: Landscape, weights: Complex) -> None:
        frame, modes, avoided = objective.covariances
        edges = np.cumsum([0, *map(len, modes)])
        serves = np.arange(len(weights)) % len(modes)
        self._origin = weights / np.linalg.norm(weights)
        powers = np.bincount(serves, np.sum(np.abs(self._origin) ** 2, axis=1))
        weighted = np.concatenate([*map(np.multiply, modes, np.sqrt(powers)), avoided * _ECHO_SHARE])
        # Diffuse power acts as more noise.
        diffuse = objective.link.scene.diffuse
        weighted /= np.sqrt(1 + diffuse * np.sum(np.abs(weighted) ** 2) / weights.shape[1])
        _, sizes, turn = np.linalg.svd(weighted, full_matrices=False)
        scales = 1 / np.sqrt(1 + sizes**2)
        whitened = weighted @ turn.conj().T * scales
        own = np.zeros((len(weights), max(map(len, modes)), len(sizes)), np.complex128)
        stretches = np.zeros(own.shape[:2])
        for beam, demand in enumerate(serves):
            rows = whitened[edges[demand] : edges[demand + 1]]
            _, own_sizes, directions = np.linalg.svd(rows, full_matrices=False)
            own[beam, : len(directions)] = directions
            stretches[beam, : len(directions)] = 1 / np.sqrt(np.maximum(1 - own_sizes**2, _LEAST_OTHERS)) - 1
        self._whitening = _Whitening(turn @ frame, scales, own, stretches)
        self.start = np.zeros(2 * weights.size)

    def weights(self, unknowns: Real) -> Complex:
        return (
            _whiten(self._whitening, unknowns.view(np.complex128).reshape(self._origin.shape), False)
            + self._origin
        )

    def pull_back(self, weights: Complex, gradient: Complex) -> Real:
        return _whiten(self._whitening, gradient, True).view(np.float64).ravel()


@kernel
def _whiten(whitening: _Whitening, steps: ComplexMatrix, backwards: bool) -> ComplexMatrix:
    """The change of the weights for these unknowns or, `backwards`, twice that map's adjoint."""
    frame, scales, own, stretches = whitening
    inner = mix_of(frame, steps)
    given = np.empty(len(scales), np.complex128)
    stretched = np.empty(len(scales), np.complex128)
    for j in range(len(steps)):
        for a in range(len(scales)):
            given[a] = stretched[a] = inner[a, j] * (scales[a] if backwards else 1.0)
        for direction in range(own.shape[1]):
            along = 0j
            for a in range(len(scales)):
                along += own[j, direction, a] * given[a]
            along *= stretches[j, direction]
            for a in range(len(scales)):
                stretched[a] += along * own[j, direction, a].conjugate()
        for a in range(len(scales)):
            inner[a, j] = stretched[a] * (1.0 if backwards else scales[a]) - inner[a, j]
    result = combine(frame, inner)
    factor = 2 * _STEP if backwards else _STEP
    for j in range(len(steps)):
        for m in range(steps.shape[1]):
            result[j, m] = (result[j, m] + steps[j, m]) * factor
    return result
