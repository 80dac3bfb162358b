"""The channel over one region, as the design sees it.

A pattern's fit has many terms, but changes little over a region. So here a cubic in the position stands in
for it, where that is close enough. The proof and the bound take the fit itself.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Real
from beamfocus.solver.demands import place
from beamfocus.solver.numerics.compiled import ComplexMatrix, Matrix, Vector, kernel
from beamfocus.solver.physics.channel import CENTROID, Elements, channel
from beamfocus.solver.physics.patterns import ISOTROPIC, pattern_amplitudes

_TERMS, _PROBE_COUNT = 20, 32
# The cubic may be off by this much of the noise amplitude, and of the patterns themselves.
_OF_NOISE, _OF_PATTERN = 0.003, 3e-4
_NO_CUBIC = np.zeros((0, 0))


class View(NamedTuple):
    """The points center + v @ axes. If there is a `cubic`, (terms, M), the elements are isotropic."""

    elements: Elements
    center: Vector
    axes: Matrix
    scale: float
    cubic: Matrix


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
def rows_at(view: View, units: Matrix) -> ComplexMatrix:
    """The channel at points of the unit ball and the band, less the phase of a wave from the centroid."""
    rows = channel(view.elements, place(units, view.center, view.axes), CENTROID.copy(), view.scale)
    if len(view.cubic):
        parts, amplitudes = (
            rows.reshape(-1).view(np.float64),
            np.dot(_monomials(units), view.cubic).reshape(-1),
        )
        for i in range(len(amplitudes)):
            parts[2 * i] *= amplitudes[i]
            parts[2 * i + 1] *= amplitudes[i]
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


def view_of(elements: Elements, center: Real, axes: Real, scale: float, norm: float) -> View:
    """`norm` is about that of the channel there."""
    if len(elements.patterns.runs):
        units, monomials, to_cubic = _probes()
        amplitudes = pattern_amplitudes(elements.patterns, elements.coordinates, place(units, center, axes))
        cubic = to_cubic @ amplitudes
        error = np.linalg.norm(monomials @ cubic - amplitudes) / (np.linalg.norm(amplitudes) + 1e-300)
        if error <= _OF_PATTERN and error * norm <= _OF_NOISE:
            return View(elements._replace(patterns=ISOTROPIC), center, axes, scale, cubic)
    return View(elements, center, axes, scale, _NO_CUBIC)
