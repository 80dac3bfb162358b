"""The spherical-wave, line-of-sight channel."""

import numpy as np

from beamfocus.model.array import Array
from beamfocus.model.types import Complex, Real

SPEED_OF_LIGHT = 299_792_458.0


def element_ranges(array: Array, points: Real) -> Real:
    """The distance in metres from every point, (N, 3), to every element: (N, M)."""
    offsets = points[:, :, None] - array.coordinates
    offsets *= offsets
    ranges: Real = np.sqrt(offsets[:, 0] + offsets[:, 1] + offsets[:, 2])
    return ranges


def steering(
    array: Array, points: Real, wavelength: float, detuning: float = 0.0, described: bool = False
) -> Complex:
    """The gain g from every element's input to every point, shape (N, M); a receiver gets Σ g_m w_m.

    g = chain gain · pattern · λ / (4πr) · exp(−j2π(1 + δ)r/λ), for a distance r in metres, and 0 for a
    disabled element. λ is the carrier's wavelength, and the frequency is the carrier's times 1 + δ, where δ
    is the `detuning`. The patterns are their fits, or else as `described`.
    """
    ranges = element_ranges(array, points)
    path = wavelength / (4 * np.pi * ranges) * np.exp(-2j * np.pi * (1 + detuning) / wavelength * ranges)
    if array.patterns:
        path *= array.amplitudes(points, described)
    gains: Complex = path * (array.gains * array.working)
    return gains
