"""From a typed request to a `Scene`."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from pydantic import TypeAdapter

from beamfocus.model.array import Array
from beamfocus.model.channel import SPEED_OF_LIGHT
from beamfocus.model.paths import line_of_sight
from beamfocus.model.planes import paths_off_planes
from beamfocus.model.scene import Radio, Scene, User
from beamfocus.schema.array import AnyArray
from beamfocus.schema.fields import probability
from beamfocus.schema.fixes import read_fix
from beamfocus.schema.layouts import in_three_dimensions
from beamfocus.schema.limits import Limits
from beamfocus.schema.radios import WeightsSpec
from beamfocus.schema.reflections import build_planes, build_reflections
from beamfocus.schema.request import AnyRequest
from beamfocus.schema.scene_checks import check_fixes, check_scene
from beamfocus.schema.units import noise_watts, watts
from beamfocus.schema.user import RegionSpec
from beamfocus.schema.validation import canonical_json

_ANY_WEIGHTS = WeightsSpec()
_ARRAY_SPEC: TypeAdapter[AnyArray] = TypeAdapter(AnyArray)


def build_scene(request: AnyRequest, limits: Limits | None) -> Scene:
    """Raises RequestError."""
    scene = _in_free_space(request)
    check_fixes(request, scene)
    scene = _among_planes(request, scene, limits)
    check_scene(request, scene, limits)
    return scene


def solved_scene(request: AnyRequest) -> Scene:
    """Of a request that has a result. The release that solved it may have refused less than this one."""
    return _among_planes(request, _in_free_space(request), None)


def _in_free_space(request: AnyRequest) -> Scene:
    wavelength, bandwidth = SPEED_OF_LIGHT / request.carrier_hz, request.bandwidth_hz or 0.0
    array, common_noise = build_array(request.array, wavelength), noise_watts(request, bandwidth)
    users, zones = [], []
    for index, spec in enumerate(request.users):
        target_db = (request.target_sinr_db or 0.0) if spec.target_sinr_db is None else spec.target_sinr_db
        noise = noise_watts(spec, bandwidth) or common_noise
        users.append(_receiver(request, array, "users", index, spec, noise, 10 ** (target_db / 10)))
    for index, zone in enumerate(request.protected or ()):
        zones.append(_receiver(request, array, "protected", index, zone, zone.cap(wavelength), 1.0))
    return Scene(
        wavelength,
        array,
        tuple(users),
        _radio(request, len(array)),
        scatter=0.0 if request.k_factor_db is None else 10 ** (-request.k_factor_db / 10),
        normalize_channels=request.normalize_channels,
        half_band=bandwidth / request.carrier_hz / 2,
        zones=tuple(zones),
        user_height=request.user_height_m,
        asked_reliability=request.reliability and probability(request.reliability),
    )


def _among_planes(request: AnyRequest, scene: Scene, limits: Limits | None) -> Scene:
    if not (request.reflectors or request.room):
        return scene
    centers = {f"/users/{k}": user.region.center for k, user in enumerate(scene.users)}
    centers |= {f"/protected/{k}": zone.region.center for k, zone in enumerate(scene.zones)}
    planes = build_planes(request, scene.array, centers)
    reflections = build_reflections(request, planes, len(centers) * len(scene.array), limits)
    paths = iter(paths_off_planes(scene.array, reflections, np.array(list(centers.values()))))
    users = tuple(replace(user, paths=next(paths)) for user in scene.users)
    zones = tuple(replace(zone, paths=next(paths)) for zone in scene.zones)
    return replace(scene, users=users, zones=zones, planes=planes)


def _receiver(
    request: AnyRequest, array: Array, field: str, index: int, spec: RegionSpec, noise: float, target: float
) -> User:
    fix = read_fix(spec, request, array.centroid, f"/{field}/{index}")
    region, travel = fix.region, None
    if spec.velocity_mps:
        travel = in_three_dimensions([spec.velocity_mps]).ravel() * (request.valid_for_s or 0.0)
        region = region.swept(travel)
    return User(
        index if spec.id is None else spec.id, region, noise, fix, line_of_sight(len(array)), travel, target
    )


def _radio(request: AnyRequest, elements: int) -> Radio:
    per_element, weights = watts(request, "antenna_power"), request.weights or _ANY_WEIGHTS
    return Radio(
        watts(request, "power") or math.inf,
        None if per_element is None else np.broadcast_to(per_element, elements),
        weights.constant_modulus,
        weights.phase_bits,
        weights.iq_bits,
        weights.iq_headroom is not False,
        weights.hybrid.build(elements) if weights.hybrid else None,
    )


def build_array(spec: AnyArray, wavelength: float) -> Array:
    return _array(canonical_json(spec), wavelength)


@lru_cache(maxsize=4)
def _array(spec: bytes, wavelength: float) -> Array:
    """A controller sends the same array with every fix."""
    return _ARRAY_SPEC.validate_json(spec).build(wavelength)
