"""Warnings that need no solve: what in a request looks like a mistake. Nothing here loads the solver."""

from beamfocus.diagnostics import calibration, elements, regions, sight, units
from beamfocus.diagnostics.codes import Warnings, warning
from beamfocus.model.materials import Slab, nearest_range
from beamfocus.model.scene import Scene
from beamfocus.schema.replies.result import ResultWarning
from beamfocus.schema.request.requests import AnyRequest


def about_scene(request: AnyRequest, scene: Scene) -> list[ResultWarning]:
    return [found for check in _CHECKS for found in check(request, scene)]


def _extrapolated(request: AnyRequest, scene: Scene) -> Warnings:
    surfaces = [plane.surface for plane in scene.planes]
    surfaces += [box.surfaces[0] for box in scene.boxes if box.surfaces]
    for name in sorted({surface.material for surface in surfaces if isinstance(surface, Slab)}):
        material = nearest_range(name, scene.carrier_hz)
        if material.beyond(scene.carrier_hz) > 1 + 1e-9:
            detail = (
                f"ITU-R P.2040-4 gives {name} from {material.lowest_ghz:g} to {material.highest_ghz:g} GHz, "
                "and its formula was taken beyond that. Send loss_db if you have measured it."
            )
            yield warning("material_extrapolated", detail)


_CHECKS = (
    units.in_millimetres,
    units.points_in_millimetres,
    units.in_megahertz,
    regions.assumed_heights,
    regions.low_confidence,
    regions.zones_on_users,
    elements.coinciding,
    elements.ambiguous_disabled,
    elements.outside_pattern,
    elements.pattern_for_another_band,
    _extrapolated,
    calibration.about_survey,
    sight.outside_site,
)
