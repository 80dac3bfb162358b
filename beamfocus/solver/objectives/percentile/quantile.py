"""A smoothed quantile of the logarithm of a user's SINR, and its derivative.

A draw with the SINR s counts as lying below the level L by the share 1/(1 + (s/L)^p). That is a logistic
curve in log s, and the steepness p is a power of two, so it takes no logarithm.
"""

import math

import numpy as np

from beamfocus.solver.numerics.compiled import Float32Vector, kernel
from beamfocus.solver.percentile.channels.blocks import BLOCK, Blocks, powers_of

# In the logarithm of the level: the range that is searched, and the error that ends the search.
_RANGE = 60.0
_SETTLED = 1e-4
_MOST_STEPS = 60
_TINY = np.float32(1e-30)
# Keeps powers finite, and the tails of the curve from becoming denormal numbers, which are slow.
_STEEPEST = np.float32(1e15)
_CLIPPED = 1e-14


@kernel
def _weigh(ratios: Float32Vector, level: float, steepness: int, slopes: Float32Vector) -> tuple[float, float]:
    """The mean share below the level, and the mean of the `slopes`, which it fills in."""
    inverse = np.float32(math.exp(-level))
    one = np.float32(1)
    for i in range(len(ratios)):
        slopes[i] = ratios[i] * inverse
    while steepness > 1:
        for i in range(len(ratios)):
            slopes[i] = min(max(slopes[i] * slopes[i], one / _STEEPEST), _STEEPEST)
        steepness //= 2
    below = np.float32(0)
    slope = np.float32(0)
    for i in range(len(ratios)):
        share = one / (one + slopes[i])
        slopes[i] = slopes[i] * share * share
        below += share
        slope += slopes[i]
    return float(below / len(ratios)), float(slope / len(ratios))


@kernel
def _solve(ratios: Float32Vector, share: float, steepness: int, slopes: Float32Vector) -> float:
    """Newton's method on the odds, within a bracket. It leaves the `slopes` with a sum of 1."""
    mean = _TINY
    for ratio in ratios:
        mean += ratio
    low = -_RANGE
    high = _RANGE
    level = min(max(math.log(mean / len(ratios)), low), high)
    for _ in range(_MOST_STEPS):
        below, slope = _weigh(ratios, level, steepness, slopes)
        below = min(max(below, 1e-30), 1 - 1e-7)
        step = math.log(share / below * (1 - below) / (1 - share)) * below * (1 - below) / (slope * steepness)
        if abs(step) < _SETTLED:
            level += step
            break
        low, high = (level, high) if step > 0 else (low, level)
        # Far under all draws the curve is clipped, and Newton's steps would only crawl.
        is_sound = below > _CLIPPED and low < level + step < high
        level = level + step if is_sound else (low + high) / 2
    factor = np.float32(1 / (slope * len(ratios)))
    for i in range(len(slopes)):
        slopes[i] *= factor
    return level


@kernel
def smoothed_level(streams: Blocks, own: int, share: float, steepness: int) -> float:
    """The logarithm of the level. It turns the streams, in place, into its derivative by their conjugates."""
    signals, rests = powers_of(streams, own)
    ratios = np.empty_like(signals)
    for i in range(len(ratios)):
        signals[i] += _TINY
        rests[i] += np.float32(1)
        ratios[i] = signals[i] / rests[i]
    slopes = np.empty_like(signals)
    level = _solve(ratios, share, steepness, slopes)
    for i in range(len(slopes)):
        signals[i] = slopes[i] / signals[i]
        rests[i] = -slopes[i] / rests[i]
    for block in range(len(streams)):
        for j in range(streams.shape[1]):
            factors = (signals if j == own else rests)[block * BLOCK :]
            for i in range(BLOCK):
                streams[block, j, i] *= factors[i]
                streams[block, j, BLOCK + i] *= factors[i]
    return level
