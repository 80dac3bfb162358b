"""Where the elements stand, which way they face and what they radiate, sharing no code with the product."""

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial.transform import Rotation


def xyz(points):
    points = np.array(points, float, ndmin=2)
    return np.hstack([points, np.zeros((len(points), 3 - points.shape[1]))])


def described(pattern, directions):
    """The amplitude towards unit vectors in the element's own frame."""
    right, ahead, up = np.moveaxis(directions, -1, 0)
    azimuth, zenith = np.degrees(np.arctan2(-right, ahead)), np.arccos(up.clip(-1, 1))
    elevation = 90 - np.degrees(zenith)
    if pattern == "isotropic":
        return np.ones(up.shape)
    if pattern == "dipole":
        return 1.643**0.5 * np.cos(np.pi / 2 * up) / np.sin(zenith)
    if pattern == "3gpp":
        cuts = sum(np.minimum(12 * (angle / 65) ** 2, 30) for angle in (azimuth, elevation))
        return 10 ** ((8 - np.minimum(cuts, 30)) / 20)
    if pattern["kind"] == "cosine":
        power = np.log(0.5) / np.log(np.cos(np.radians(pattern["beamwidth_deg"]) / 2))
        return np.sqrt(10 ** (pattern["gain_dbi"] / 10) * ahead.clip(0) ** power)
    axes = pattern["elevation_deg"], pattern["azimuth_deg"]
    return RegularGridInterpolator(axes, 10 ** (np.array(pattern["gain_dbi"]) / 20))((elevation, azimuth))


def _facing(facing):
    if isinstance(facing, dict):
        bearing, tilt = facing.get("bearing_deg", 0), facing.get("downtilt_deg", 0)
    else:
        x, y, z = xyz(facing)[0]
        bearing, tilt = np.degrees([np.arctan2(x, y), -np.arctan2(z, np.hypot(x, y))])
    return Rotation.from_euler("ZX", [-bearing, -tilt], degrees=True)


def elements_of(array, wavelength, pattern="isotropic"):
    """For each element: its position, its own frame as a rotation, and its pattern."""
    pattern, facing = array.get("pattern", pattern), array.get("facing", [0, 1])
    angles = [array.get("rotation_deg", {}).get(name, 0) for name in ("yaw", "pitch", "roll")]
    turn = Rotation.from_euler("ZYX", angles, degrees=True)
    if "positions" in array:
        places = xyz(array["positions"])
        one_each = not isinstance(facing, dict) and not np.isscalar(facing[0])
        facings = facing if one_each else [facing] * len(places)
        own = [(place, _facing(each), pattern) for place, each in zip(places, facings, strict=True)]
    elif "panels" in array:
        turn *= _facing(facing)
        own = [each for panel in array["panels"] for each in elements_of(panel, wavelength, pattern)]
    else:
        turn *= _facing(facing)
        rows, columns = array.get("rows", 1), array.get("columns") or array["elements"]
        places = np.array([[c, 0, r] for r in range(rows) for c in range(columns)], float)
        across, upwards = np.ones(2) * array.get("spacing_m", wavelength / 2)
        unturned = Rotation.identity()
        own = [(place, unturned, pattern) for place in (places - places.mean(axis=0)) * [across, 0, upwards]]
    places, frames, patterns = zip(*own, strict=True)
    places, frames = (
        turn.apply(places) + xyz(array.get("center", [0, 0])),
        turn * Rotation.concatenate(frames),
    )
    return list(zip(places, frames, patterns, strict=True))
