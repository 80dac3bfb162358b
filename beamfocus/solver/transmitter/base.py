"""What every kind of transmitter offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

import numpy as np

from beamfocus.model.radio import Radio
from beamfocus.model.types import Complex
from beamfocus.solver.control import Control
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.compiled import ComplexMatrix, ComplexVector, IndexVector, kernel
from beamfocus.solver.numerics.stopping import Stop
from beamfocus.solver.optimizers.descent import Descended, Landscape, Unknowns
from beamfocus.solver.percentile.channels import channel_source
from beamfocus.solver.physics.limits import headroom
from beamfocus.solver.transmitter.sendable import IqScale, Sendable
from beamfocus.solver.transmitter.steps import steps_of

# Plain rounding is kept if it leaves this share of the SINR.
_GOOD_ROUNDING = 0.8
# While the search leaves less than this share, it is tried again.
_SLIGHT_LOSS = 0.98
_MOST_TRIES = 8
# The number of weights, over all tries.
_ROUNDING_WORK = 4096
# In steps, either way. Its mean is 0, so each stream keeps its phase.
_DITHER = 0.3


class Transmitter(ABC):
    # What free weights are projected to; None if they can be sent as they are.
    projection: ClassVar[str | None] = None
    # Whether the search must go on among its `unknowns` once it has free weights.
    constraint: ClassVar[bool] = False

    def __init__(self, link: Downlink) -> None:
        self.link = link
        self.steps = steps_of(link.scene.radio)

    @cached_property
    def channels(self) -> Complex:
        """Each user's representative channel, (K, M)."""
        return channel_source(self.link).representative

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
        """The best weights within the `constraint`, from free ones. `near` are weights within it."""
        return Descended(free, Stop.CONVERGED)

    def search(self, objective: Landscape, free: Complex, control: Control) -> Complex:
        """The best weights within the `constraint`, for a method that has no other starts to race."""
        return self.constrain(objective, free, None, control).weights

    def unrounded(self, weights: Complex) -> Complex:
        """The weights projected, at full power, and arriving at each estimate with phase 0."""
        weights = np.ascontiguousarray(self.project(weights))
        return weights * self._to_full_power(weights)

    def _to_full_power(self, weights: Complex) -> Complex:
        """A factor for each beam, as a column, which also gives it phase 0 at its estimate."""
        turns = arrival_turns(weights, self.channels, self.link.demands.serves)
        return (turns * headroom(weights, self.link.element_limits))[:, None]

    def fit(self, objective: Landscape, weights: Complex, seed: int, control: Control) -> Sendable:
        """The best that it can send, from optimised weights. `send` is quicker, and knows no objective."""
        weights = self.unrounded(weights)
        if self.steps is None:
            return Sendable(weights)
        best = self.rounded(weights, objective.level)
        unrounded = objective.level(weights)
        reached = objective.level(best.weights)
        rng = np.random.default_rng(seed)
        for attempt in range(min(max(_ROUNDING_WORK // weights.size, 1), _MOST_TRIES)):
            if (
                reached >= (_SLIGHT_LOSS if attempt else 1 - objective.resolution) * unrounded
                or control.out_of_time()
            ):
                break
            # With a little dither, weights round differently. Every other try starts from plain rounding.
            dither = rng.uniform(-_DITHER, _DITHER, weights.shape) if attempt > 1 else 0
            turned = weights * np.exp(1j * dither * self.steps.turn)
            stepped, settings = self.rounded(turned, objective.level if attempt % 2 == 0 else lambda _: 1.0)
            stepped = np.rint(stepped / settings.step) if isinstance(settings, IqScale) else stepped
            searched = objective.search_steps(self.steps.neighbours, stepped, control)
            if (level := objective.level(searched)) > reached:
                best = self.at_full_power(searched)
                reached = level
        return best

    def send(self, weights: Complex) -> Sendable:
        """The nearest to any weights that it can send."""
        return self.rounded(self.unrounded(weights))

    def rounded(self, weights: Complex, judge: Callable[[Complex], float] | None = None) -> Sendable:
        """The weights on the radio's steps. `judge` picks the rounding, by default at the estimates."""
        if self.steps is None:
            return Sendable(weights)
        channels = self.link.at_centers if self.link.scene.has_proof else self.channels
        judge = judge or (lambda candidate: self.link.lowest_level(candidate, channels))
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
        """What is sent for weights in the steps' own units."""
        scale = headroom(stepped, self.link.element_limits)
        return Sendable(stepped * scale, IqScale(scale) if self.link.scene.radio.iq_bits else None)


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
