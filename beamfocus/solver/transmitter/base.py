"""What every kind of transmitter offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from beamfocus.model.scene import Radio
from beamfocus.model.types import Complex, Mask, Real
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.compiled import ComplexMatrix, ComplexVector, IndexVector, kernel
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


class Transmitter(ABC):
    # What free weights are projected to; None if they can be sent as they are.
    projection: ClassVar[str | None] = None
    # Whether the search must go on among its `unknowns` once it has free weights.
    constraint: ClassVar[bool] = False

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
        link, weights = self.link, np.ascontiguousarray(self.project(weights))
        turns = arrival_turns(weights, link.estimates, link.demands.serves)
        return weights * (turns * headroom(weights, link.element_limits))[:, None]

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
                    best, reached = candidate, value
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
