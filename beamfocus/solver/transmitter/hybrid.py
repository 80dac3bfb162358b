"""A few RF chains behind phase shifters: the weights are a digital matrix times a matrix of phases."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from beamfocus.model.radio import Radio
from beamfocus.model.types import Complex, Mask, Real
from beamfocus.solver.control import Control
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.optimizers.descent import Descent, Landscape, Stage
from beamfocus.solver.transmitter.digital import Digital
from beamfocus.solver.transmitter.hybrid_unknowns import HybridUnknowns
from beamfocus.solver.transmitter.sendable import Parts, Sendable

_SWEEPS = 8
# Several starts race through this, and the best goes on.
_RACE = (Stage(8, 30),)
_MAIN = (Stage(8, 150), Stage(32, 100))
_AFTER_ROUNDING = (Stage(32, 20),)
_LAST = (Stage(128, 60), Stage(512, 40))
_RETUNING = (Stage(32, 60), *_LAST)
# Each round puts this share of the free phases on their steps.
_ROUNDED_SHARE = 0.4
# So few are rounded all at once.
_LAST_FEW = 12
# Steps finer than this, in radians, cost nothing worth a descent.
_FINE = 0.01
# The last gains on the phases are slow to come.
_PATIENCE = 0.1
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

    def fit(self, objective: Landscape, weights: Complex, seed: int, control: Control) -> Sendable:
        """Descends on both parts, and rounds the phases a few at a time."""
        descend = partial(_descend, objective, control)
        free = self.wired.copy()
        starts = list(self.starts(weights))
        if len(starts) > 1:
            starts = [descend(start, free, _RACE) for start in starts]
        parts = descend(max(starts, key=lambda start: objective.level(start.weights)), free, _MAIN)
        if not control.out_of_time():
            objective.refine(parts.weights)
        while self.turn and free.any():
            stepped = self.nearest_steps(parts.phases)
            places = np.flatnonzero(free)
            if len(places) > _LAST_FEW and self.turn > _FINE and not control.out_of_time():
                nearest_first = np.abs(stepped - parts.phases).take(places).argsort()
                places = places[nearest_first[: math.ceil(_ROUNDED_SHARE * len(places))]]
            free.put(places, False)
            parts = parts._replace(phases=np.where(free, parts.phases, stepped))
            if free.any():
                parts = descend(parts, free, _AFTER_ROUNDING)
        return self.at_limits(descend(parts, free, _LAST))

    def retune(self, objective: Landscape, parts: Parts, control: Control) -> Sendable:
        """Parts that were designed for another power. Phases that are on steps stay there."""
        objective.refine(self.at_limits(parts).weights)
        free = self.wired & (self.turn is None)
        return self.at_limits(_descend(objective, control, parts, free, _RETUNING))

    def nearest_steps(self, phases: Real) -> Real:
        return np.rint(phases / self.turn) * self.turn if self.turn else phases

    def at_limits(self, parts: Parts) -> Sendable:
        """What is sent for these parts: at full power, and arriving at each estimate with phase 0."""
        parts = parts._replace(digital=parts.digital * self._to_full_power(parts.weights))
        return Sendable(parts.weights, parts)

    def with_phases(self, weights: Complex, phases: Real) -> Parts:
        """The digital part that comes nearest to these weights, above all in what the users receive."""
        analog = Parts(weights[:, :0], phases, self.wired).analog
        heard = self.channels.T / np.sqrt(len(weights))
        basis = np.hstack([analog, analog @ heard])
        wanted = np.hstack([weights, weights @ heard])
        return Parts(_fitted(basis, wanted), phases, self.wired)

    def starts(self, weights: Complex) -> Iterator[Parts]:
        """Ways to split free weights into parts."""
        for phases in self._first_phases(weights):
            yield self.with_phases(weights, self._refined(weights, phases) if self.wired.all() else phases)

    def _first_phases(self, weights: Complex) -> Iterator[Real]:
        beams = len(weights)
        chains = len(self.wired)
        if self.wired.all():
            # Two chains make any one beam exactly, so the strongest beams get the spare ones.
            sizes = np.abs(weights) / (np.abs(weights).max(axis=1, keepdims=True) + 1e-300)
            doubled = np.argsort(-np.linalg.norm(weights, axis=1))[: chains - beams]
            spread = np.zeros(weights.shape)
            angles = np.angle(weights)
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
        """Phases that suit the weights better, by alternating least squares."""
        analog = Parts(weights[:, :0], phases, self.wired).analog
        for _ in range(_SWEEPS):
            digital = _fitted(analog, weights)
            wanted = digital.conj().T @ weights
            overlaps = digital.conj().T @ digital
            np.fill_diagonal(overlaps, 0)
            for chain, wires in enumerate(self.wired):
                best = wanted[chain] - overlaps[chain] @ analog + 1e-300
                analog[chain] = best / np.abs(best) * wires
        return np.asarray(np.angle(analog))


def _descend(
    objective: Landscape, control: Control, parts: Parts, free: Mask, stages: Sequence[Stage]
) -> Parts:
    unknowns = HybridUnknowns(objective, parts, free)
    Descent(stages, lambda *_: unknowns, patience=_PATIENCE).run(objective, parts.weights, control)
    return unknowns.parts
