"""Whether a proof for a site's planes would leave out anything that matters.

Neither rule depends on the users, so a stream keeps its kind of promise while they walk.
"""

from itertools import combinations

import numpy as np

from beamfocus.model.channel import SPEED_OF_LIGHT
from beamfocus.schema.request.array import AnyArray
from beamfocus.schema.request.planes import Side

DEFAULT_SURFACE_ERROR_M = 0.02
# An array is compact up to this aperture, in metres, and this many elements. More are not laid out unchecked.
_COMPACT_M, _MOST_COMPACT = 1.0, 16_384
# A reflected path is taken to be this long, in metres.
_SHORT_PATH_M = 4.0
# An error that turns a reflection by this many beamwidths is noticed: by a compact array, and by a wide one.
_NOTICED_IF_COMPACT, _NOTICED_IF_WIDE = 0.25, 0.01


def makes_more_bounces(sides: list[Side], bounces: int) -> bool:
    """Whether a ray may reflect more often than `bounces`. It meets planes at right angles once each."""
    return len(sides) > bounces or any(
        abs(np.dot(a.normal, b.normal)) > 1e-6 for a, b in combinations(sides, 2)
    )


def notices(array: AnyArray, carrier_hz: float, surface_error_m: float) -> bool:
    """Whether a plane that is off by this much gives the elements unlike phases."""
    wavelength = SPEED_OF_LIGHT / carrier_hz
    aperture = np.inf
    if array.size <= _MOST_COMPACT:
        offsets = np.concatenate([part.offsets for part in array.parts(wavelength)])
        aperture = float(np.linalg.norm(np.ptp(offsets, axis=0)))
    beamwidths = 2 * surface_error_m / wavelength * min(aperture / _SHORT_PATH_M, 1)
    return beamwidths > (_NOTICED_IF_COMPACT if aperture <= _COMPACT_M else _NOTICED_IF_WIDE)
