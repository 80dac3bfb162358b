"""L-BFGS on a smooth score that is sharpened in stages. It takes any objective and any transmitter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

from beamfocus.model.types import Complex, Real
from beamfocus.solver.control import Control
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.lbfgs import Lbfgs
from beamfocus.solver.numerics.stopping import Stop

# From weights and a sharpness to the logarithm of a smoothed level, and its derivative by their conjugates.
Score = Callable[[Complex, int], tuple[float, Complex]]
# From weights to how far they are from what a transmitter can send, and its derivative by their conjugates.
Penalty = Callable[[Complex], tuple[float, Complex]]


class Unknowns(Protocol):
    """What a descent moves."""

    start: Real

    def weights(self, unknowns: Real) -> Complex: ...

    def pull_back(self, weights: Complex, gradient: Complex) -> Real:
        """The gradient by the unknowns, from a derivative by these weights' conjugates."""


class Covariances(NamedTuple):
    """The channels' covariances, by which a descent is whitened.

    frame: (n, M), orthonormal rows that hold the rest.
    own: for each demand, a few rows in that frame with the mean covariance of its channels.
    avoided: the same for all that the beams avoid besides.
    """

    frame: Complex
    own: list[Complex]
    avoided: Complex


class Landscape(Protocol):
    """An objective, as an optimiser sees it. The weights' scale never matters."""

    link: Downlink
    # A smaller share of its level than this is not worth a search.
    resolution: float = 0.002

    @property
    def modes(self) -> list[Complex]:
        """Each demand's `Covariances.own`, as rows over the elements."""

    @property
    def covariances(self) -> Covariances: ...

    def level(self, weights: Complex) -> float:
        """The lowest, on the points that it designs on."""

    def climb(self, stage: "Climber") -> Stop:
        """Runs one stage, on its score."""

    def refine(self, weights: Complex) -> None:
        """May add points at which these weights do badly."""

    def search_steps(
        self, neighbours: Callable[[Complex], Complex], stepped: Complex, control: Control
    ) -> Complex:
        """Moves single weights to their neighbours while that gains."""


class Stage(NamedTuple):
    """The settings of one stage of a descent.

    `sharpness` is a power of two. `penalty` weighs the transmitter's.
    """

    sharpness: int
    steps: int
    penalty: float = 0.0


class Descended(NamedTuple):
    weights: Complex
    stop: Stop


@dataclass(frozen=True)
class Descent:
    stages: Sequence[Stage]
    unknowns: Callable[[Landscape, Complex], Unknowns]
    penalty: Penalty | None = None
    patience: float = 1.0  # divides the tolerance

    def run(self, objective: Landscape, weights: Complex, control: Control) -> Descended:
        if control.out_of_time():
            return Descended(weights, Stop.OUT_OF_TIME)
        unknowns = self.unknowns(objective, weights)
        lbfgs = Lbfgs(unknowns.start)
        for done, stage in enumerate(self.stages):
            control.progress("optimising", done / len(self.stages))
            lbfgs.forget()
            stop = objective.climb(Climber(self, stage, unknowns, lbfgs, control))
        return Descended(unknowns.weights(lbfgs.point), stop)


@dataclass(frozen=True)
class Climber:
    """One stage of a descent."""

    descent: Descent
    stage: Stage
    unknowns: Unknowns
    lbfgs: Lbfgs
    control: Control

    @property
    def weights(self) -> Complex:
        return self.unknowns.weights(self.lbfgs.point)

    def take_steps(self, score: Score, steps: int, tolerance: float) -> Stop:
        """Takes steps until a few gain less than `tolerance`, over the sharpness."""
        tolerance /= self.descent.patience * self.stage.sharpness
        return self.lbfgs.minimize(partial(self._cost, score), steps, tolerance, self.control.out_of_time)

    def _cost(self, score: Score, point: Real) -> tuple[float, Real]:
        weights = self.unknowns.weights(point)
        value, gradient = score(weights, self.stage.sharpness)
        if self.descent.penalty and self.stage.penalty:
            distance, by_distance = self.descent.penalty(weights)
            value -= self.stage.penalty * distance
            gradient = gradient - self.stage.penalty * by_distance
        return -value, -self.unknowns.pull_back(weights, gradient)
