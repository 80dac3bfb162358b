"""How many random trials a percentile takes, and quick Gaussian numbers for them."""

import math
from functools import cache
from statistics import NormalDist
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from beamfocus.model.types import Real

Entry = TypeVar("Entry", bound=np.generic)

# So many trials are expected to fall below the percentile.
_IN_THE_TAIL = 250
# For a request that gives none, where the proof holds only on average.
DEFAULT_RELIABILITY = 0.9


def trial_count(reliability: float) -> int:
    # Without the rounding, 0.9999 would take one more than 2,500,000.
    return math.ceil(round(_IN_THE_TAIL / (1 - reliability), 3))


@cache
def normal_table() -> Real:
    """The middles of 2¹⁶ equally likely slices of a standard Gaussian."""
    return np.array(list(map(NormalDist().inv_cdf, (np.arange(1 << 16) + 0.5) / (1 << 16))))


def pick(rng: np.random.Generator, table: NDArray[Entry], shape: tuple[int, ...]) -> NDArray[Entry]:
    """From 2¹⁶ entries. numpy's own Gaussians take four times as long, which is longer than the channels."""
    count = math.prod(shape)
    places = rng.bit_generator.random_raw(count // 4 + 1).view(np.uint16)
    return table.take(places[:count].reshape(shape))
