"""The channel over one region, as the design sees it.

A pattern's fit has many terms, but changes little over a region. So here a cubic in the position stands in
for it, where that is close enough. The proof and the bound take the fit itself.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Real
from beamfocus.solver.demands import Images, place
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.compiled import ComplexMatrix, Matrix, Tensor, kernel
from beamfocus.solver.physics.channel import CENTROID, Elements, channel
from beamfocus.solver.physics.patterns import ISOTROPIC, pattern_amplitudes

_TERMS = 20
_PROBE_COUNT = 32
# The cubic may be off by this much of the noise amplitude.
_OF_NOISE = 0.003
# It must also be within this share of the patterns themselves.
_OF_PATTERN = 3e-4
_NO_CUBICS = np.zeros((0, 0, 0))


class RegionChannel(NamedTuple):
    """One region's channel, in a form that is quick to evaluate.

    If there are `cubics`, (paths, terms, M), the elements are isotropic.
    """

    elements: Elements
    images: Images
    cubics: Tensor


@kernel
def _monomials(units: Matrix) -> Matrix:
    terms = np.empty((len(units), _TERMS))
    for i in range(len(units)):
        factors = (1.0, units[i, 0], units[i, 1], units[i, 2])
        at = 0
        for a in range(4):
            for b in range(a + 1):
                for c in range(b + 1):
                    terms[i, at] = factors[a] * factors[b] * factors[c]
                    at = at + 1
    return terms


@kernel
def rows_on(view: RegionChannel, path: int, units: Matrix) -> ComplexMatrix:
    """The channel at points of the unit ball and the band, less the phase of a wave from the centroid."""
    centers, axes, gains, scale = view.images
    coordinates, _, wavelength, patterns = view.elements
    elements = Elements(coordinates, gains[path], wavelength, patterns)
    rows = channel(elements, place(units, centers[path], axes[path]), CENTROID.copy(), scale)
    if len(view.cubics):
        parts = rows.reshape(-1).view(np.float64)
        amplitudes = np.dot(_monomials(units), view.cubics[path]).reshape(-1)
        for i in range(len(amplitudes)):
            parts[2 * i] *= amplitudes[i]
            parts[2 * i + 1] *= amplitudes[i]
    return rows


@kernel
def rows_on_all_paths(view: RegionChannel, units: Matrix) -> ComplexMatrix:
    count, size = view.images.gains.shape
    if count == 1:
        return rows_on(view, 0, units)
    rows = np.empty((count * len(units), size), np.complex128)
    for path in range(count):
        own = rows_on(view, path, units).reshape(-1)
        target = rows[path * len(units) :].reshape(-1)
        for i in range(len(own)):
            target[i] = own[i]
    return rows


@cache
def _probes() -> tuple[Real, Real, Real]:
    """Points on the ball's rim and half-way to it, the monomials there, and the map to a cubic."""
    turns = np.arange(_PROBE_COUNT) * math.pi * (3 - math.sqrt(5))
    heights = np.linspace(-0.97, 0.97, _PROBE_COUNT)
    across = np.sqrt(1 - heights**2)
    units = np.column_stack([across * np.cos(turns), across * np.sin(turns), heights, 0 * turns])
    units[1::4] /= 2
    monomials = _monomials(units)
    return units, monomials, np.linalg.pinv(monomials).astype(float)


def region_channel(link: Downlink, demand: int) -> RegionChannel:
    elements = link.elements
    images = link.images(demand)
    if len(elements.patterns.runs):
        units, monomials, to_cubic = _probes()
        points = np.concatenate(
            [place(units, *path) for path in zip(images.centers, images.axes, strict=True)]
        )
        amplitudes = pattern_amplitudes(elements.patterns, elements.coordinates, points)
        amplitudes = amplitudes.reshape(link.path_count, len(units), -1)
        cubics = to_cubic @ amplitudes
        sizes = np.abs(images.gains)[:, None]
        # An image is never nearer than the region itself.
        error = np.linalg.norm((monomials @ cubics - amplitudes) * sizes) / (
            np.linalg.norm(amplitudes[0] * sizes[0]) + 1e-300
        )
        if error <= _OF_PATTERN and error * math.sqrt(link.snrs[demand]) <= _OF_NOISE:
            return RegionChannel(elements._replace(patterns=ISOTROPIC), images, cubics)
    return RegionChannel(elements, images, _NO_CUBICS)
