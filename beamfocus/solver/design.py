"""What a method is given and what it returns."""

from dataclasses import dataclass
from typing import NamedTuple

from beamfocus.model.types import Complex
from beamfocus.solver.guarantee import Guarantee


class Notice(NamedTuple):
    """A warning for the user."""

    code: str
    detail: str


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
class Options:
    """Each method's own options."""

    sdr: SdrOptions = SdrOptions()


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
    """Weights, (K, M), in the problem's units.

    A method that has already fitted them to the radio and proved them says so by giving `guarantee`.
    """

    weights: Complex
    guarantee: Guarantee | None = None
    iq_scale: float | None = None
    upper_bound: float | None = None
    starts: int | None = None
    sdr: SdrReport | None = None
    notices: tuple[Notice, ...] = ()
