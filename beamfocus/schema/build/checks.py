"""The checks on a request that need its geometry."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from beamfocus.errors import RequestError
from beamfocus.model.receivers import Receiver
from beamfocus.model.scene import Scene
from beamfocus.model.trials import trial_count
from beamfocus.model.types import Real
from beamfocus.schema.build.heights import refuse_missing_height, with_heights
from beamfocus.schema.limits import Limits
from beamfocus.schema.localisers.covariances import is_lost
from beamfocus.schema.request.array import LineArray
from beamfocus.schema.request.requests import AnyRequest, Evaluation, Setting
from beamfocus.schema.request.user import UserSpec

# An element this close, in wavelengths, counts as inside a region: the channel is infinite at it.
_CLEARANCE = 1e-3
# Beyond this SNR a unit is wrong, and double precision would not carry the proof.
_MAX_SNR_DB = 200
# Hardly any link is this narrow, but a number of MHz is this small.
NARROWEST_BAND_HZ = 10_000


def check_band(setting: Setting, users: Sequence[UserSpec]) -> None:
    """A band in MHz would make the noise 60 dB too low."""
    figures = {setting.noise_figure_db, *(user.noise_figure_db for user in users)}
    if figures != {None} and (band := setting.bandwidth_hz) and band < NARROWEST_BAND_HZ:
        detail = (
            f"This is in Hz. For {band:g} MHz send {band:g}e6. A link that really is under "
            f"{NARROWEST_BAND_HZ / 1e3:g} kHz wide can send noise_dbm in place of the noise figure"
        )
        raise RequestError.at("/bandwidth_hz", detail)


def check_fixes(request: AnyRequest, scene: Scene) -> None:
    """Whether each localiser has said where its user is."""
    for spec, (at, receiver) in zip(
        (*request.users, *(request.protected or ())), _pointed(scene), strict=True
    ):
        covariance = spec.reported_covariance
        # Outside ROS, a user who is kilometres away may really be that uncertain.
        reaches_the_array = scene.distance_to(receiver) < receiver.region.lengths[0]
        if covariance and is_lost(covariance) and (spec.ros_pose or reaches_the_array):
            detail = (
                f"The variance of x is {covariance[0][0]:g} m², which is how a localiser says that it "
                "has lost track. Leave this user out until it has a fix again"
            )
            raise RequestError.at(at, detail)
        if not receiver.fix.has_height:
            refuse_missing_height(scene.array, at)


def _pointed(scene: Scene) -> Iterator[tuple[str, Receiver]]:
    """The users and then the zones, each with its pointer."""
    yield from ((f"/users/{index}", user) for index, user in enumerate(scene.users))
    yield from ((f"/protected/{index}", zone) for index, zone in enumerate(scene.zones))


def check_scene(request: AnyRequest, scene: Scene, limits: Limits | None) -> None:
    power = scene.power_budget if math.isfinite(scene.power_budget) else 0.0
    if isinstance(request, Evaluation):
        power = float(np.sum(np.abs(request.transmit_weights) ** 2))
    for at, receiver in _pointed(scene):
        _check_region(scene, receiver, at, limits)
        if scene.has_reflections:
            _check_images(scene, receiver, at)
    _check_snr(scene, power)
    if limits and scene.half_band:
        _check_squint(scene, limits)
    if limits and scene.asked_reliability:
        _check_trials(scene, trial_count(scene.asked_reliability), limits)
    if isinstance(request, Evaluation):
        if request.points:
            check_points(scene, with_heights(request.points, scene))
    elif request.method == "sdr" and request.sdr and request.sdr.linearization == "printed":
        _check_printed(scene, isinstance(request.array, LineArray))


def _check_region(scene: Scene, receiver: Receiver, at: str, limits: Limits | None) -> None:
    clearance = _CLEARANCE * scene.wavelength
    is_near = scene.distance_to(receiver) <= scene.array.aperture + receiver.region.lengths[0] + clearance
    if is_near and len(inside := np.flatnonzero(receiver.region.holds(scene.array.positions, clearance))):
        detail = (
            f"The region holds element {scene.array.label(inside[0])}. Check its size, "
            "and that users and array share one frame and their heights"
        )
        raise RequestError.at(at, detail)
    if limits and (span := scene.beamwidths(receiver)) > limits.max_beamwidths:
        detail = (
            f"The region spans {span:.4g} beamwidths, and the limit is {limits.max_beamwidths:g}. "
            "Check that lengths are in m and Q in m², or send a smaller region"
        )
        raise RequestError.at(at, detail)


def _check_images(scene: Scene, receiver: Receiver, at: str) -> None:
    """A region may reach through a plane, but its image must then stay clear of the elements."""
    array = scene.array
    clearance = _CLEARANCE * scene.wavelength
    center = array.to_local(receiver.region.center)
    if all(
        abs(center @ plane.normal - plane.offset)
        > np.linalg.norm(receiver.region.axes @ plane.normal) + clearance
        for plane in scene.planes
    ):
        return
    paths = receiver.paths
    for turn, shift, via in zip(paths.turns, paths.shifts, paths.via, strict=True):
        sources = array.from_local((array.about_middle.T - shift) @ turn)
        if via and receiver.region.holds(sources, clearance).any():
            detail = f"The region reaches through {via[-1]}, and holds an element's mirror image"
            raise RequestError.at(at, f"{detail}. Check its size")


def _check_squint(scene: Scene, limits: Limits) -> None:
    spans = list(map(scene.band_beamwidths, scene.users))
    if (span := max(spans)) > limits.max_beamwidths:
        detail = (
            f"Across this band the beam for user {spans.index(span)} moves by {span:.4g} "
            f"beamwidths, and the limit is {limits.max_beamwidths:g}. Solve for narrower sub-bands"
        )
        raise RequestError.at("/bandwidth_hz", detail)


def _check_trials(scene: Scene, trials: int, limits: Limits) -> None:
    if trials > limits.max_trials:
        detail = f"This takes {trials:,} trials, and the limit is {limits.max_trials:,}. Send a lower one"
        raise RequestError.at("/reliability", detail)
    channels = trials * len(scene.users) * len(scene.array) * scene.path_count
    if channels > limits.max_trial_channels:
        detail = (
            f"The limit is {limits.max_trial_channels:,} trials × users × elements × paths, "
            f"and this takes {trials:,} trials, which makes {channels:,}. Send a lower one"
        )
        raise RequestError.at("/reliability", detail)


def _check_snr(scene: Scene, power: float) -> None:
    """A rough figure is enough here, so it takes every element to be at a typical distance."""
    array = scene.array
    if array.power_gain < 1e-30:
        raise RequestError.at(
            "/array/gains", "Every working element has a gain of 0. Gains are linear, and 1 is ideal"
        )

    def gain_to(receiver: Receiver) -> float:
        typical = math.hypot(scene.distance_to(receiver), array.aperture / 2)
        return array.power_gain * (scene.wavelength / (4 * math.pi * typical)) ** 2

    if scene.normalize_channels:
        power *= len(scene.users) / sum(map(gain_to, scene.users))
    for index, user in enumerate(scene.users if power else ()):
        if (
            not abs(level := 10 * math.log10(gain_to(user) * power / user.noise_power + 1e-300))
            <= _MAX_SNR_DB
        ):
            detail = (
                f"With all the power this user's SNR would be about {level:.0f} dB, beyond ±{_MAX_SNR_DB}. "
                "Check the units of power, noise and position"
            )
            raise RequestError.at(f"/users/{index}", detail)
    for index, zone in enumerate(scene.zones):
        if (level := 10 * math.log10(gain_to(zone) * power / zone.cap + 1e-300)) > _MAX_SNR_DB:
            detail = f"This cap is {level:.0f} dB under what could arrive. Check its unit"
            raise RequestError.at(f"/protected/{index}", detail)


def check_points(scene: Scene, points: Real) -> None:
    from scipy.spatial import KDTree  # slow to import, and rarely needed

    clearance = _CLEARANCE * scene.wavelength
    ranges = KDTree(scene.array.positions).query(points, distance_upper_bound=clearance)[0]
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
