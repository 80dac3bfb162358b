"""How far users and zones lie beyond a site's probes or surveyed points, and what that does to a promise."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from beamfocus.model.neighbours import NEIGHBOURS, nearest_first, spacing
from beamfocus.model.receivers import Receiver
from beamfocus.model.scene import Scene
from beamfocus.model.types import Real

AnyReceiver = TypeVar("AnyReceiver", bound=Receiver)

# The convex hull is that of this many points round a place.
_HULL_POINTS = 1024
# A place this near to a point, in metres, lies in no gap.
_NO_GAP_M = 0.5
# Probes cover a rim beyond their hull, in spacings and at least in metres; and gaps, in spacings.
_PROBES_BEYOND, _PROBES_BEYOND_M, _PROBES_GAP = 0.5, 0.3, 2.0
# A map errs more beyond its points than its leave-one-out residuals show. A level there is lowered by a
# margin for each radius of a neighbourhood, and withheld past the farthest. See docs/measurements.md.
_MARGIN_DB, _FARTHEST = 10.0, 1.2
_LEAST_RADIUS_M = 0.25


def with_extrapolation(scene: Scene) -> Scene:
    """The scene, in which each user and zone knows whether the site covers it."""
    if not (scene.map or (scene.surroundings and scene.surroundings.probes)):
        return scene
    judge = _by_survey if scene.map else _by_probes
    zones = [judge(scene, zone) for zone in scene.zones]
    return replace(
        scene,
        users=tuple(judge(scene, user) for user in scene.users),
        zones=tuple(replace(zone, cap=zone.cap / 10 ** (zone.extrapolation_db / 10)) for zone in zones),
    )


def _by_survey(scene: Scene, receiver: AnyReceiver) -> AnyReceiver:
    assert scene.map
    near, distance, beyond = _seen_from(scene.map.points, scene.array.to_local(receiver.region.center))
    radius = max(float(np.linalg.norm(near - near[0], axis=1).max()), scene.wavelength / 2, _LEAST_RADIUS_M)
    radii = max(beyond, distance - max(_NO_GAP_M, radius)) / radius
    if radii > _FARTHEST:
        return replace(receiver, outside_m=distance)
    return replace(receiver, extrapolation_db=round(_MARGIN_DB * radii, 2))


def _by_probes(scene: Scene, receiver: AnyReceiver) -> AnyReceiver:
    assert scene.surroundings and scene.surroundings.probes
    probes = scene.surroundings.probes
    for panel in np.unique(scene.array.working_panels):
        near, distance, beyond = _seen_from(probes.positions[probes.panels == panel], receiver.region.center)
        step = spacing(near)
        if beyond > max(_PROBES_BEYOND * step, _PROBES_BEYOND_M) or distance > max(
            _PROBES_GAP * step, _NO_GAP_M
        ):
            return replace(receiver, outside_m=distance)
    return receiver


def _seen_from(points: Real, place: Real) -> tuple[Real, float, float]:
    """The points nearest to a place, the distance to the first, and that to the convex hull of many."""
    from scipy.optimize import nnls  # slow to import

    near = points[nearest_first(points, place, _HULL_POINTS)]
    # The row of ones makes the weights proportional to those of the hull's nearest point.
    weights = nnls(np.vstack([(near - place).T, np.ones(len(near))]), np.array([0, 0, 0, 1.0]))[0]
    beyond = float(np.linalg.norm(weights @ (near - place)) / weights.sum())
    return near[:NEIGHBOURS], float(np.linalg.norm(near[0] - place)), beyond
