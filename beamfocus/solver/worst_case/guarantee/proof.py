"""Proves every region within the time that is left: tightly if it can, and more loosely if not."""

import math
from dataclasses import dataclass, field, replace
from operator import truediv
from time import perf_counter

import numpy as np

from beamfocus.errors import SolveError
from beamfocus.model.types import Complex, Real
from beamfocus.solver.control import Control
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.chebyshev import AXES
from beamfocus.solver.numerics.linalg import energy
from beamfocus.solver.worst_case.guarantee.region import TIGHT, Precision, Prover, Proving
from beamfocus.solver.worst_case.guarantee.search import Witness

# The tight proof gets this share of the time first. If that is not enough, a rough one is made, in case.
_FIRST_SHARE = 0.25
# Even a proof that starts too late gets this long, which is enough for a small scene.
_LEAST_S = 0.003
ROUGH = Precision(slack_db=0.6, tolerance=0.008)


@dataclass(frozen=True)
class Peaks:
    """Each zone's proven ceiling on the power, and the highest that was found, as shares of its cap.

    `units` and `points` say where that is, as in a `Guarantee`. A ceiling may be infinite. Where it is proved
    only for the mean over errors, `reliable` has the same figures from trials.
    """

    ceilings: Real
    seen: Real
    units: Real
    points: Real
    reliable: "Peaks | None" = None

    def scaled(self, factor: float) -> "Peaks":
        """The peaks of weights that are `factor` times as large."""
        reliable = self.reliable and self.reliable.scaled(factor)
        return replace(
            self, ceilings=self.ceilings * factor**2, seen=self.seen * factor**2, reliable=reliable
        )


@dataclass(frozen=True)
class Guarantee:
    """Each demand's proven lower bound on its SINR, the worst point found, and its channel and SINR.

    `worst_units` gives that point in the region's unit ball and band, and `worst_points` about the centroid.
    It is `complete` unless time ran out, which leaves some bounds looser, or 0.
    """

    sinr: list[float]
    worst_units: Real
    worst_points: Real
    worst_channels: Complex
    worst_sinr: list[float]
    complete: bool
    targets: list[float]
    peaks: Peaks | None = None  # of the zones, if there are any

    @property
    def lowest(self) -> float:
        """The lowest of the proven levels."""
        return float(min(map(truediv, self.sinr, self.targets)))

    @property
    def lowest_seen(self) -> float:
        return float(min(map(truediv, self.worst_sinr, self.targets)))


def certify(
    link: Downlink,
    weights: Complex,
    control: Control,
    precision: Precision = TIGHT,
    hints: Real | None = None,
    rival: float = -1.0,
) -> Guarantee:
    """Proves each demand's worst SINR.

    `hints`, (D, 4), are points of the unit balls that are thought to be bad.

    Once the weights are seen to be no better than the level `rival`, the remaining bounds are left at 0.
    """
    if not math.isfinite(power := energy(weights.ravel())):
        raise SolveError("The method broke down numerically on this scene. Try another method.")
    points = np.zeros((link.demand_count, AXES)) if hints is None else hints.copy()
    ratios = link.sinr(weights, link.at_centers) if hints is None else link.sinr_at(weights, points)[2]
    targets = link.targets.tolist()
    rivals = [rival * target for target in targets]
    bounds = [0.0] * len(ratios)
    complete = True
    if power > 0:
        started = perf_counter()
        seconds = max(control.proof_time_left, _LEAST_S)
        doubtful_last = sorted(
            range(len(ratios)), key=lambda demand: ratios[demand] / targets[demand], reverse=True
        )
        tight = _Round(Prover(link, weights, precision), points, ratios, rivals, doubtful_last)
        if precision.slack_db >= ROUGH.slack_db:
            complete = tight.run(started + seconds, control)
            control.cut_short |= not complete
        elif not tight.run(started + _FIRST_SHARE * seconds, control):
            # It keeps its own witnesses, so that a tight proof that ends in time is the same on any machine.
            rough = _Round(
                Prover(link, weights, ROUGH), points.copy(), ratios.copy(), rivals, tight.unfinished.copy()
            )
            rough.run(started + seconds, control)
            if not (complete := tight.run(started + seconds, control)):
                control.cut_short = True
                worse = rough.ratios < ratios
                tight.bounds = rough.bounds | tight.bounds
                points[worse] = rough.points[worse]
        bounds = [tight.bounds.get(demand, 0.0) for demand in range(len(ratios))]
    places, channels, seen = link.sinr_at(weights, points)
    return Guarantee(bounds, points, places, channels, seen.tolist(), complete, targets)


@dataclass
class _Round:
    """One proof for each unfinished demand, the last one first. It can be paused and taken up again."""

    prover: Prover
    points: Real
    ratios: Real
    rivals: list[float]
    unfinished: list[int]
    bounds: dict[int, float] = field(default_factory=dict)
    _proving: Proving | None = None

    def run(self, deadline: float, control: Control) -> bool:
        """Whether it is over."""
        while self.unfinished and perf_counter() < deadline:
            demand = self.unfinished[-1]
            if self.ratios[demand] <= self.rivals[demand]:
                self.unfinished.clear()
                break
            if self._proving is None:
                witness = Witness(self.points[demand], self.ratios[demand : demand + 1])
                self._proving = self.prover.prove(demand, witness)
            try:
                next(self._proving)
                control.progress("proving the guarantee", len(self.bounds) / len(self.ratios))
            except StopIteration as proved:
                self.bounds[demand] = proved.value
                self._proving = None
                self.unfinished.pop()
                if proved.value <= self.rivals[demand]:
                    self.unfinished.clear()
        return not self.unfinished
