"""Diffraction at an edge, by the uniform theory of diffraction (UTD).

The coefficient is Kouyoumjian and Pathak's (Proc. IEEE, 1974), with the faces' reflection coefficients put in
as Luebbers did for lossy wedges (IEEE Trans. Antennas Propag., 1984).
"""

import math

import numpy as np
from scipy.special import erfcx

from beamfocus.model.types import Complex, Real

# Theories and tracers differ by a few dB at a shadow's boundary, and by 10 dB and more deep within it.
_SURE_LOSS_DB, _DOUBT_FOR_A_DB, _DOUBTS_DB = 6.0, 0.4, (3.0, 6.0)
_EIGHTH_TURN = complex(math.sqrt(0.5), math.sqrt(0.5))


def grazing_sines(wedges: Real, angles: Real) -> Real:
    """The sines of the angles at which a wedge's two faces are taken to reflect: (2, N).

    The arguments are as for `diffracted`. Each face takes the ray that is nearer to it, which is reciprocal.
    """
    return np.abs(np.sin([angles.min(axis=0), math.pi * wedges - angles.max(axis=0)]))


def diffracted(wedges: Real, angles: Real, reach: Real, reflections: Complex) -> Real:
    """The amplitude of N diffracted rays, over that of free space at their whole length.

    wedges: each one's outer angle in half turns: 1.5 for a box's edge, and 2 for a sheet's.
    angles: (2, N), of the source and the receiver round the edge, in radians from the first face.
    reach: kL = k s s′ sin²β/(s + s′), for the legs s′ and s at the angle β to the edge.
    reflections: (2, N), the faces' coefficients at their `grazing_sines`.
    """
    apart, together = np.abs(angles[0] - angles[1]), angles[0] + angles[1]
    # How far the receiver is from each of the four boundaries: two of the shadow, and two of reflections.
    off = math.pi + np.array([apart, -apart, -together, together])
    off -= math.tau * wedges * np.rint(off / (math.tau * wedges))
    off[np.abs(off) < 1e-9] = 1e-9
    roots = np.sqrt(2 * reach) * np.abs(np.sin(off / 2)) * _EIGHTH_TURN
    terms = math.sqrt(math.pi) * roots * erfcx(roots) / np.tan(off / (2 * wedges))
    total = terms[0] + terms[1] + np.sum(reflections * terms[2:], axis=0)
    amplitudes: Real = np.abs(total) / (2 * wedges * np.sqrt(math.tau * reach) + 1e-300)
    # UTD fails within a wavelength of the edge, where it would give more than arrives.
    return amplitudes.clip(max=1)


def doubts(amplitudes: Real) -> Real:
    """The standard deviation of the natural logarithm of a diffracted amplitude."""
    loss_db = -20 * np.log10(amplitudes + 1e-30)
    found: Real = np.clip(_DOUBT_FOR_A_DB * (loss_db - _SURE_LOSS_DB), *_DOUBTS_DB) * math.log(10) / 20
    return found
