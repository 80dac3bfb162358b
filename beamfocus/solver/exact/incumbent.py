"""The best proven design so far, and the lowest upper bound."""

import math

import numpy as np

from beamfocus.model.types import Complex, Real
from beamfocus.solver import radio
from beamfocus.solver.baselines import nominal_optimum, share_power
from beamfocus.solver.bound import Multipliers, upper_bound
from beamfocus.solver.control import Control
from beamfocus.solver.design import Design
from beamfocus.solver.exact.local_search import improve_rounding
from beamfocus.solver.exact.samples import Samples
from beamfocus.solver.exact.starts import nearest_elements
from beamfocus.solver.guarantee import Guarantee, certify, certify_above
from beamfocus.solver.problem import Problem


class Incumbent:
    def __init__(self, problem: Problem, control: Control) -> None:
        self.problem, self.control = problem, control
        # No user does better than it would alone.
        self.bound, self.starts = problem.weakest_snr * (1 + 1e-9), 0
        self.sinr = 0.0
        # Rounding is no reason for another start, so the gap is judged before it.
        self.unrounded_sinr = 0.0
        self._best: Design | None = None

    @property
    def design(self) -> Design | None:
        best = self._best
        return best and Design(best.weights, best.guarantee, best.iq_scale, self.bound, self.starts)

    @property
    def gap_db(self) -> float:
        return 10 * math.log10(self.bound / self.unrounded_sinr) if self.unrounded_sinr > 0 else math.inf

    def offer(self, weights: Complex, samples: Samples, hints: Real | None = None) -> Guarantee:
        """Fits weights to the radio, and keeps them if they win. Returns their proof before rounding."""
        problem = self.problem
        weights = radio.unrounded(problem, weights)
        guarantee = certify(problem, weights, self.control, hints)
        improves = guarantee.lowest >= self.unrounded_sinr
        self.unrounded_sinr = max(self.unrounded_sinr, guarantee.lowest)
        if not problem.scene.radio.rounds:
            self._keep(Design(weights, guarantee))
        elif improves or guarantee.lowest > self.sinr:
            weights, iq_scale = radio.rounded(problem, weights)
            self._prove(weights, iq_scale)
            if self.sinr < 0.998 * guarantee.lowest:
                self._prove(
                    *radio.rounded(problem, improve_rounding(samples, weights, iq_scale, self.control))
                )
        return guarantee

    def offer_fallbacks(self) -> None:
        """Makes sure that neither `nominal` nor one nearby element for each user would guarantee more."""
        problem, estimates, diffuse = self.problem, self.problem.estimates, self.problem.scene.diffuse
        single = np.zeros(estimates.shape, np.complex128)
        single[np.arange(len(single)), nearest_elements(estimates)] = 1
        reshaped = problem.scene.radio.rounds or problem.scene.radio.constant_modulus
        for candidate, at_estimates in (
            nominal_optimum(estimates, diffuse),
            share_power(estimates, single, diffuse),
        ):
            if at_estimates < self.sinr and not reshaped:
                continue
            weights, iq_scale = radio.rounded(problem, radio.unrounded(problem, candidate))
            if not self._plainly_worse(weights):
                self._prove(weights, iq_scale)

    def _plainly_worse(self, weights: Complex) -> bool:
        """Whether they lose at the best weights' worst points, or opposite them; that saves a proof."""
        problem, proof = self.problem, self._best.guarantee if self._best else None

        def lose_on(channels: Complex) -> bool:
            return bool(min(problem.sinr(weights, channels).tolist()) <= self.sinr)

        return proof is not None and (
            lose_on(proof.worst_channels) or lose_on(problem.at_units(-proof.worst_units)[1])
        )

    def lower_the_bound(self, multipliers: Multipliers) -> bool:
        """Whether these multipliers gave a new lowest bound."""
        before, self.bound = self.bound, min(self.bound, upper_bound(self.problem, multipliers))
        return self.bound < before

    def _prove(self, weights: Complex, iq_scale: float | None) -> None:
        rival = self.sinr if self._best else -1.0
        self._keep(Design(weights, certify_above(self.problem, weights, self.control, rival), iq_scale))

    def _keep(self, design: Design) -> None:
        if design.guarantee and (self._best is None or design.guarantee.lowest > self.sinr):
            self._best, self.sinr = design, design.guarantee.lowest
            self.unrounded_sinr = max(self.unrounded_sinr, self.sinr)
            self.control.keep(
                Design(design.weights, design.guarantee, design.iq_scale, self.bound, self.starts)
            )
