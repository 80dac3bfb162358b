"""Numbers that look as if they were in another unit.

Kilometres are not suspect in themselves: a radio telescope's array spans them, and so does a large array's
near field. Each rule needs a second sign.
"""

import math

import numpy as np

from beamfocus.diagnostics.codes import Warnings, warning
from beamfocus.diagnostics.elements import neighbours
from beamfocus.model.receivers import User
from beamfocus.model.scene import Scene
from beamfocus.schema.build.checks import NARROWEST_BAND_HZ
from beamfocus.schema.build.heights import with_heights
from beamfocus.schema.naming import some
from beamfocus.schema.request.requests import AnyRequest, Evaluation

# Half a metre, in millimetres.
_FAR = 500
# Points in millimetres lie at least this many times as far out as the farthest user.
_BEYOND_THE_SCENE = 20
# No mast is this high, but an antenna is that many millimetres above its users.
_HIGH = 200
# No localiser knows a position to this share of its distance.
_TOO_EXACT = 1e-4
# Spacings of a quarter, a half and a little over one wavelength, if millimetres are taken as metres.
_DENSEST = 250
_USUAL = 500
_SPARSEST = 1100
# In metres: a grid that is wider than this is no panel.
_WIDEST_GRID = 30
# In metres: antennas that are this far apart share no room.
_APART = 100


def in_megahertz(request: AnyRequest, scene: Scene) -> Warnings:
    if request.bandwidth_hz and request.bandwidth_hz < NARROWEST_BAND_HZ:
        width = f"{request.bandwidth_hz:g}"
        yield warning("units_suspect", f"bandwidth_hz is only {width} Hz. For {width} MHz send {width}e6.")


def in_millimetres(request: AnyRequest, scene: Scene) -> Warnings:
    if spacing := _suspect_spacing(scene):
        detail = (
            f"The array's elements are {spacing:.4g} m apart, which is {spacing / scene.wavelength:,.0f} "
            "wavelengths. If its coordinates are millimetres, send them in metres."
        )
        yield warning("units_suspect", detail)
    elif far := [user for user in scene.users if _is_suspect(scene, user)]:
        detail = (
            f"User(s) {some(user.id for user in far)} are {min(map(scene.distance_to, far)):,.0f} m or "
            "more from the array. If their coordinates or the array's are millimetres, send them in metres. "
            "Check too that both are in one frame."
        )
        yield warning("units_suspect", detail)


def points_in_millimetres(request: AnyRequest, scene: Scene) -> Warnings:
    if not (isinstance(request, Evaluation) and request.points):
        return
    ranges = np.linalg.norm(with_heights(request.points, scene) - scene.array.centroid, axis=1)
    if (typical := np.median(ranges)) > max(
        _FAR, _BEYOND_THE_SCENE * max(*map(scene.distance_to, scene.users), scene.array.aperture)
    ):
        detail = (
            f"Half of the `points` are {typical:,.0f} m or more from the array, far beyond the users. If "
            "they are millimetres, send them in metres, or give their file a `unit`."
        )
        yield warning("units_suspect", detail)


def _suspect_spacing(scene: Scene) -> float | None:
    array = scene.array
    if array.aperture < _DENSEST * scene.wavelength or not len(distances := neighbours(array)[0]):
        return None
    spacing = float(np.median(distances))
    if (waves := spacing / scene.wavelength) < _DENSEST:
        return None
    is_grid = waves <= _SPARSEST and np.mean(np.abs(distances / spacing - 1) < 0.1) > 0.9
    if is_grid and (array.aperture > _WIDEST_GRID or abs(waves / _USUAL - 1) < 0.02):
        return spacing
    towers = np.abs(np.median(array.positions[:, 2]) - scene.centers[:, 2]).min() > _HIGH
    # Users in metres crowd into one corner of an array in millimetres.
    crowded = np.linalg.norm(scene.centers, axis=1).max() < 0.01 * array.aperture
    return spacing if spacing > _APART and (towers or crowded) else None


def _is_suspect(scene: Scene, user: User) -> bool:
    if (distance := scene.distance_to(user)) <= _FAR:
        return False
    array = scene.array
    wavelength = scene.wavelength
    # Of the array as it is or, if that is less, of as many elements in a dense line.
    near_field = min(2 * array.aperture**2 / wavelength, len(array) ** 2 * wavelength / 2)
    if distance <= max(near_field, 10 * array.aperture):
        return False
    gain = array.power_gain * max((run.pattern.peak**2 for run in array.patterns), default=1)
    arrives = scene.power_budget * gain * (wavelength / (4 * math.pi * distance)) ** 2
    is_hopeless = arrives < user.noise_power and not scene.normalize_channels
    return is_hopeless or bool(0 < user.region.lengths[0] < _TOO_EXACT * distance)
