"""The checks on a request that need its geometry."""

import math

import numpy as np

from beamfocus.errors import RequestError
from beamfocus.model.scene import Scene, User
from beamfocus.model.trials import trial_count
from beamfocus.model.types import Real
from beamfocus.schema.array import LineArray
from beamfocus.schema.covariances import is_lost
from beamfocus.schema.heights import refuse_missing_height, with_heights
from beamfocus.schema.limits import Limits
from beamfocus.schema.request import AnyRequest, Evaluation

# An element this close, in wavelengths, counts as inside a region: the channel is infinite at it.
_CLEARANCE = 1e-3
# Beyond this SNR a unit is wrong, and double precision would not carry the proof.
_MAX_SNR_DB = 200


def check_fixes(request: AnyRequest, scene: Scene) -> None:
    """Whether each localiser has said where its user is."""
    for field, specs, users in (
        ("users", request.users, scene.users),
        ("protected", request.protected or (), scene.zones),
    ):
        for index, (spec, user) in enumerate(zip(specs, users, strict=True)):
            covariance = spec.reported_covariance
            # Outside ROS, a user who is kilometres away may really be that uncertain.
            if covariance and is_lost(covariance) and (spec.ros_pose or _reaches_the_array(scene, user)):
                detail = (
                    f"The variance of x is {covariance[0][0]:g} m², which is how a localiser says that it "
                    "has lost track. Leave this user out until it has a fix again"
                )
                raise RequestError.at(f"/{field}/{index}", detail)
            if not user.fix.has_height:
                refuse_missing_height(scene.array, f"/{field}/{index}")


def _reaches_the_array(scene: Scene, user: User) -> bool:
    return math.dist(user.region.center, scene.array.centroid) < float(user.region.lengths[0])


def check_scene(request: AnyRequest, scene: Scene, limits: Limits | None) -> None:
    power = scene.power_budget if math.isfinite(scene.power_budget) else 0.0
    if isinstance(request, Evaluation):
        power = float(np.sum(np.abs(request.transmit_weights) ** 2))
    for field in ("users", "protected") if scene.zones else ("users",):
        regions = scene if field == "users" else scene.of_zones
        _check_regions(regions, field, limits)
        if scene.has_reflections:
            _check_images(regions, field)
        _check_snr(regions, field, power)
    if limits and scene.half_band:
        _check_band(scene, limits)
    if limits and scene.asked_reliability:
        _check_trials(scene, trial_count(scene.asked_reliability), limits)
    if isinstance(request, Evaluation):
        if request.points:
            check_points(scene, with_heights(request.points, scene))
    elif request.method == "sdr" and request.sdr and request.sdr.linearization == "printed":
        _check_printed(scene, isinstance(request.array, LineArray))


def _check_regions(scene: Scene, field: str, limits: Limits | None) -> None:
    clearance = _CLEARANCE * scene.wavelength
    for index, (user, distance) in enumerate(zip(scene.users, scene.distances, strict=True)):
        if distance <= scene.array.aperture + user.region.lengths[0] + clearance:
            inside = np.flatnonzero(user.region.holds(scene.array.positions, clearance))
            if len(inside):
                detail = (
                    f"The region holds element {scene.array.label(inside[0])}. Check its size, "
                    "and that users and array share one frame and their heights"
                )
                raise RequestError.at(f"/{field}/{index}", detail)
        if limits and (span := scene.beamwidths[index]) > limits.max_beamwidths:
            detail = (
                f"The region spans {span:.4g} beamwidths, and the limit is {limits.max_beamwidths:g}. "
                "Check that lengths are in m and Q in m², or send a smaller region"
            )
            raise RequestError.at(f"/{field}/{index}", detail)


def _check_images(scene: Scene, field: str) -> None:
    """A region may reach through a plane, but its image must then stay clear of the elements."""
    array, clearance = scene.array, _CLEARANCE * scene.wavelength
    for index, user in enumerate(scene.users):
        center, axes = array.to_local(user.region.center), user.region.axes
        if all(
            abs(center @ plane.normal - plane.offset) > np.linalg.norm(axes @ plane.normal) + clearance
            for plane in scene.planes
        ):
            continue
        for turn, shift, via in zip(user.paths.turns, user.paths.shifts, user.paths.via, strict=True):
            sources = array.from_local((array.about_middle.T - shift) @ turn)
            if via and user.region.holds(sources, clearance).any():
                detail = (
                    f"The region reaches through {via[-1]}, "
                    "and holds an element's mirror image. Check its size"
                )
                raise RequestError.at(f"/{field}/{index}", detail)


def _check_band(scene: Scene, limits: Limits) -> None:
    if (span := max(scene.band_beamwidths)) > limits.max_beamwidths:
        detail = (
            f"Across this band the beam for user {scene.band_beamwidths.index(span)} moves by {span:.4g} "
            f"beamwidths, and the limit is {limits.max_beamwidths:g}. Solve for narrower sub-bands"
        )
        raise RequestError.at("/bandwidth_hz", detail)


def _check_trials(scene: Scene, trials: int, limits: Limits) -> None:
    if trials > limits.max_trials:
        detail = f"This takes {trials:,} trials, and the limit is {limits.max_trials:,}. Send a lower one"
        raise RequestError.at("/reliability", detail)
    if (
        channels := trials * len(scene.users) * len(scene.array) * scene.path_count
    ) > limits.max_trial_channels:
        detail = (
            f"The limit is {limits.max_trial_channels:,} trials × users × elements × paths, "
            f"and this takes {trials:,} trials, which makes {channels:,}. Send a lower one"
        )
        raise RequestError.at("/reliability", detail)


def _check_snr(scene: Scene, field: str, power: float) -> None:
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
        if field == "protected" and level > _MAX_SNR_DB:
            raise RequestError.at(
                f"/{field}/{index}", f"This cap is {level:.0f} dB under what could arrive. Check its unit"
            )
        if field == "users" and power and not abs(level) <= _MAX_SNR_DB:
            detail = (
                f"With all the power this user's SNR would be about {level:.0f} dB, beyond ±{_MAX_SNR_DB}. "
                "Check the units of power, noise and position"
            )
            raise RequestError.at(f"/{field}/{index}", detail)


def check_points(scene: Scene, points: Real) -> None:
    from scipy.spatial import KDTree  # slow to import, and rarely needed

    ranges = KDTree(scene.array.positions).query(points, distance_upper_bound=_CLEARANCE * scene.wavelength)[
        0
    ]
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
