"""From a typed request to a `Scene`, with the checks that need geometry."""

import math
from functools import lru_cache

import numpy as np
from pydantic import TypeAdapter

from beamfocus.errors import RequestError
from beamfocus.model.array import Array
from beamfocus.model.channel import SPEED_OF_LIGHT
from beamfocus.model.scene import Radio, Scene, User
from beamfocus.model.types import Complex
from beamfocus.schema.array import AnyArray, LineArray, in_three_dimensions
from beamfocus.schema.limits import Limits
from beamfocus.schema.request import AnyRequest, Evaluation, WeightsSpec
from beamfocus.schema.units import watts
from beamfocus.schema.validation import canonical_json

# An element this close, in wavelengths, counts as inside a region: the channel is infinite at it.
_CLEARANCE = 1e-3
# Beyond this SNR a unit is wrong, and double precision would not carry the proof.
_MAX_SNR_DB = 200
_ANY_WEIGHTS = WeightsSpec()
_ARRAY_SPEC: TypeAdapter[AnyArray] = TypeAdapter(AnyArray)


def build_scene(request: AnyRequest, limits: Limits | None) -> Scene:
    wavelength = SPEED_OF_LIGHT / request.carrier_hz
    array, noise, users = _array(canonical_json(request.array), wavelength), watts(request, "noise"), []
    for index, spec in enumerate(request.users):
        region, *dimensions = spec.region(array.centroid, request.valid_for_s or 0.0)
        users.append(
            User(index if spec.id is None else spec.id, region, watts(spec, "noise") or noise, *dimensions)
        )
    per_element, weights = watts(request, "antenna_power"), request.weights or _ANY_WEIGHTS
    radio = Radio(
        watts(request, "power") or math.inf,
        None if per_element is None else np.broadcast_to(per_element, len(array)),
        weights.constant_modulus,
        weights.phase_bits,
        weights.iq_bits,
    )
    diffuse = 0.0 if request.k_factor_db is None else 10 ** (-request.k_factor_db / 10)
    scene = Scene(wavelength, array, tuple(users), radio, diffuse, request.normalize_channels)

    _check_regions(scene, limits)
    if isinstance(request, Evaluation):
        _check_snr(scene, float(np.sum(np.abs(given_weights(request)) ** 2)))
        if request.points:
            _check_points(scene, request.points)
    else:
        _check_snr(scene, scene.power_budget)
        if request.method == "sdr" and request.sdr and request.sdr.linearization == "printed":
            _check_printed(scene, isinstance(request.array, LineArray))
    return scene


@lru_cache(maxsize=4)
def _array(spec: bytes, wavelength: float) -> Array:
    """A controller sends the same array with every fix."""
    return _ARRAY_SPEC.validate_json(spec).build(wavelength)


def given_weights(request: Evaluation) -> Complex:
    """An evaluation's precoders as transmitted, (K, M)."""
    assert request.precoders is not None
    weights = request.precoders.values().reshape(len(request.users), -1)
    return weights if request.convention == "transmit" else weights.conj()


def _check_regions(scene: Scene, limits: Limits | None) -> None:
    clearance = _CLEARANCE * scene.wavelength
    for index, (user, distance) in enumerate(zip(scene.users, scene.distances, strict=True)):
        if distance <= scene.array.aperture + user.region.lengths[0] + clearance:
            inside = np.flatnonzero(user.region.holds(scene.array.positions, clearance))
            if len(inside):
                element = scene.array.names[inside[0]] if scene.array.names else inside[0]
                detail = (
                    f"The region holds element {element}. Check its size, and that users and array share "
                    "one frame and their heights"
                )
                raise RequestError.at(f"/users/{index}", detail)
        if limits and (span := scene.beamwidths[index]) > limits.max_beamwidths:
            detail = (
                f"The region spans {span:.4g} beamwidths, and the limit is {limits.max_beamwidths:g}. "
                "Check that lengths are in m and Q in m², or send a smaller region"
            )
            raise RequestError.at(f"/users/{index}", detail)


def _check_snr(scene: Scene, power: float) -> None:
    """A rough figure is enough here, so it takes every element to be at a typical distance."""
    array = scene.array
    if array.power_gain < 1e-30:
        raise RequestError.at(
            "/array/gains", "Every working element has a gain of 0. Gains are linear, and 1 is ideal"
        )
    typical = [math.hypot(distance, array.aperture / 2) for distance in scene.distances]
    gains = [array.power_gain * (scene.wavelength / (4 * math.pi * each)) ** 2 for each in typical]
    scale = len(gains) / sum(gains) if scene.normalize_channels else 1.0
    for index, gain in enumerate(gains):
        snr = gain * scale * power / scene.users[index].noise_power
        level = 10 * math.log10(snr + 1e-300)
        if power and not abs(level) <= _MAX_SNR_DB:
            detail = (
                f"With all the power this user's SNR would be about {level:.0f} dB, beyond ±{_MAX_SNR_DB}. "
                "Check the units of power, noise and position"
            )
            raise RequestError.at(f"/users/{index}", detail)


def _check_points(scene: Scene, points: list[list[float]]) -> None:
    from scipy.spatial import KDTree  # slow to import, and rarely needed

    ranges = KDTree(scene.array.positions).query(
        in_three_dimensions(points), distance_upper_bound=_CLEARANCE * scene.wavelength
    )[0]
    if len(touching := np.flatnonzero(np.isfinite(ranges))):
        raise RequestError.at(
            f"/points/{touching[0]}",
            "This point lies on an element, where the power is infinite. Move it or leave it out",
        )


def _check_printed(scene: Scene, is_line: bool) -> None:
    normal = scene.array.rotation[:, 2]
    heights = [
        np.vstack([user.region.center - scene.array.centroid, user.region.axes]) @ normal
        for user in scene.users
    ]
    if not is_line or np.abs(heights).max() > 1e-6:
        raise RequestError.at(
            "/sdr/linearization", "`printed` is for a ula with all regions in its x–y plane. Send `spherical`"
        )
