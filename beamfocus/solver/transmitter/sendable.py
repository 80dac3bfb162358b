"""Weights that a radio can send, with the settings that it takes for them."""

from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Complex, Mask, Real


class IqScale(NamedTuple):
    """The size of one step of I and Q."""

    step: float

    def scaled(self, factor: float) -> "IqScale":
        return IqScale(self.step * factor)

    def placed(self, rows: Real) -> "IqScale":
        return self


class Parts(NamedTuple):
    """A hybrid array's digital matrix, (J, chains), and its phases in radians and wires, (chains, M)."""

    digital: Complex
    phases: Real
    wired: Mask

    @property
    def analog(self) -> Complex:
        analog: Complex = np.exp(1j * self.phases) * self.wired
        return analog

    @property
    def weights(self) -> Complex:
        return self.digital @ self.analog

    def scaled(self, factor: float) -> "Parts":
        return self._replace(digital=self.digital * factor)

    def placed(self, rows: Real) -> "Parts":
        return self._replace(digital=rows @ self.digital)


class Sendable(NamedTuple):
    """Weights on the radio's steps and within its limits, with any `settings` that its kind needs."""

    weights: Complex
    settings: IqScale | Parts | None = None

    def scaled(self, factor: float) -> "Sendable":
        return Sendable(self.weights * factor, self.settings and self.settings.scaled(factor))

    def placed(self, rows: Real) -> "Sendable":
        """The same beams among more users. `rows`, (users, J), has a 1 where a beam is a user's."""
        return Sendable(rows @ self.weights, self.settings and self.settings.placed(rows))
