"""One whole solve, as the loops here call it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from beamfocus.model.scene import Scene
from beamfocus.solver.control import Control
from beamfocus.solver.design import Design, Options, WarmStart, gap_db
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.methods import Method
from beamfocus.solver.pipeline import finish


class Solved(NamedTuple):
    """The design is proved."""

    link: Downlink
    design: Design

    @property
    def margin(self) -> float:
        """The lowest ratio of a guarantee to its target."""
        return self.design.proved.lowest / self.link.scene.least_target

    @property
    def power(self) -> float:
        """In watts."""
        weights = self.design.weights
        return self.link.power * float((weights.real**2 + weights.imag**2).sum())

    def as_start(self) -> WarmStart | None:
        link, design, lowest = self.link, self.design, self.design.proved.lowest
        if not lowest:
            return None
        gap = gap_db(design.upper_bound or lowest, lowest)
        return WarmStart(link.in_watts(design.weights), link.scene.centers, lowest, gap, True)


@dataclass(frozen=True)
class Solver:
    method: Method
    options: Options

    def on(self, link: Downlink, control: Control) -> Solved:
        return Solved(link, finish(link, self.method(link, self.options, control), self.options, control))

    def __call__(self, scene: Scene, control: Control, start: WarmStart | None = None) -> Solved:
        """As a step of a loop, whose weights are nobody's answer yet."""
        step = replace(self, options=replace(self.options, warm_start=start, on_best=None))
        return step.on(Downlink.of(scene, scene.power_budget), control)
