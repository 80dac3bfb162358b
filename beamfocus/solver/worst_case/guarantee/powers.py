"""From the channel on a tile to two polynomials: the signal's power, and all that impairs it."""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from beamfocus.solver.demands import place
from beamfocus.solver.numerics.chebyshev import (
    AXES,
    EPSILON,
    MOST_TERMS,
    at_nodes,
    drop_degrees,
    evaluation_rounding,
    interpolate,
    interpolation_rounding,
    lebesgue,
    nodes,
    sum_by_degree,
    term_count,
    truncate,
)
from beamfocus.solver.numerics.compiled import ComplexMatrix, IndexVector, Matrix, Vector, kernel
from beamfocus.solver.numerics.linalg import product
from beamfocus.solver.physics.channel import Elements, channel
from beamfocus.solver.physics.growth import NEAREST_SHARE
from beamfocus.solver.physics.patterns import Patterns
from beamfocus.solver.physics.sinr import all_at, diffuse_powers, split_powers
from beamfocus.solver.worst_case.guarantee.tiles import Tile

SIGNAL = 0
IMPAIRMENT = 1
# Channels are made this many entries at a time, to stay in the processor's cache.
_CHUNK_ENTRIES = 1 << 14
_FEWEST_ROWS = 48
# Each is about a millisecond, after which the clock is read.
_PAUSE_AFTER_ENTRIES = 1 << 19
_PAUSE_AFTER_VALUES = 1 << 17
# An element's wave costs as much as its part in this many beams.
_BEAMS_LIKE_A_WAVE = 8
# Squaring a beam costs as much as this many waves.
_SQUARING_COST = 16
# This many terms of a pattern cost as much as a wave.
_STEPS_LIKE_A_WAVE = 50


class Transmission(NamedTuple):
    """Weights as the proof takes them: `columns`, (M, J), has norm 1, and `loads` goes with it.

    Rounding changes a path by `path_rounding` metres at most, and a stream by a further `sum_rounding`,
    relative to the channel's norm.
    """

    elements: Elements
    columns: ComplexMatrix
    loads: Vector
    serves: IndexVector
    fixed_signal: float
    noise: float
    diffuse: float
    path_rounding: float
    sum_rounding: float


class Streams(NamedTuple):
    """Each stream's real and imaginary part as polynomials, and bounds on their error as one vector."""

    coefficients: Matrix
    counts: IndexVector
    interpolation_error: float
    truncation_error: float
    rounding_error: float


class _Squares(NamedTuple):
    """Both powers at a grid of nodes, and how much interpolating them can magnify an error."""

    values: Matrix
    counts: IndexVector
    magnification: float


class Powers(NamedTuple):
    """The coefficients of the signal's power and of the impairment, in units of the noise.

    Each is within its `rounding` of the powers of streams that are within `amplitude_error` of the true
    ones. The impairment has the diffuse power's error added, so it errs upwards. `values` holds both at
    the nodes.
    """

    coefficients: Matrix
    counts: IndexVector
    values: Matrix
    rounding: Vector
    amplitude_error: float


@kernel
def _fill(
    source: Transmission, tile: Tile, scale: float, streams: Matrix, scattered: Matrix, first: int, last: int
) -> None:
    """The streams and the diffuse power at some of a tile's nodes."""
    points = place(nodes(tile.counts, first, last), tile.center, tile.axes)
    step = max(_FEWEST_ROWS, _CHUNK_ENTRIES // len(source.loads))
    for start in range(0, len(points), step):
        rows = channel(source.elements, points[start : start + step], tile.reference, scale)
        arrived = product(rows, source.columns)
        diffuse = diffuse_powers(rows, source.loads, source.diffuse)
        for i in range(len(rows)):
            node = first + start + i
            scattered[node, 0] = diffuse[i]
            for j in range(arrived.shape[1]):
                streams[node, 2 * j] = arrived[i, j].real
                streams[node, 2 * j + 1] = arrived[i, j].imag


@kernel
def _root_mean_square(values: Matrix) -> float:
    """The root mean square of the rows' norms."""
    total = 0.0
    flat = values.reshape(-1)
    for i in range(len(flat)):
        total += flat[i] * flat[i]
    return math.sqrt(total / len(values))


@kernel
def _node_rounding(source: Transmission, tile: Tile) -> float:
    """What rounding at the nodes does to the polynomials, relative to the channel's norm at the centre.

    A wrong path turns a wave's phase and, close to an element, changes its size and its direction. A pattern
    of degree l changes by at most l for each radian.
    """
    degree = len(source.elements.patterns.sizes) - 1
    per_metre = 2 * math.pi / source.elements.wavelength + (1 + 2 * degree) / tile.clearance
    return (source.path_rounding * per_metre + source.sum_rounding) * tile.magnification


@kernel
def _fit_streams(values: Matrix, tile: Tile, source: Transmission, tolerance: float) -> Streams:
    """The nodes allow for the worst case, so the highest degrees are often negligible, and are dropped."""
    whole = interpolate(values, tile.counts)
    sizes = np.zeros(whole.shape[1])
    for component in range(len(whole)):
        for term in range(len(sizes)):
            sizes[term] += whole[component, term] ** 2
    for term in range(len(sizes)):
        sizes[term] = math.sqrt(sizes[term])
    sums = np.empty((AXES, MOST_TERMS))
    counts = tile.counts.copy()
    error = tile.error * tile.norm
    sum_by_degree(sizes, counts, sums)
    dropped = drop_degrees(sums, counts, tolerance - error)
    kept = np.empty((len(whole), term_count(counts)))
    truncate(whole.reshape(-1), tile.counts, counts, len(whole), kept.reshape(-1))
    rounding = _node_rounding(source, tile) * tile.norm
    rounding += interpolation_rounding(tile.counts) * _root_mean_square(values)
    return Streams(kept, counts, error, dropped, rounding)


@kernel
def diffuse_error(scattered: Matrix, tile: Tile, source: Transmission, scale: float) -> float:
    """A bound on the error of the diffuse power's polynomial.

    Its bound on the Bernstein ellipse is the channel's, times the growth of 1/r and of the pattern.
    """
    coordinates, gains, wavelength, (frames, runs, series, steps, sizes) = source.elements
    at_their_bounds = Elements(
        coordinates, gains, wavelength, Patterns(frames, runs[:0], series, steps, sizes)
    )
    there = channel(at_their_bounds, tile.center.reshape(1, AXES), tile.reference, scale)
    at_center = diffuse_powers(there, source.loads, source.diffuse)[0]
    relative = tile.error * tile.largest_pattern + 3 * _node_rounding(source, tile)
    rounding = interpolation_rounding(tile.counts) * _root_mean_square(scattered)
    error: float = relative * at_center / (1 - NEAREST_SHARE) + rounding
    return error


@kernel
def _noise_and_diffuse(
    source: Transmission, tile: Tile, scale: float, streams: Streams, scattered: Matrix
) -> _Squares:
    """The square of a polynomial of n terms has 2n − 1, so that many nodes give it exactly."""
    counts = np.empty(AXES, np.int64)
    magnification = 1.0
    for axis in range(AXES):
        counts[axis] = max(2 * streams.counts[axis] - 1, tile.counts[axis] if source.diffuse > 0 else 1)
        magnification *= lebesgue(counts[axis])
    values = np.zeros((term_count(counts), 2))
    for node in range(len(values)):
        values[node, SIGNAL] = source.fixed_signal
        values[node, IMPAIRMENT] = source.noise
    if source.diffuse > 0:
        fitted = interpolate(scattered, tile.counts)
        error = diffuse_error(scattered, tile, source, scale)
        for coefficient in fitted[0]:
            error += magnification * evaluation_rounding(counts) * abs(coefficient)
        diffuse = at_nodes(fitted, tile.counts, counts)
        for node in range(len(values)):
            values[node, IMPAIRMENT] += diffuse[node, 0] + error
    return _Squares(values, counts, magnification)


@kernel
def _add_squares(streams: Streams, first: int, serves: IndexVector, demand: int, squares: _Squares) -> None:
    """Adds the powers of the streams from `first` on, one for each entry of `serves`."""
    values = squares.values
    own = streams.coefficients[2 * first : 2 * (first + len(serves))]
    arrived = at_nodes(own, streams.counts, squares.counts).view(np.complex128)
    signals, interference = split_powers(arrived, all_at(demand, len(values), serves), 0.0)
    for node in range(len(values)):
        values[node, SIGNAL] += signals[node]
        values[node, IMPAIRMENT] += interference[node]


@kernel
def _fit_powers(streams: Streams, serves: IndexVector, demand: int, squares: _Squares) -> Powers:
    """A power's rounding is that of the streams' values, of their squares and sums, and of interpolating."""
    (values, counts, magnification) = squares
    rounding = np.zeros(2)
    for j in range(len(serves)):
        size = 0.0
        for term in range(streams.coefficients.shape[1]):
            size += abs(streams.coefficients[2 * j, term]) + abs(streams.coefficients[2 * j + 1, term])
        rounding[SIGNAL if serves[j] == demand else IMPAIRMENT] += 3 * evaluation_rounding(counts) * size**2
    for part in range(2):
        total = 0.0
        largest = 0.0
        for node in range(len(values)):
            total = total + values[node, part] ** 2
            largest = max(largest, abs(values[node, part]))
        rounding[part] = magnification * (rounding[part] + EPSILON * (2 * len(serves) + 2) * largest)
        rounding[part] += interpolation_rounding(counts) * math.sqrt(total / len(values))
    amplitude_error = streams.interpolation_error + streams.truncation_error + streams.rounding_error
    return Powers(interpolate(values, counts), counts, values, rounding, amplitude_error)


@kernel
def nodes_between_pauses(source: Transmission) -> int:
    elements, beams = source.columns.shape
    waves = 1 + beams // _BEAMS_LIKE_A_WAVE + len(source.elements.patterns.steps) // _STEPS_LIKE_A_WAVE
    fitting: int = _PAUSE_AFTER_ENTRIES // (elements * waves + beams * _SQUARING_COST)
    return max(_FEWEST_ROWS, fitting)


@kernel
def powers_at_once(source: Transmission, tile: Tile, scale: float, tolerance: float, demand: int) -> Powers:
    """`power_polynomials`, for a tile that needs no pause."""
    count = term_count(tile.counts)
    serves = source.serves
    values = np.empty((count, 2 * len(serves)))
    scattered = np.empty((count, 1))
    _fill(source, tile, scale, values, scattered, 0, count)
    streams = _fit_streams(values, tile, source, tolerance)
    squares = _noise_and_diffuse(source, tile, scale, streams, scattered)
    _add_squares(streams, 0, serves, demand, squares)
    return _fit_powers(streams, serves, demand, squares)


def stream_polynomials(
    source: Transmission, tile: Tile, scale: float, tolerance: float
) -> Generator[None, None, tuple[Streams, Matrix]]:
    """Pauses after each small piece of work. Also returns the diffuse power at the nodes."""
    count = term_count(tile.counts)
    step = nodes_between_pauses(source)
    values = np.empty((count, 2 * len(source.serves)))
    scattered = np.empty((count, 1))
    for first in range(0, count, step):
        _fill(source, tile, scale, values, scattered, first, min(first + step, count))
        yield
    return _fit_streams(values, tile, source, tolerance), scattered


def power_polynomials(
    source: Transmission, tile: Tile, scale: float, tolerance: float, demand: int
) -> Generator[None, None, Powers]:
    if term_count(tile.counts) <= nodes_between_pauses(source):
        yield
        return powers_at_once(source, tile, scale, tolerance, demand)
    streams, scattered = yield from stream_polynomials(source, tile, scale, tolerance)
    squares = _noise_and_diffuse(source, tile, scale, streams, scattered)
    serves = source.serves
    step = max(1, _PAUSE_AFTER_VALUES // len(squares.values))
    for first in range(0, len(serves), step):
        _add_squares(streams, first, serves[first : first + step], demand, squares)
        yield
    return _fit_powers(streams, serves, demand, squares)
