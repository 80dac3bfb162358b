"""A few RF chains behind phase shifters: the weights are a digital matrix times a matrix of phases."""

from collections.abc import Iterator

import numpy as np

from beamfocus.model.scene import Radio
from beamfocus.model.types import Complex, Mask, Real
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.sampling.samples import Samples
from beamfocus.solver.transmitter.base import Parts, Sendable, arrival_turns
from beamfocus.solver.transmitter.digital import Digital
from beamfocus.solver.transmitter.limits import headroom

_SWEEPS = 8
# L-BFGS's first step has length 1. It then changes weights of norm 1 by about this much.
_DIGITAL_STEP, _PHASE_STEP = 0.03, 0.03
# A chain that is all but idle takes the steps of one that has this share of the busiest's amplitude.
_IDLE = 0.1
# Keeps a matrix definite where two chains have the same phases.
_SHIFT = 1e-13


def _fitted(basis: Complex, rows: Complex) -> Complex:
    """The factors on the basis's rows that come nearest to each row."""
    overlaps = basis.conj() @ basis.T
    overlaps += _SHIFT * overlaps.trace().real / len(basis) * np.eye(len(basis))
    return np.linalg.solve(overlaps, basis.conj() @ rows.T).T.astype(np.complex128, order="C")


class Hybrid(Digital):
    """The search designs free weights, as for `Digital`. Only what is sent is made of parts."""

    projection = "the hybrid array"

    def __init__(self, link: Downlink) -> None:
        super().__init__(link)
        wiring = link.scene.radio.hybrid
        assert wiring is not None
        self.wired: Mask = wiring.wired[:, link.scene.array.working]
        self.turn = 2 * np.pi / (1 << wiring.phase_bits) if wiring.phase_bits else None

    @staticmethod
    def fits(radio: Radio) -> bool:
        return radio.hybrid is not None

    def send(self, weights: Complex) -> Sendable:
        phases = self.nearest_steps(self._refined(weights, next(self._first_phases(weights))))
        return self.at_limits(self.with_phases(weights, phases))

    def nearest_steps(self, phases: Real) -> Real:
        return np.rint(phases / self.turn) * self.turn if self.turn else phases

    def at_limits(self, parts: Parts) -> Sendable:
        """At full power, and arriving at each estimate with phase 0."""
        link, weights = self.link, parts.weights
        factors = arrival_turns(weights, link.estimates, link.demands.serves) * headroom(
            weights, link.element_limits
        )
        parts = parts._replace(digital=parts.digital * factors[:, None])
        return Sendable(parts.weights, None, parts)

    def with_phases(self, weights: Complex, phases: Real) -> Parts:
        """The digital part that comes nearest to these weights, above all in what the users receive."""
        analog = Parts(weights[:, :0], phases, self.wired).analog
        heard = self.link.estimates.T / np.sqrt(len(weights))
        basis, wanted = np.hstack([analog, analog @ heard]), np.hstack([weights, weights @ heard])
        return Parts(_fitted(basis, wanted), phases, self.wired)

    def starts(self, weights: Complex) -> Iterator[Parts]:
        """Ways to split free weights into parts."""
        for phases in self._first_phases(weights):
            yield self.with_phases(weights, self._refined(weights, phases) if self.wired.all() else phases)

    def _first_phases(self, weights: Complex) -> Iterator[Real]:
        beams, chains = len(weights), len(self.wired)
        if self.wired.all():
            # Two chains make any one beam exactly, so the strongest beams get the spare ones.
            sizes = np.abs(weights) / (np.abs(weights).max(axis=1, keepdims=True) + 1e-300)
            doubled = np.argsort(-np.linalg.norm(weights, axis=1))[: chains - beams]
            spread, angles = np.zeros(weights.shape), np.angle(weights)
            spread[doubled] = np.arccos(sizes[doubled])
            yield np.resize(np.vstack([angles + spread, (angles - spread)[doubled]]), self.wired.shape)
            return
        # Each subarray serves every beam at once, or else one beam before the others.
        yield np.tile(np.angle(weights.sum(axis=0)), (chains, 1))
        strongest_first = np.argsort(-np.linalg.norm(weights, axis=1))
        for order in (
            np.arange(chains) % beams,
            np.arange(chains) * beams // chains,
            np.arange(chains)[::-1] % beams,
        ):
            yield np.angle(weights[strongest_first[order]])
        yield np.angle(np.exp(2j * np.pi * np.outer(np.arange(chains), np.arange(beams)) / chains) @ weights)

    def _refined(self, weights: Complex, phases: Real) -> Real:
        """By alternating least squares."""
        analog = Parts(weights[:, :0], phases, self.wired).analog
        for _ in range(_SWEEPS):
            digital = _fitted(analog, weights)
            wanted, overlaps = digital.conj().T @ weights, digital.conj().T @ digital
            np.fill_diagonal(overlaps, 0)
            for chain, wires in enumerate(self.wired):
                best = wanted[chain] - overlaps[chain] @ analog + 1e-300
                analog[chain] = best / np.abs(best) * wires
        return np.asarray(np.angle(analog))


class HybridUnknowns:
    """The `free` phases, and then the digital part, with each beam's whitened by what the others would hear.

    `parts` are those of the weights that were last asked for.
    """

    def __init__(self, samples: Samples, parts: Parts, free: Mask) -> None:
        self.parts = self._origin = parts._replace(digital=parts.digital / np.linalg.norm(parts.weights))
        self._analog, self._free = self._origin.analog, np.flatnonzero(free)
        sizes = np.linalg.norm(self._origin.digital, axis=0)
        self._phase_steps = (_PHASE_STEP / np.maximum(sizes, _IDLE * sizes.max()))[
            self._free // free.shape[1]
        ]
        self._first_phases = parts.phases.ravel()[self._free]

        table, shares = samples.channels, np.sum(np.abs(self._origin.weights) ** 2, axis=1)
        heard = np.split(self._analog @ table.modes.T, table.mode_offsets[1:-1], axis=1)
        own = np.array([share * each @ each.conj().T for share, each in zip(shares, heard, strict=True)])
        values, vectors = np.linalg.eigh(self._analog @ self._analog.conj().T + own.sum(axis=0) - own)
        self._unwhiten = (
            _DIGITAL_STEP
            * vectors.conj()
            / np.sqrt(np.maximum(values, _IDLE**2 * free.shape[1] / len(free)))[:, None]
        )
        self.start = np.zeros(len(self._free) + 2 * parts.digital.size)

    def weights(self, unknowns: Real) -> Complex:
        count, origin = len(self._free), self._origin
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
