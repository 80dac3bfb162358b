"""What a method is given and what it returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from beamfocus.model.notice import Notice
from beamfocus.model.types import Complex, Real
from beamfocus.solver.bound.dual import Multipliers
from beamfocus.solver.guarantee import TIGHT, TIGHT_DB, Guarantee, Peaks, Precision
from beamfocus.solver.reliability import Trials
from beamfocus.solver.transmitter.base import Parts

# The share of the gap's goal that the proof may use up.
_PROOF_SHARE = 0.2


def gap_db(bound: float, level: float) -> float:
    return 10 * math.log10(bound / level) if level > 0 else math.inf


@dataclass(frozen=True)
class SdrOptions:
    """The inputs of the paper's Algorithm 1. None takes the value from the `nominal` optimum."""

    tolerance: float = 1e-3
    gamma_start: float | None = None
    growth: float = 4.0
    gamma_max: float | None = None
    randomizations: int = 100
    linearization: str = "spherical"
    backend: str = "scs"


@dataclass(frozen=True)
class WarmStart:
    """A stream's last answer. Its weights are in √W, for all elements, and its centres in the users' frame.

    It was `searched` for if several starts were tried, and time did not run out.
    """

    weights: Complex
    centers: Real
    sinr: float
    gap_db: float
    searched: bool


@dataclass(frozen=True)
class Options:
    """`on_best` is handed the best design so far, in case the process is stopped."""

    seed: int = 0
    gap_goal_db: float = 0.0
    sdr: SdrOptions = SdrOptions()
    warm_start: WarmStart | None = None
    on_best: Callable[["Design"], None] | None = None

    @property
    def proof_within_db(self) -> float:
        """How far below its worst point a guarantee may be."""
        return max(TIGHT_DB, _PROOF_SHARE * self.gap_goal_db)

    @property
    def precision(self) -> Precision:
        return Precision.within(self.proof_within_db) if self.gap_goal_db else TIGHT


class SdrStep(NamedTuple):
    gamma: float
    outcome: str


@dataclass(frozen=True)
class SdrReport:
    design_sinr: float
    steps: list[SdrStep]
    rank_one_ratios: list[float]
    recovery: str


@dataclass(frozen=True)
class Design:
    """Weights, (J, M), in the downlink's units.

    A method that has already fitted them to the radio and proved them says so by giving `guarantee`.
    `upper_bound` is on the lowest level, and came from the `multipliers`. `least_power` is a bound in watts.
    """

    weights: Complex
    guarantee: Guarantee | None = None
    iq_scale: float | None = None
    upper_bound: float | None = None
    start_count: int | None = None
    sdr: SdrReport | None = None
    notices: tuple[Notice, ...] = ()
    trials: Trials | None = None
    parts: Parts | None = None
    peaks: Peaks | None = None
    multipliers: Multipliers | None = None
    least_power: float | None = None
    as_given: Complex | None = None  # an evaluation's weights, in √W, which must come back to the last digit

    @property
    def proved(self) -> Guarantee:
        assert self.guarantee is not None
        return self.guarantee

    def scaled(self, factor: float) -> "Design":
        """With smaller weights, which stay on the radio's steps. They need a new guarantee."""
        parts = self.parts and self.parts._replace(digital=self.parts.digital * factor)
        iq_scale, peaks = self.iq_scale and self.iq_scale * factor, self.peaks and self.peaks.scaled(factor)
        return replace(
            self, weights=self.weights * factor, guarantee=None, iq_scale=iq_scale, parts=parts, peaks=peaks
        )
