"""What every kind of transmitter offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from beamfocus.model.radio import Radio
from beamfocus.model.types import Complex, Mask, Real
from beamfocus.solver.control import Control
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.compiled import ComplexMatrix, ComplexVector, IndexVector, kernel
from beamfocus.solver.numerics.stopping import Stop
from beamfocus.solver.optimizers.descent import Descended, Landscape, Unknowns
from beamfocus.solver.physics.limits import headroom
from beamfocus.solver.transmitter.steps import steps_of

# Plain rounding is kept if it leaves this share of the SINR.
_GOOD_ROUNDING = 0.8
# Rounding that leaves this share needs no search.
_LOSSLESS = 0.998
# While the search leaves less than this share, it is tried again.
_SLIGHT_LOSS = 0.98
_MOST_TRIES = 8
# The number of weights, over all tries.
_ROUNDING_WORK = 4096
# In steps, either way. Its mean is 0, so each stream keeps its phase.
_DITHER = 0.3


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


class Sendable(NamedTuple):
    """Weights on the radio's steps and within its limits, and the size of an IQ step if it has one."""

    weights: Complex
    iq_scale: float | None = None
    parts: Parts | None = None

    def scaled(self, factor: float) -> "Sendable":
        parts = self.parts and self.parts._replace(digital=self.parts.digital * factor)
        return Sendable(self.weights * factor, self.iq_scale and self.iq_scale * factor, parts)


class Transmitter(ABC):
    # What free weights are projected to; None if they can be sent as they are.
    projection: ClassVar[str | None] = None
    # Whether the search must go on among its `unknowns` once it has free weights.
    constraint: ClassVar[bool] = False

    def __init__(self, link: Downlink) -> None:
        self.link = link
        self.steps = steps_of(link.scene.radio)

    @staticmethod
    @abstractmethod
    def fits(radio: Radio) -> bool: ...

    @abstractmethod
    def unknowns(self, objective: Landscape, weights: Complex) -> Unknowns:
        """Starting from these weights, or near them."""

    @abstractmethod
    def project(self, weights: Complex) -> Complex:
        """The nearest weights that it can send, but for their scale and its steps."""

    def constrain(
        self, objective: Landscape, free: Complex, near: Complex | None, control: Control
    ) -> Descended:
        """With a `constraint`: from free weights to the best within it. `near` are weights within it."""
        return Descended(free, Stop.CONVERGED)

    def search(self, objective: Landscape, free: Complex, control: Control) -> Complex:
        """As `constrain`, for a method that has one set of free weights, and so no other starts to race."""
        return self.constrain(objective, free, None, control).weights

    def unrounded(self, weights: Complex) -> Complex:
        """Projected, at full power, and arriving at each estimate with phase 0."""
        weights = np.ascontiguousarray(self.project(weights))
        return weights * self._to_full_power(weights)

    def _to_full_power(self, weights: Complex) -> Complex:
        """A factor for each beam, as a column, which also gives it phase 0 at its estimate."""
        turns = arrival_turns(weights, self.link.estimates, self.link.demands.serves)
        return (turns * headroom(weights, self.link.element_limits))[:, None]

    def fit(self, objective: Landscape, weights: Complex, seed: int, control: Control) -> Sendable:
        """From optimised weights to the best that it can send. `send` is quicker, and knows no objective."""
        weights = self.unrounded(weights)
        if self.steps is None:
            return Sendable(weights)
        best = self.rounded(weights, objective.level)
        unrounded = objective.level(weights)
        reached = objective.level(best.weights)
        rng = np.random.default_rng(seed)
        for attempt in range(min(max(_ROUNDING_WORK // weights.size, 1), _MOST_TRIES)):
            if reached >= (_SLIGHT_LOSS if attempt else _LOSSLESS) * unrounded or control.out_of_time():
                break
            # With a little dither, weights round differently. Every other try starts from plain rounding.
            dither = rng.uniform(-_DITHER, _DITHER, weights.shape) if attempt > 1 else 0
            turned = weights * np.exp(1j * dither * self.steps.turn)
            stepped, iq_scale, _ = self.rounded(
                turned, objective.level if attempt % 2 == 0 else lambda _: 1.0
            )
            stepped = np.rint(stepped / iq_scale) if iq_scale else stepped
            searched = objective.search_steps(self.steps.neighbours, stepped, control)
            if (level := objective.level(searched)) > reached:
                best = self.at_full_power(searched)
                reached = level
        return best

    def send(self, weights: Complex) -> Sendable:
        """From any weights to the nearest that it can send."""
        return self.rounded(self.unrounded(weights))

    def rounded(self, weights: Complex, judge: Callable[[Complex], float] | None = None) -> Sendable:
        """Among ways to round, `judge` picks; by default by the lowest SINR at the estimates."""
        if self.steps is None:
            return Sendable(weights)
        judge = judge or (lambda candidate: self.link.lowest_level(candidate, self.link.at_centers))
        weights = weights * headroom(weights, self.link.element_limits)
        candidates = (self.at_full_power(each) for each in self.steps.roundings(weights))
        best = next(candidates)
        if (reached := judge(best.weights)) < _GOOD_ROUNDING * judge(weights):
            for candidate in candidates:
                if (value := judge(candidate.weights)) > reached:
                    best = candidate
                    reached = value
        return best

    def at_full_power(self, stepped: Complex) -> Sendable:
        """From weights in the steps' own units."""
        scale = headroom(stepped, self.link.element_limits)
        return Sendable(stepped * scale, scale if self.link.scene.radio.iq_bits else None)


@kernel
def arrival_turns(weights: ComplexMatrix, channels: ComplexMatrix, serves: IndexVector) -> ComplexVector:
    """The factor with which each beam arrives with phase 0."""
    turns = np.ones(len(weights), np.complex128)
    for j in range(len(weights)):
        stream = 0j
        for m in range(weights.shape[1]):
            stream += channels[serves[j], m] * weights[j, m]
        if stream != 0:
            turns[j] = stream.conjugate() * (1 / abs(stream))
    return turns
