"""The best proven design so far, and the lowest upper bound."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from beamfocus.model.types import Complex, Real
from beamfocus.solver.control import Control
from beamfocus.solver.design import Bound, Design, Options
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.objectives.worst_case import WorstCase
from beamfocus.solver.transmitter import transmitter_of
from beamfocus.solver.transmitter.sendable import Sendable
from beamfocus.solver.worst_case.bound.dual import Multipliers, upper_bound
from beamfocus.solver.worst_case.guarantee import ROUGH, Guarantee, Precision

# Covers the rounding in a user's SNR.
_SNR_MARGIN = 1 + 1e-9
# Above this much work for each second of the limit, the search and a tight proof may not both end in time.
_HEAVY = 1000
# A proof is then taken to need at least this share of the limit.
_PROOF_SHARE = 0.3


class Incumbent:
    def __init__(self, link: Downlink, options: Options, control: Control) -> None:
        self.link = link
        self.options = options
        self.control = control
        self.objective = WorstCase(link, options, control)
        self.transmitter = transmitter_of(link)
        self.bound = link.ceiling * _SNR_MARGIN
        self.level = 0.0
        self.start_count = 0
        self.precision = options.precision
        self._best: Design[Guarantee] | None = None
        self._multipliers: Multipliers | None = None
        work = link.work + (link.zones.work if link.zones else 0)
        self.in_a_hurry = work > _HEAVY * control.time_limit
        self._least_proof_s = _PROOF_SHARE * control.time_limit if self.in_a_hurry else 0.0
        control.proof_s = self._least_proof_s

    @property
    def design(self) -> Design[Guarantee] | None:
        if (best := self._best) is None:
            return None
        return replace(best, bound=Bound(self.bound, self._multipliers), start_count=self.start_count)

    def prove(self, sendable: Sendable, hints: Real | None = None, rival: float = -1.0) -> Design[Guarantee]:
        """Keeps the weights if they win. In a hurry, a rough proof comes first, in case the other is late."""
        if not self.in_a_hurry or self.precision.slack_db >= ROUGH.slack_db:
            return self._prove(sendable, self.precision, hints, rival)
        rough = self._prove(sendable, ROUGH, hints, rival)
        if rough.assessment.lowest_seen < self.level or not self.control.may_prove():
            return rough
        tight = self._prove(sendable, self.precision, hints, rival)
        return tight if tight.assessment.complete else rough

    @contextmanager
    def roughly(self) -> Iterator[None]:
        """A loose precision, for weights that are only proved in case better ones come too late."""
        self.precision = max(ROUGH, self.options.precision)
        yield
        self.precision = self.options.precision

    def _prove(
        self, sendable: Sendable, precision: Precision, hints: Real | None, rival: float
    ) -> Design[Guarantee]:
        control = self.control
        started = control.elapsed
        proved = self.objective.prove(sendable, precision, hints, rival)
        if (lowest := proved.assessment.lowest) > self.level or self._best is None:
            self._best = proved
            self.level = lowest
            if precision >= ROUGH:
                control.proof_s = max(control.elapsed - started, self._least_proof_s)
            if self.options.on_best and (design := self.design):
                self.options.on_best(design)
        return proved

    def challenge(self, weights: Complex, at_estimates: float = np.inf) -> None:
        """Fits simple weights to the radio, and proves them unless they plainly lose.

        `at_estimates` is their lowest level there, if that is known and their total power is 1.
        """
        transmitter = self.transmitter
        if transmitter.projection or transmitter.steps or at_estimates == np.inf:
            self.challenge_as_sent(transmitter.send(weights))
        elif at_estimates >= self.level and self._may_win(weights):  # they have all the power already
            self.challenge_as_sent(Sendable(transmitter.unrounded(weights)))

    def challenge_as_sent(self, sendable: Sendable) -> None:
        if self._may_win(sendable.weights):
            self.prove(sendable, rival=self.level if self._best else -1.0)

    def _may_win(self, weights: Complex) -> bool:
        """Whether they beat the best weights at those weights' worst points, and opposite them."""
        if self._best is None:
            return True
        link = self.link
        worst = self._best.assessment
        if link.zones and (peaks := worst.peaks):
            excess = link.zones.powers(weights, link.zones.at_units(peaks.units)[1]).max()
            weights = weights / np.sqrt(max(excess, 1))
        return (
            link.lowest_level(weights, worst.worst_channels) > self.level
            and link.lowest_of(link.sinr_at(weights, -worst.worst_units)[2]) > self.level
        )

    def lower_the_bound(self, multipliers: Multipliers) -> bool:
        """Whether these multipliers gave a new lowest bound."""
        if lower := (bound := upper_bound(self.link, multipliers)) < self.bound:
            self.bound = bound
            self._multipliers = multipliers
        return lower
