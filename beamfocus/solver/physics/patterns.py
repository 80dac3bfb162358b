"""The elements' fitted patterns in compiled form, and a bound on their growth at complex directions."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from beamfocus.model.array import Array
from beamfocus.model.harmonics import Harmonics, fit, polar_axes, recurrence
from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.numerics.chebyshev import EPSILON
from beamfocus.solver.numerics.compiled import IndexMatrix, Matrix, Vector, kernel
from beamfocus.solver.numerics.linalg import length

# Directions are worked on this many at a time, to stay in the processor's first cache.
_BLOCK = 384
# A pass over them takes this many steps of a recurrence, which then stay in registers.
_STEPS_IN_A_PASS = 4
# The roundings in a harmonic of degree l, over (l + 1)². Tests find under a hundredth of this.
_ROUNDINGS = 64


class Patterns(NamedTuple):
    """The elements' patterns, as the kernels take them.

    Each pattern is scaled to be at most 1. With no `runs`, every element is isotropic.
    frames: (9, M), each element's three polar axes.
    runs: the first and last element, and the first and last of the `series`, of each run of one pattern.
    series: an order m, whether it is the sine's, and its first and last row in `steps`.
    steps: Clenshaw's recurrence, from the highest degree down: a coefficient, and the factor two steps back.
    sizes: for each degree, a bound on its part of any pattern.
    """

    frames: Matrix
    runs: IndexMatrix
    series: IndexMatrix
    steps: Matrix
    sizes: Vector

    def of_some(self, elements: Indexes) -> "Patterns":
        """The patterns of only these elements, which are in rising order."""
        if not len(self.runs):
            return self
        runs = self.runs.copy()
        runs[:, :2] = np.searchsorted(elements, runs[:, :2])
        return self._replace(frames=self.frames.take(elements, axis=1), runs=runs[runs[:, 0] < runs[:, 1]])

    @property
    def rounding(self) -> float:
        """The most by which a computed amplitude is off.

        A degree's coefficients add up to √(2l + 1) sizes.
        """
        if not len(self.runs):
            return 0.0
        degrees = np.arange(len(self.sizes))
        return float(_ROUNDINGS * EPSILON * (degrees + 1) ** 2 * np.sqrt(2 * degrees + 1) @ self.sizes)


ISOTROPIC = Patterns(
    np.zeros((9, 0)), np.zeros((0, 4), np.int64), np.zeros((0, 4), np.int64), np.zeros((0, 2)), np.ones(1)
)


@lru_cache(maxsize=64)
def _series(harmonics: Harmonics) -> list[tuple[int, bool, Real]]:
    """A pattern's coefficients for the kernels' recurrence.

    With the Legendre functions scaled to a leading coefficient of 1, a step is two multiply-adds.
    """
    found = []
    for order, coefficients in enumerate(harmonics.coefficients / harmonics.sizes.sum()):
        first, factors = recurrence(order, harmonics.degree + 1)
        odd = 2.0 * np.arange(order, harmonics.degree + 1) + 1
        leading = first * np.cumprod(np.append(1, odd / factors[1:]))[:-1]
        back = factors[1:] ** 2 / (odd * (odd + 2))
        for is_sine, parts in ((False, coefficients.real[order:]), (True, -coefficients.imag[order:])):
            if count := len(np.trim_zeros(parts, "b")):
                steps = np.column_stack([parts * leading, back])[count - 1 :: -1]
                found.append((order, is_sine, np.pad(steps, ((-count % _STEPS_IN_A_PASS, 0), (0, 0)))))
    return found


@lru_cache(maxsize=4)
def compile_patterns(array: Array) -> tuple[Patterns, Complex]:
    """The working elements' patterns, and their gains times what the patterns were divided by."""
    if not array.patterns:
        return ISOTROPIC, array.gains[array.working]
    fits = [fit(run.pattern) for run in array.patterns]
    series: list[tuple[int, int, int, int]] = []
    steps = []
    places = {}
    step_count = 0
    sizes = np.zeros(max(each.degree for each in fits) + 1)
    for harmonics in dict.fromkeys(fits):
        places[harmonics] = len(series), len(series) + len(_series(harmonics))
        for order, is_sine, own in _series(harmonics):
            series.append((order, is_sine, step_count, step_count + len(own)))
            steps.append(own)
            step_count += len(own)
        own_sizes = sizes[: harmonics.degree + 1]
        np.maximum(own_sizes, harmonics.sizes / harmonics.sizes.sum(), out=own_sizes)
    frames = np.empty((9, len(array)))
    gains = array.gains.copy()
    runs = []
    for (first, last, _), harmonics in zip(array.patterns, fits, strict=True):
        frames[:, first:last] = array.frames[first:last, :, polar_axes(harmonics.axis)].T.reshape(9, -1)
        gains[first:last] *= harmonics.sizes.sum()
        runs.append((first, last, *places[harmonics]))
    whole = Patterns(frames, np.array(runs), np.array(series), np.concatenate(steps), sizes)
    return whole.of_some(np.flatnonzero(array.working)), gains[array.working]


@kernel
def sum_series(patterns: Patterns, run: int, heights: Vector, xs: Vector, ys: Vector) -> Vector:
    count = len(heights)
    steps = patterns.steps
    total = np.zeros(count)
    last = np.zeros(count)
    before = np.zeros(count)
    cosines = np.ones(count)
    sines = np.zeros(count)
    reached = 0  # of mφ, times sin^m θ
    for order, is_sine, first_step, last_step in patterns.series[
        patterns.runs[run, 2] : patterns.runs[run, 3]
    ]:
        while reached < order:
            twice = order - reached > 1
            for i in range(count):
                x, y = (xs[i] * xs[i] - ys[i] * ys[i], 2 * xs[i] * ys[i]) if twice else (xs[i], ys[i])
                cosines[i], sines[i] = cosines[i] * x - sines[i] * y, cosines[i] * y + sines[i] * x
            reached += 1 + twice
        for at in range(first_step, last_step, _STEPS_IN_A_PASS):
            a, b, c, d = steps[at, 0], steps[at + 1, 0], steps[at + 2, 0], steps[at + 3, 0]
            p, q, r, s = steps[at, 1], steps[at + 1, 1], steps[at + 2, 1], steps[at + 3, 1]
            for i in range(count):
                one = a - p * before[i] + heights[i] * last[i]
                two = b - q * last[i] + heights[i] * one
                three = c - r * one + heights[i] * two
                before[i] = three
                last[i] = d - s * two + heights[i] * three
        waves = sines if is_sine else cosines
        for i in range(count):
            total[i] = total[i] + waves[i] * last[i]
            last[i] = 0.0
            before[i] = 0.0
    return total


@kernel
def _polar_directions(frames: Matrix, coordinates: Matrix, points: Matrix, first: int, width: int) -> Matrix:
    """The directions from `width` elements to each point, in their polar axes: (3, points × elements)."""
    polar = np.empty((3, len(points) * width))
    offsets = np.empty((3, width))
    xs = offsets[0]
    ys = offsets[1]
    zs = offsets[2]
    start = np.uint64(first)
    count = np.uint64(width)
    for i in range(len(points)):
        # Loops over few arrays are the ones that vectorise.
        for c in range(3):
            here = points[i, c]
            there = coordinates[c]
            apart = offsets[c]
            for m in range(count):
                apart[m] = here - there[start + m]
        for m in range(count):
            inverse = 1 / length(xs[m], ys[m], zs[m])
            xs[m] = xs[m] * inverse
            ys[m] = ys[m] * inverse
            zs[m] = zs[m] * inverse
        at = np.uint64(i * width)
        for axis in range(3):
            along = polar[axis]
            by_x = frames[3 * axis]
            by_y = frames[3 * axis + 1]
            by_z = frames[3 * axis + 2]
            for m in range(count):
                along[at + m] = xs[m] * by_x[start + m] + ys[m] * by_y[start + m] + zs[m] * by_z[start + m]
    return polar


@kernel
def pattern_amplitudes(patterns: Patterns, coordinates: Matrix, points: Matrix) -> Matrix:
    """Each element's pattern towards each point: (N, M)."""
    amplitudes = np.empty((len(points), coordinates.shape[1]))
    for run in range(len(patterns.runs)):
        first = patterns.runs[run, 0]
        width = patterns.runs[run, 1] - patterns.runs[run, 0]
        step = max(1, _BLOCK // width)
        for start in range(0, len(points), step):
            polar = _polar_directions(
                patterns.frames, coordinates, points[start : start + step], first, width
            )
            total = sum_series(patterns, run, polar[0], polar[1], polar[2])
            for i in range(len(total) // width):
                row = amplitudes[start + i, first:]
                own = total[i * width :]
                for m in range(width):
                    row[m] = own[m]
    return amplitudes


@kernel
def pattern_growth(sizes: Vector, imaginary: float, clearance: float) -> float:
    """Bounds every pattern at a complex offset a + jb, with ‖b‖ ≤ `imaginary` and ‖a‖ − ‖b‖ ≥ `clearance`.

    That direction is a complex angle along a great circle, on which degree l grows as the l-th power of this.
    """
    factor = math.sqrt(1 + 2 * imaginary / clearance)
    total = 0.0
    for degree in range(len(sizes) - 1, -1, -1):
        total = total * factor + sizes[degree]
    return total
