"""From a typed request to a `Scene`."""

import math
from dataclasses import replace

import numpy as np

from beamfocus.model.array import Array
from beamfocus.model.channel import SPEED_OF_LIGHT
from beamfocus.model.paths import Paths, line_of_sight
from beamfocus.model.planes import paths_off_planes
from beamfocus.model.radio import Radio
from beamfocus.model.receivers import User, Zone
from beamfocus.model.region import Fix, Region
from beamfocus.model.scene import Scene
from beamfocus.model.trials import DEFAULT_RELIABILITY
from beamfocus.model.types import Real
from beamfocus.schema.build.arrays import build_array
from beamfocus.schema.build.checks import check_band, check_fixes, check_scene
from beamfocus.schema.build.extrapolation import with_extrapolation
from beamfocus.schema.build.fixes import read_fix
from beamfocus.schema.build.impairments import build_errors
from beamfocus.schema.build.reflections import build_planes, build_reflections
from beamfocus.schema.build.surroundings import build_surroundings, check_surroundings, check_trace
from beamfocus.schema.build.survey import check_survey, with_map
from beamfocus.schema.fields import probability
from beamfocus.schema.limits import Limits
from beamfocus.schema.request.layouts import in_three_dimensions
from beamfocus.schema.request.radios import WeightsSpec
from beamfocus.schema.request.requests import AnyRequest, Setting
from beamfocus.schema.request.user import RegionSpec
from beamfocus.schema.units import noise_watts, watts

_ANY_WEIGHTS = WeightsSpec()


def build_scene(request: AnyRequest, limits: Limits | None) -> Scene:
    """The scene that a request describes. Raises RequestError."""
    return with_extrapolation(with_map(request, checked_scene(request, limits)))


def checked_scene(request: AnyRequest, limits: Limits | None) -> Scene:
    """Refuses what `build_scene` does, but spends no time on a survey's map."""
    check_band(request, request.users)
    if request.survey:
        check_survey(request)
    scene = _in_free_space(request)
    check_trace(request, scene.array)
    check_fixes(request, scene)
    scene = _among_planes(request, scene, limits)
    check_scene(request, scene, limits)
    if around := scene.surroundings:
        estimates = {str(user.id): user.region.center for user in scene.users}
        check_surroundings(around, scene.array, len(scene.planes), estimates, len(scene.zones), limits)
    return scene


def check_site(site: Setting, limits: Limits | None) -> None:
    """Checks as much of a site as it can without users. Raises RequestError."""
    check_band(site, ())
    if not (site.carrier_hz and site.array):
        return
    array = build_array(site.array, SPEED_OF_LIGHT / site.carrier_hz)
    if site.survey:
        check_survey(site)
    check_trace(site, array)
    planes = build_planes(site, array, {})
    build_reflections(site, planes, len(array), limits)
    if around := build_surroundings(site, array, False):
        check_surroundings(around, array, len(planes), {}, len(site.protected or ()), limits)


def solved_scene(request: AnyRequest) -> Scene:
    """The scene of a request that has a result, unchecked: its release may have refused less."""
    return with_extrapolation(with_map(request, _among_planes(request, _in_free_space(request), None)))


def _in_free_space(request: AnyRequest) -> Scene:
    wavelength = SPEED_OF_LIGHT / request.carrier_hz
    bandwidth = request.bandwidth_hz or 0.0
    array = build_array(request.array, wavelength)
    users = []
    for index, spec in enumerate(request.users):
        target_db = (request.target_sinr_db or 0.0) if spec.target_sinr_db is None else spec.target_sinr_db
        noise = noise_watts(spec, bandwidth) or noise_watts(request, bandwidth)
        users.append(User(*_receiver(request, array, "users", index, spec), noise, 10 ** (target_db / 10)))
    zones = [
        Zone(*_receiver(request, array, "protected", index, zone), zone.cap(wavelength))
        for index, zone in enumerate(request.protected or ())
    ]
    return Scene(
        wavelength,
        array,
        tuple(users),
        _radio(request, len(array)),
        errors=build_errors(request),
        normalize_channels=request.normalize_channels,
        half_band=bandwidth / request.carrier_hz / 2,
        zones=tuple(zones),
        user_height=request.user_height_m,
        asked_reliability=_asked_reliability(request),
        surroundings=build_surroundings(request, array, request.is_real_site),
        unproved=request.unproved,
    )


def _asked_reliability(request: AnyRequest) -> float | None:
    if request.reliability:
        return probability(request.reliability)
    return DEFAULT_RELIABILITY if request.method == "stochastic" or not request.has_proof else None


def _among_planes(request: AnyRequest, scene: Scene, limits: Limits | None) -> Scene:
    if request.traced or not (request.reflectors or request.room):
        return scene
    centers = {f"/users/{k}": user.region.center for k, user in enumerate(scene.users)}
    centers |= {f"/protected/{k}": zone.region.center for k, zone in enumerate(scene.zones)}
    planes = build_planes(request, scene.array, centers)
    reflections = build_reflections(request, planes, len(centers) * len(scene.array), limits)
    paths = iter(paths_off_planes(scene.array, reflections, np.array(list(centers.values()))))
    users = tuple(replace(user, paths=next(paths)) for user in scene.users)
    zones = tuple(replace(zone, paths=next(paths)) for zone in scene.zones)
    return replace(scene, users=users, zones=zones, planes=planes, reflections=reflections)


def _receiver(
    request: AnyRequest, array: Array, field: str, index: int, spec: RegionSpec
) -> tuple[str | int, Region, Fix, Paths, Real]:
    """The fields that a user and a zone share."""
    fix = read_fix(spec, request, array.centroid, f"/{field}/{index}")
    travel = np.zeros(3)
    if request.valid_for_s:
        travel = in_three_dimensions([spec.velocity(request.origin)]).ravel() * request.valid_for_s
    return (
        index if spec.id is None else spec.id,
        fix.region.swept(travel),
        fix,
        line_of_sight(len(array)),
        travel,
    )


def _radio(request: AnyRequest, elements: int) -> Radio:
    per_element = watts(request, "antenna_power")
    weights = request.weights or _ANY_WEIGHTS
    return Radio(
        watts(request, "power") or math.inf,
        None if per_element is None else np.broadcast_to(per_element, elements),
        weights.constant_modulus,
        weights.phase_bits,
        weights.iq_bits,
        weights.iq_headroom,
        weights.hybrid.build(elements) if weights.hybrid else None,
    )
