"""How many random trials a percentile takes, and quick Gaussian numbers for them."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from beamfocus.model.types import Real32

# This many trials are expected to fall below the percentile.
_IN_THE_TAIL = 250
# For a request that gives none, where there is no proof that always holds.
DEFAULT_RELIABILITY = 0.9
_SLICES = 1 << 16


def trial_count(reliability: float) -> int:
    # Without the rounding, 0.9999 would take one more than 2,500,000.
    return math.ceil(round(_IN_THE_TAIL / (1 - reliability), 3))


@cache
def _normal_table() -> Real32:
    """The middles of equally likely slices of a standard Gaussian."""
    return np.array(list(map(NormalDist().inv_cdf, (np.arange(_SLICES) + 0.5) / _SLICES)), np.float32)


def normals(rng: np.random.Generator, rms: float, *shape: int) -> Real32:
    """Gaussian numbers from a table. numpy's own take four times as long, longer than the channels."""
    count = math.prod(shape)
    places = rng.bit_generator.random_raw(count // 4 + 1).view(np.uint16)
    drawn = _normal_table().take(places[:count].reshape(shape))
    drawn *= rms
    return drawn
