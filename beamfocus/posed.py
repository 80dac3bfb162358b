"""A request that is ready to be solved."""

from functools import cached_property

from beamfocus.schema.limits import Limits
from beamfocus.schema.request import Request
from beamfocus.schema.scene import build_scene
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.compiled import load_kernels


class Posed:
    def __init__(self, request: Request, limits: Limits | None) -> None:
        self.request, self.scene = request, build_scene(request, limits)

    @cached_property
    def link(self) -> Downlink:
        """To all users at once, with all the power."""
        return Downlink.of(self.scene, self.scene.power_budget)

    def set_up(self) -> None:
        """For a caller with time to spare before the solve. Work that can take long is left to the clock."""
        request, scene = self.request, self.scene
        if not (
            request.slots or request.objective == "min_power" or scene.array.runs or scene.has_reflections
        ):
            load_kernels()
            _ = self.link
