"""Optimisers raise the lowest level over the samples. All are called alike, and say why they stopped."""

from typing import NamedTuple, Protocol

from beamfocus.model.types import Complex, Real
from beamfocus.solver.control import Control
from beamfocus.solver.numerics.stopping import Stop
from beamfocus.solver.worst_case.sampling.region_grid import RegionGrid


class Outcome(NamedTuple):
    """Weights, of any scale, and each sample's level (`sinr`) and the lowest, when sent at full power.

    `shares` (π) is each sample's part in the minimum, and `lambdas` is π over its impairment. `prices` is
    each element limit's part in the cost of power, then the total's, and then that of each of the zones'
    samples. The bound is made from these.
    """

    weights: Complex
    sinr: Real
    lowest: float
    shares: Real
    lambdas: Real
    prices: Real | None
    stop: Stop


class Optimizer(Protocol):
    def run(self, samples: RegionGrid, weights: Complex, control: Control) -> Outcome: ...
