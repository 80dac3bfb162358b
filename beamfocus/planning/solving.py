"""One whole solve, as the loops here call it."""

from dataclasses import dataclass, replace
from typing import Any, Generic

from beamfocus.model.scene import Scene
from beamfocus.solver.control import Control
from beamfocus.solver.design import Assessed, Design, MethodOutput, Options, WarmStart, gap_db
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.methods import Method
from beamfocus.solver.numerics.linalg import energy
from beamfocus.solver.objectives.base import Objective
from beamfocus.solver.objectives.percentile import Estimate
from beamfocus.solver.percentile.reliability import Trials
from beamfocus.solver.pipeline import finish
from beamfocus.solver.worst_case.guarantee import Guarantee

# Of the time, a method gets at least this share, however long its design takes to assess.
_LEAST_DESIGN_SHARE = 0.65

# Users who are served at once, by their indexes.
Group = tuple[int, ...]


@dataclass(frozen=True)
class Solved(Generic[Assessed]):
    """A slot's downlink and design. `trials` are run last, so that no choice of design has seen them."""

    link: Downlink
    design: Design[Assessed]
    trials: Trials | None = None

    @property
    def proof(self) -> Guarantee | None:
        assessment = self.design.assessment
        return assessment if isinstance(assessment, Guarantee) else None

    @property
    def margin(self) -> float:
        """The lowest ratio of an assessed SINR to its target."""
        return self.design.assessment.lowest / self.link.scene.least_target

    @property
    def power(self) -> float:
        """The total power that is sent, in watts."""
        return self.link.power * energy(self.design.weights.ravel())

    def with_trials(self, trials: Trials) -> "Solved[Any]":
        """The slot with its trials.

        Without a proof, the trials' levels become the assessment. Too few trials leave levels of 0.
        """
        design: Design[Any] = self.design
        if not self.proof:
            levels = [level.sinr for level in trials.levels] or [0.0] * self.link.demand_count
            design = replace(
                design, assessment=Estimate(levels.copy, self.link.targets, design.assessment.peaks)
            )
        return Solved(self.link, design, trials)

    def as_start(self) -> WarmStart | None:
        if not (lowest := self.design.assessment.lowest):
            return None
        gap = gap_db(self.design.bound.level or lowest, lowest)
        return WarmStart(self.link.in_watts(self.design.weights), self.link.scene.centers, lowest, gap, True)


# A design for each time slot.
Slots = dict[Group, Solved[Any]]


@dataclass(frozen=True)
class Solver(Generic[Assessed]):
    method: Method
    objective: type[Objective[Any]]
    options: Options

    def whole(self, scene: Scene, control: Control) -> Solved[Assessed]:
        link = Downlink.of(scene)
        if seconds := self.objective(link, self.options, control).seconds_to_adopt:
            with control.part(max(1 - seconds / (control.time_limit + 1e-9), _LEAST_DESIGN_SHARE)) as part:
                found = self.method(link, self.options, part)
        else:
            found = self.method(link, self.options, control)
        return self.finished(link, found, control)

    def finished(self, link: Downlink, found: MethodOutput, control: Control) -> Solved[Assessed]:
        return Solved(link, finish(self.objective(link, self.options, control), found))

    def __call__(self, scene: Scene, control: Control, start: WarmStart | None = None) -> Solved[Assessed]:
        """Solves a scene as a step of a loop, whose weights are nobody's answer yet."""
        return replace(self, options=replace(self.options, warm_start=start, on_best=None)).whole(
            scene, control
        )
