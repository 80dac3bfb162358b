"""The SINR's two parts where there are reflections, with every reflection at its worst phase.

On path q, let s_q be the amplitude of a demand's own streams, and i_q that of all others. Path 0 is the
direct one. The signal is max(s_0 − Σ s_q, 0)², and the interference is (Σ i_q)².
"""

import math
from typing import NamedTuple

import numpy as np

from beamfocus.solver.numerics.compiled import Matrix, Vector, kernel


class Rounding(NamedTuple):
    """An amplitude has a corner at 0, where a descent would stall. These round the corners off.

    A reflection's own stream is rounded within the amplitude `own`, and the others within `others`. A signal
    that is cancelled is rounded within the share `cancelled` of the direct one, and so keeps a slope.
    """

    own: float
    others: float
    cancelled: float


SHARP = Rounding(0.0, 0.0, 0.0)


@kernel
def _add_amplitudes(powers: Matrix, corner: float) -> Vector:
    """Each point's sum over the paths. The powers become the sum's derivatives by them, times two."""
    totals, least = np.zeros(powers.shape[1]), corner * corner + 1e-300
    for path in range(len(powers)):
        row = powers[path]
        for i in range(len(totals)):
            amplitude = math.sqrt(row[i] + least)
            totals[i] += amplitude - corner
            row[i] = 1 / amplitude
    return totals


@kernel
def fade(own: Matrix, others: Matrix, rounding: Rounding) -> tuple[Vector, Vector]:
    """Each point's signal and interference at the worst phases, from both powers, (paths, points).

    Those two's derivatives by the powers take the powers' place.
    """
    signals, interference = _add_amplitudes(own[1:], rounding.own), _add_amplitudes(others, rounding.others)
    slopes = np.empty(len(signals))
    for i in range(len(signals)):
        direct = math.sqrt(own[0, i] + 1e-300)
        left, corner = direct - signals[i], rounding.cancelled * direct
        root = math.sqrt(left * left + corner * corner) + 1e-300
        amplitude = (left + root) / 2 if left > 0 else corner * corner / (2 * (root - left))
        signals[i], slopes[i] = amplitude * amplitude, amplitude * amplitude / root
        own[0, i] = (slopes[i] + amplitude * corner * rounding.cancelled / (2 * root)) / direct
    for path in range(len(own)):
        for i in range(len(signals)):
            others[path, i] *= interference[i]
        for i in range(len(signals) if path else 0):
            own[path, i] *= -slopes[i]
    for i in range(len(signals)):
        interference[i] *= interference[i]
    return signals, interference
