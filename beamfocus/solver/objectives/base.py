"""What every objective offers: a landscape to the optimisers, and an assessment to the plan."""

from abc import abstractmethod
from typing import Any, Generic, TypeVar

from beamfocus.model.types import Real
from beamfocus.solver.control import Control
from beamfocus.solver.design import Assessment, Design, Options
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.optimizers.descent import Landscape
from beamfocus.solver.transmitter.sendable import Sendable

Assessed = TypeVar("Assessed", bound=Assessment)


class Objective(Landscape, Generic[Assessed]):
    def __init__(self, link: Downlink, options: Options, control: Control) -> None:
        self.link = link
        self.options = options
        self.control = control

    @abstractmethod
    def assess(self, sent: Sendable) -> Design[Assessed]:
        """Judges weights, after scaling them down where they would break a zone's cap."""

    @abstractmethod
    def as_given(self, sent: Sendable) -> Design[Assessed]:
        """Judges weights unchanged, whatever they break."""

    @property
    def seconds_to_adopt(self) -> float:
        """About how long `adopt` takes, if a method must leave time for it."""
        return 0.0

    def adopt(self, design: Design[Any]) -> Design[Assessed]:
        """A method's design, which may have been assessed in another way."""
        return design

    @abstractmethod
    def scaled_down(self, design: Design[Assessed], factor: float) -> Design[Assessed]:
        """The design with its weights times a factor under 1, which breaks no limit, judged anew."""

    @abstractmethod
    def noise_shares(self, design: Design[Assessed]) -> Real:
        """The noise's share of what holds each user's level down."""
