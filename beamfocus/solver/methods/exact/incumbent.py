"""The best proven design so far, and the lowest upper bound."""

import math
from collections.abc import Iterator

import numpy as np

from beamfocus.model.types import Complex, Real
from beamfocus.solver.bound.dual import Multipliers, upper_bound
from beamfocus.solver.control import Control
from beamfocus.solver.design import Design, Options
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.guarantee import Guarantee, certify
from beamfocus.solver.transmitter import transmitter_of
from beamfocus.solver.transmitter.base import Sendable

# Covers the rounding in a user's SNR.
_SNR_MARGIN = 1 + 1e-9


def gap_db(bound: float, sinr: float) -> float:
    return 10 * math.log10(bound / sinr) if sinr > 0 else math.inf


class Incumbent:
    def __init__(self, link: Downlink, options: Options, control: Control) -> None:
        self.link, self.options, self.control = link, options, control
        self.transmitter = transmitter_of(link)
        # No user does better than it would alone.
        self.bound = link.weakest_snr * _SNR_MARGIN
        self.sinr, self.start_count = 0.0, 0
        self._best: tuple[Sendable, Guarantee] | None = None

    @property
    def design(self) -> Design | None:
        if self._best is None:
            return None
        (weights, iq_scale), guarantee = self._best
        return Design(weights, guarantee, iq_scale, self.bound, self.start_count)

    def prove(self, sendable: Sendable, hints: Real | None = None, rival: float = -1.0) -> Guarantee:
        """Keeps the weights if they win."""
        options, control = self.options, self.control
        guarantee = certify(self.link, sendable.weights, control, options.precision, hints, rival)
        if self._best is None or guarantee.lowest > self.sinr:
            self._best, self.sinr = (sendable, guarantee), guarantee.lowest
            if options.on_best and (design := self.design):
                options.on_best(design)
        return guarantee

    def challenge(self, weights: Complex, at_estimates: float = np.inf) -> None:
        """Fits simple weights to the radio, and proves them unless they plainly lose.

        `at_estimates` is their lowest SINR there, if that is known and their total power is 1.
        """
        transmitter = self.transmitter
        if transmitter.constraint or transmitter.steps or at_estimates == np.inf:
            self.challenge_as_sent(transmitter.rounded(transmitter.unrounded(weights)))
        elif at_estimates >= self.sinr and self._may_win(weights):  # they have all the power already
            self.challenge_as_sent(Sendable(transmitter.unrounded(weights)))

    def challenge_as_sent(self, sendable: Sendable) -> None:
        if self._may_win(sendable.weights):
            self.prove(sendable, rival=self.sinr if self._best else -1.0)

    def _may_win(self, weights: Complex) -> bool:
        return self._best is None or all(
            min(self.link.sinr(weights, rows).tolist()) > self.sinr for rows in self._hard_places()
        )

    def _hard_places(self) -> Iterator[Complex]:
        """The channels at the best weights' worst points, and opposite them."""
        assert self._best is not None
        yield self._best[1].worst_channels
        yield self.link.at_units(-self._best[1].worst_units)[1]

    def lower_the_bound(self, multipliers: Multipliers) -> bool:
        """Whether these multipliers gave a new lowest bound."""
        before, self.bound = self.bound, min(self.bound, upper_bound(self.link, multipliers))
        return self.bound < before
