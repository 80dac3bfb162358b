"""What every kind of transmitter offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from beamfocus.model.scene import Radio
from beamfocus.model.types import Complex, Real
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.compiled import ComplexMatrix, IndexVector, kernel
from beamfocus.solver.sampling.samples import Samples
from beamfocus.solver.transmitter.limits import headroom
from beamfocus.solver.transmitter.steps import steps_of

# Plain rounding is kept if it leaves this share of the SINR.
_GOOD_ROUNDING = 0.8

# From weights to how far they are from what a transmitter can send, and its derivative by their conjugates.
Penalty = Callable[[Complex], tuple[float, Complex]]


class Unknowns(Protocol):
    """What a descent moves."""

    start: Real

    def weights(self, unknowns: Real) -> Complex: ...

    def pull_back(self, weights: Complex, gradient: Complex) -> Real:
        """From a derivative by these weights' conjugates to the gradient by the unknowns."""


class Sendable(NamedTuple):
    """Weights on the radio's steps and within its limits, and the size of an IQ step if it has one."""

    weights: Complex
    iq_scale: float | None = None


class Transmitter(ABC):
    # What a projection does to weights that were designed freely; None if it leaves them as they are.
    constraint: ClassVar[str | None] = None

    def __init__(self, link: Downlink) -> None:
        self.link, self.steps = link, steps_of(link.scene.radio)

    @staticmethod
    @abstractmethod
    def fits(radio: Radio) -> bool: ...

    @abstractmethod
    def unknowns(self, samples: Samples, weights: Complex) -> Unknowns:
        """Starting from these weights, or near them."""

    @abstractmethod
    def project(self, weights: Complex) -> Complex:
        """The nearest weights that it can send, but for their scale and its steps."""

    @property
    def penalty(self) -> Penalty | None:
        """Leads free weights to where the projection costs little."""
        return None

    def unrounded(self, weights: Complex) -> Complex:
        """Projected, at full power, and arriving at each estimate with phase 0."""
        link = self.link
        weights = _zero_phase(
            np.ascontiguousarray(self.project(weights)), link.estimates, link.demands.serves
        )
        return weights * headroom(weights, link.element_limits)

    def rounded(self, weights: Complex, judge: Callable[[Complex], float] | None = None) -> Sendable:
        """Among ways to round, `judge` picks; by default by the lowest SINR at the estimates."""
        if self.steps is None:
            return Sendable(weights)
        judge = judge or (lambda candidate: float(self.link.sinr(candidate, self.link.at_centers).min()))
        weights = weights * headroom(weights, self.link.element_limits)
        candidates = (self.at_full_power(each) for each in self.steps.roundings(weights))
        best = next(candidates)
        if (reached := judge(best.weights)) < _GOOD_ROUNDING * judge(weights):
            for candidate in candidates:
                if (value := judge(candidate.weights)) > reached:
                    best, reached = candidate, value
        return best

    def at_full_power(self, stepped: Complex) -> Sendable:
        """From weights in the steps' own units."""
        scale = headroom(stepped, self.link.element_limits)
        return Sendable(stepped * scale, scale if self.link.scene.radio.iq_bits else None)


@kernel
def _zero_phase(weights: ComplexMatrix, channels: ComplexMatrix, serves: IndexVector) -> ComplexMatrix:
    turned = weights.copy()
    for j in range(len(weights)):
        stream = 0j
        for m in range(weights.shape[1]):
            stream += channels[serves[j], m] * weights[j, m]
        if stream != 0:
            turn = stream.conjugate() * (1 / abs(stream))
            for m in range(weights.shape[1]):
                turned[j, m] *= turn
    return turned
