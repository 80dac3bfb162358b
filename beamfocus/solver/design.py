"""What a method is given and what it returns."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

from beamfocus.model.types import Complex, Real
from beamfocus.solver.percentile.kept_draws import KeptDraws
from beamfocus.solver.transmitter.sendable import Sendable
from beamfocus.solver.worst_case.bound.dual import Multipliers
from beamfocus.solver.worst_case.guarantee import TIGHT, TIGHT_DB, Peaks, Precision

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
    """What a request says of how to solve.

    `on_best` is handed the best design so far, in case the process is stopped.
    """

    seed: int = 0
    gap_goal_db: float = 0.0
    sdr: SdrOptions = SdrOptions()
    warm_start: WarmStart | None = None
    on_best: Callable[["MethodOutput"], None] | None = None
    goal: str = "max_min"
    is_rough: bool = False  # for weights that are thrown away
    kept_draws: KeptDraws = field(default_factory=KeptDraws)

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


class Finding(NamedTuple):
    """What a user should hear of a solve. `diagnostics/findings.py` puts it into words."""

    name: str
    facts: Mapping[str, object] = {}


class Assessment(Protocol):
    """What weights are worth: a proof, or trials that the design never saw."""

    @property
    def sinr(self) -> list[float]:
        """What each user can count on."""

    @property
    def lowest(self) -> float:
        """The lowest of the users' levels."""

    @property
    def peaks(self) -> Peaks | None:
        """The zones' peak powers, if there are any zones."""


class Bound(NamedTuple):
    """What no linear precoder beats: a level, with the multipliers behind it, or a power in watts."""

    level: float | None = None
    multipliers: Multipliers | None = None
    least_power: float | None = None


@dataclass(frozen=True)
class Proposal:
    """Free weights, (J, M), in the downlink's units, which are yet to be fitted to the radio and assessed."""

    weights: Complex
    findings: tuple[Finding, ...] = ()
    sdr: SdrReport | None = None


Assessed = TypeVar("Assessed", bound=Assessment, covariant=True)


@dataclass(frozen=True)
class Design(Generic[Assessed]):
    """Weights that the radio can send, and what they are worth."""

    sent: Sendable
    assessment: Assessed
    findings: tuple[Finding, ...] = ()
    sdr: SdrReport | None = None
    bound: Bound = Bound()  # noqa: RUF009
    start_count: int | None = None

    @property
    def weights(self) -> Complex:
        return self.sent.weights

    def noting(self, name: str, **facts: object) -> Self:
        return replace(self, findings=(*self.findings, Finding(name, facts)))


# What a method returns.
MethodOutput = Proposal | Design[Any]
