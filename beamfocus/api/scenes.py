"""A request as it is understood, without solving it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from beamfocus.diagnostics.regions import overlapping
from beamfocus.diagnostics.request import about_scene
from beamfocus.diagnostics.sight import out_of_sight
from beamfocus.model.rays import ReceiverPaths
from beamfocus.model.receivers import Receiver
from beamfocus.model.region import Region
from beamfocus.model.scene import Scene
from beamfocus.results.paths import path_results
from beamfocus.schema.build.scene import build_scene
from beamfocus.schema.build.survey import survey_fit
from beamfocus.schema.limits import DEFAULT_LIMITS, Limits
from beamfocus.schema.replies.scene_view import Outline, SceneView, SurveyView
from beamfocus.schema.request.requests import AnyRequest, Evaluation
from beamfocus.schema.request.validation import parse_either
from beamfocus.schema.units import decibels


def scene(request: AnyRequest | Mapping[str, Any], *, limits: Limits | None = DEFAULT_LIMITS) -> SceneView:
    """Where the request puts everything, each user's paths, and the warnings that need no solve.

    It refuses what `solve` or `evaluate` would.
    """
    typed = parse_either(request, limits)
    return view_of(typed, build_scene(typed, limits))


def view_of(request: AnyRequest, built: Scene) -> SceneView:
    array = built.array
    warnings = about_scene(request, built)
    for group in request.given_groups or ([] if request.slots else [tuple(range(len(built.users)))]):
        warnings += overlapping(built.users[k] for k in group)
    all_seen = _receiver_paths(built)
    for user, seen in zip(built.users, all_seen, strict=True) if built.surroundings else ():
        warnings += out_of_sight(user, seen)
    objects = [
        dict(spec) | {"name": box.name, "footprint": array.from_local(box.footprint)[:, :2].tolist()}
        for spec, box in zip(request.objects or (), built.boxes, strict=True)
    ]
    planes = [
        {"name": side.name, "point": side.point, "normal": side.normal, "of_room": side.bounding}
        | {name: getattr(side.surface, name) for name in ("material", "thickness_m", "loss_db")}
        for side in request.sides
    ]
    return SceneView.model_validate(
        {
            "method": "evaluation" if isinstance(request, Evaluation) else request.method,
            "reliability": built.reliability,
            "wavelength_m": built.wavelength,
            # Copies, since the array is kept for the next request.
            "elements": array.positions.copy(),
            "boresights": array.frames[:, :, 1].copy(),
            "panel_middles": array.from_local(array.panel_middles).tolist(),
            "directional": bool(array.patterns),
            "names": array.names,
            "disabled": np.flatnonzero(~array.working).tolist(),
            "users": [
                _region(user) | {"noise_dbm": decibels(1e3 * user.noise_power), "paths": path_results(seen)}
                for user, seen in zip(built.users, all_seen, strict=True)
            ],
            "protected": [
                _region(zone) | {"max_power_dbm": decibels(1e3 * zone.asked_cap)} for zone in built.zones
            ],
            "planes": planes,
            "objects": objects,
            "survey": _survey(request) if request.survey else None,
            "room": [request.room.min, request.room.max] if request.room and not request.traced else None,
            "paths": built.path_count - 1,
            "warnings": warnings,
        }
    )


def _survey(request: AnyRequest) -> SurveyView:
    fit, array = survey_fit(request)
    return SurveyView(
        points=array.from_local(fit.map.points).tolist(),
        correlation=math.sqrt(fit.explained),
        direct_correlation=math.sqrt(fit.direct.best.explained),
        conjugated=fit.direct.conjugated,
    )


def _receiver_paths(built: Scene) -> list[ReceiverPaths]:
    if not built.surroundings:
        return [ReceiverPaths(built, user, user.paths) for user in built.users]
    # Only shadows need kernels, which take a moment to load.
    from beamfocus.solver.numerics.compiled import load_kernels
    from beamfocus.solver.percentile.propagation import path_source

    load_kernels()
    return [path_source(built, user) for user in built.users]


def _region(user: Receiver) -> dict[str, object]:
    return user.echo() | {
        "outline": _outline(user.region),
        "outline_at_fix": _outline(user.fix.region),
    }


def _outline(region: Region) -> Outline:
    shadow = region.shadow()
    return Outline(
        center=region.center.tolist(),
        semi_major_m=shadow.lengths[0],
        semi_minor_m=shadow.lengths[1],
        angle_deg=math.degrees(math.atan2(shadow.directions[0, 1], shadow.directions[0, 0])),
        vertical_m=math.sqrt(max(region.shape[2, 2], 0)),
    )
