"""The channel over one region, as the design sees it.

A pattern's fit has many terms, but changes little over a region. So here a cubic in the position stands in
for it, where that is close enough. The proof and the bound take the fit itself.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Real
from beamfocus.solver.demands import Paths, place
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.compiled import ComplexMatrix, Matrix, Tensor, kernel
from beamfocus.solver.physics.channel import CENTROID, Elements, channel
from beamfocus.solver.physics.patterns import ISOTROPIC, pattern_amplitudes

_TERMS, _PROBE_COUNT = 20, 32
# The cubic may be off by this much of the noise amplitude, and of the patterns themselves.
_OF_NOISE, _OF_PATTERN = 0.003, 3e-4
_NO_CUBICS = np.zeros((0, 0, 0))


class View(NamedTuple):
    """If there are `cubics`, (paths, terms, M), the elements are isotropic."""

    elements: Elements
    paths: Paths
    cubics: Tensor


@kernel
def _monomials(units: Matrix) -> Matrix:
    terms = np.empty((len(units), _TERMS))
    for i in range(len(units)):
        factors, at = (1.0, units[i, 0], units[i, 1], units[i, 2]), 0
        for a in range(4):
            for b in range(a + 1):
                for c in range(b + 1):
                    terms[i, at], at = factors[a] * factors[b] * factors[c], at + 1
    return terms


@kernel
def rows_on(view: View, path: int, units: Matrix) -> ComplexMatrix:
    """The channel at points of the unit ball and the band, less the phase of a wave from the centroid."""
    centers, axes, scales = view.paths
    rows = channel(view.elements, place(units, centers[path], axes[path]), CENTROID.copy(), scales[path])
    if len(view.cubics):
        parts, amplitudes = (
            rows.reshape(-1).view(np.float64),
            np.dot(_monomials(units), view.cubics[path]).reshape(-1),
        )
        for i in range(len(amplitudes)):
            parts[2 * i] *= amplitudes[i]
            parts[2 * i + 1] *= amplitudes[i]
    return rows


@kernel
def rows_on_all_paths(view: View, units: Matrix) -> ComplexMatrix:
    if len(view.paths.scales) == 1:
        return rows_on(view, 0, units)
    rows = np.empty((len(view.paths.scales) * len(units), len(view.elements.gains)), np.complex128)
    for path in range(len(view.paths.scales)):
        own, target = rows_on(view, path, units).reshape(-1), rows[path * len(units) :].reshape(-1)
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


def view_of(link: Downlink, demand: int) -> View:
    elements, paths = link.elements, link.paths(demand)
    if len(elements.patterns.runs):
        units, monomials, to_cubic = _probes()
        points = np.concatenate([place(units, *path) for path in zip(paths.centers, paths.axes, strict=True)])
        amplitudes = pattern_amplitudes(elements.patterns, elements.coordinates, points)
        amplitudes = amplitudes.reshape(link.path_count, len(units), -1)
        cubics = to_cubic @ amplitudes
        errors = np.linalg.norm(monomials @ cubics - amplitudes, axis=(1, 2))
        # An image is never nearer than the region itself.
        error = math.hypot(*errors * paths.scales) / (
            paths.scales[0] * np.linalg.norm(amplitudes[0]) + 1e-300
        )
        if error <= _OF_PATTERN and error * math.sqrt(link.snrs[demand]) <= _OF_NOISE:
            return View(elements._replace(patterns=ISOTROPIC), paths, cubics)
    return View(elements, paths, _NO_CUBICS)
