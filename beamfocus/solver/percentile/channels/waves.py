"""The channel of many draws at once: all paths' spherical waves, under the disturbances."""

import math
from typing import NamedTuple

import numpy as np

from beamfocus.solver.numerics.compiled import (
    Float32,
    Float32Matrix,
    Float32Tensor,
    Float32Vector,
    IndexMatrix,
    IndexVector,
    Matrix,
    Tensor,
    Vector,
    kernel,
)
from beamfocus.solver.percentile.channels.blocks import BLOCK, Blocks
from beamfocus.solver.percentile.channels.tiles import NODES, Tiles
from beamfocus.solver.percentile.propagation.base import Routes
from beamfocus.solver.percentile.propagation.shadows import ALL_PANELS, shade
from beamfocus.solver.physics.channel import DETUNING, Elements, economized
from beamfocus.solver.physics.patterns import Patterns, sum_series

_COSINE = tuple(map(np.float32, economized(0, 5)))
_SINE = tuple(map(np.float32, economized(1, 5)))
# Keeps a draw that lands on an element finite, in m².
_NEAREST = np.float32(1e-12)
_NO_MATRIX = np.zeros((0, 0), np.float32)
_NO_TENSOR = np.zeros((0, 0, 0), np.float32)

# A block's rays to one tile are one flat array, which lets the compiler vectorise. These are its parts.
_X, _Y, _Z, _RANGE, _PHASE, _PER_METRE, _SIZE, _PATTERN = (part * BLOCK for part in range(8))
_RAY_LENGTH = _PATTERN + NODES * BLOCK


class Disturbances(NamedTuple):
    """All that is random in N trials but the places, for Q paths, P panels and M working elements.

    Phases are in turns. An empty array is an effect that no source of error has.

    path_phases: (Q, N).
    offsets: (3, N), Gaussian numbers by which a draw picks its variants.
    poses: (P, 7, N), each panel's shift in metres, and its rotation as a unit quaternion (w, x, y, z).
    panel_phases: (P, N).
    ray_sizes: (Q, P, N), a factor on each path from each panel.
    scatter: (M, 2, N), real and imaginary parts that are added, in units of the scattering path's size.
    element_errors: (M, 2, N), a factor on each element's whole channel, and then its phase.
    surface_errors: (3, N), and path_sizes: (Q, N), Gaussian numbers for `Routes.image_errors` and `doubts`.
    tail: Gaussian factors on a tail's modes, and white_tail: those at each element, both as `Blocks`.
    picks: (4, N), from 0 to 1: two of a map's points whose errors a trial takes, and then their phases.
    """

    path_phases: Float32Matrix
    offsets: Float32Matrix = _NO_MATRIX
    poses: Tensor = np.zeros((0, 0, 0))
    panel_phases: Float32Matrix = _NO_MATRIX
    ray_sizes: Float32Tensor = _NO_TENSOR
    scatter: Float32Tensor = _NO_TENSOR
    element_errors: Float32Tensor = _NO_TENSOR
    surface_errors: Float32Matrix = _NO_MATRIX
    path_sizes: Float32Matrix = _NO_MATRIX
    tail: Float32Tensor = _NO_TENSOR
    white_tail: Float32Tensor = _NO_TENSOR
    picks: Float32Matrix = _NO_MATRIX


@kernel
def _wave(turns: Float32) -> tuple[Float32, Float32]:
    """The cosine and the sine, from polynomials in the half angle."""
    half = (turns - np.rint(turns)) * np.float32(math.pi)
    square = half * half
    sine = _SINE[0]
    cosine = _COSINE[0]
    for n in range(1, len(_SINE)):
        sine = sine * square + _SINE[n]
        cosine = cosine * square + _COSINE[n]
    sine *= half
    return cosine * cosine - sine * sine, (sine + sine) * cosine


@kernel
def _mirror(places: Matrix, start: int, turn: Matrix, shift: Vector, into: Vector) -> None:
    xs = places[0, start:]
    ys = places[1, start:]
    zs = places[2, start:]
    for axis in range(3):
        a, b, c, d = turn[axis, 0], turn[axis, 1], turn[axis, 2], shift[axis]
        for i in range(BLOCK):
            into[axis * BLOCK + i] = xs[i] * a + ys[i] * b + zs[i] * c + d


@kernel
def _mirror_each(places: Matrix, start: int, routes: Routes, mirrors: IndexVector, into: Vector) -> None:
    """Fills in a block's images, where each draw has its own mirror, or none."""
    turns = routes.turns
    shifts = routes.shifts
    for i in range(BLOCK):
        x, y, z = places[0, start + i], places[1, start + i], places[2, start + i]
        at = max(mirrors[i], 0)
        for axis in range(3):
            turned = x * turns[at, axis, 0] + y * turns[at, axis, 1] + z * turns[at, axis, 2]
            into[axis * BLOCK + i] = turned + shifts[at, axis]


@kernel
def _shift_images(
    errors: Tensor, mirrors: IndexVector, gaussians: Float32Matrix, start: int, images: Vector
) -> None:
    """Moves a block's images as the surfaces' errors do. A wide array sees that as uneven phases."""
    for i in range(BLOCK):
        x, y, z = gaussians[0, start + i], gaussians[1, start + i], gaussians[2, start + i]
        at = max(mirrors[i], 0)
        for axis in range(3):
            images[axis * BLOCK + i] += (
                x * errors[at, axis, 0] + y * errors[at, axis, 1] + z * errors[at, axis, 2]
            )


@kernel
def _lay_path(
    routes: Routes,
    path: int,
    variants: IndexMatrix,
    places: Matrix,
    drawn: Disturbances,
    start: int,
    images: Vector,
    unblocked: Float32Matrix,
) -> int:
    """Fills in a block's images on one path, and its visibility. Returns what `shade` does."""
    panel = routes.panels[path]
    mirrors = np.full(BLOCK, routes.choices[path, 0])
    if len(variants):
        for i in range(BLOCK):
            mirrors[i] = routes.choices[path, variants[panel, start + i]]
        _mirror_each(places, start, routes, mirrors, images)
    else:
        _mirror(places, start, routes.turns[mirrors[0]], routes.shifts[mirrors[0]], images)
    rows = 1
    if len(routes.shadows.routes):
        rows = shade(routes.shadows, mirrors, panel, images, unblocked)
    else:
        for i in range(BLOCK):
            unblocked[0, i] = 1
    if len(variants):
        sizes = np.zeros(BLOCK, np.float32)
        for i in range(BLOCK):
            sizes[i] = routes.sizes[mirrors[i]] if mirrors[i] >= 0 else 0.0
            if len(routes.doubts) and mirrors[i] >= 0 and routes.doubts[mirrors[i]]:
                sizes[i] *= math.exp(routes.doubts[mirrors[i]] * drawn.path_sizes[path, start + i])
            if len(routes.cutoffs) and drawn.path_sizes[path, start + i] < routes.cutoffs[mirrors[i]]:
                sizes[i] = 0
        for m in range(rows):
            for i in range(BLOCK):
                unblocked[m, i] *= sizes[i]
    if len(routes.image_errors):
        _shift_images(routes.image_errors, mirrors, drawn.surface_errors, start, images)
    return rows


@kernel
def _unpose(images: Vector, pose: Matrix, start: int, pivot: Vector, points: Vector) -> None:
    """A panel that has moved sees the points moved the other way."""
    for axis in range(3):
        shifts = pose[axis, start:]
        middle = pivot[axis]
        for i in range(BLOCK):
            points[axis * BLOCK + i] = images[axis * BLOCK + i] - middle - shifts[i]
    ws = pose[3, start:]
    us = pose[4, start:]
    vs = pose[5, start:]
    ts = pose[6, start:]
    px, py, pz = pivot[0], pivot[1], pivot[2]
    for i in range(BLOCK):
        x, y, z = points[_X + i], points[_Y + i], points[_Z + i]
        u, v, t = us[i], vs[i], ts[i]
        a, b, c = 2 * (v * z - t * y), 2 * (t * x - u * z), 2 * (u * y - v * x)
        points[_X + i] = px + x - ws[i] * a + v * c - t * b
        points[_Y + i] = py + y - ws[i] * b + t * a - u * c
        points[_Z + i] = pz + z - ws[i] * c + u * b - v * a


@kernel
def _aim(points: Vector, center: Vector, per_metre: Vector, rays: Float32Vector) -> None:
    """The rays from a tile's centre. Their phases need double precision."""
    cx, cy, cz = center[0], center[1], center[2]
    for i in range(BLOCK):
        x, y, z = points[_X + i] - cx, points[_Y + i] - cy, points[_Z + i] - cz
        distance = math.sqrt(x * x + y * y + z * z)
        turns = distance * per_metre[i]
        rays[_X + i] = x
        rays[_Y + i] = y
        rays[_Z + i] = z
        rays[_RANGE + i] = distance
        rays[_PHASE + i] = np.rint(turns) - turns
        rays[_PER_METRE + i] = per_metre[i]


@kernel
def _look_up_pattern(tiles: Tiles, tile: int, patterns: Patterns, rays: Float32Vector) -> None:
    count = tiles.node_counts[tile]
    polar = np.empty((3, count * BLOCK))
    unit = np.empty(3 * BLOCK)
    for node in range(count):
        px, py, pz = tiles.nodes[tile, node, 0], tiles.nodes[tile, node, 1], tiles.nodes[tile, node, 2]
        for i in range(BLOCK):
            x, y, z = rays[_X + i] - px, rays[_Y + i] - py, rays[_Z + i] - pz
            inverse = 1 / math.sqrt(x * x + y * y + z * z + 1e-300)
            unit[_X + i] = x * inverse
            unit[_Y + i] = y * inverse
            unit[_Z + i] = z * inverse
        for axis in range(3):
            frame = tiles.frames[tile, 3 * axis :]
            a, b, c = frame[0], frame[1], frame[2]
            along = polar[axis, node * BLOCK :]
            for i in range(BLOCK):
                along[i] = unit[_X + i] * a + unit[_Y + i] * b + unit[_Z + i] * c
    amplitudes = sum_series(patterns, tiles.runs[tile], polar[0], polar[1], polar[2])
    for i in range(len(amplitudes)):
        rays[_PATTERN + i] = amplitudes[i]


@kernel
def _add_waves(
    tiles: Tiles,
    tile: int,
    rays: Float32Vector,
    strengths: Vector,
    unblocked: Float32Matrix,
    total: Float32Matrix,
    strongest: Float32Matrix,
) -> None:
    """Adds one path from one tile to the `total`.

    `unblocked` has a row for each element, or one for all. Unless `strongest` is empty, it is raised to the
    path's size before any blockage by chance.
    """
    # Each ray's phase in turns, and then its size. One long loop would take twice as long as these.
    waves = np.empty(2 * BLOCK, np.float32)
    for at in range(tiles.edges[tile], tiles.edges[tile + 1]):
        m = tiles.elements[at]
        lit = m if len(unblocked) > 1 else 0
        x, y, z = tiles.offsets[at, 0], tiles.offsets[at, 1], tiles.offsets[at, 2]
        square = x * x + y * y + z * z
        x, y, z = x + x, y + y, z + z
        strength = np.float32(strengths[m])
        a, b = strength * tiles.blends[at, 0], strength * tiles.blends[at, 1]
        c, d = strength * tiles.blends[at, 2], strength * tiles.blends[at, 3]
        for i in range(BLOCK):
            # r − r₀ = (r² − r₀²)/(r + r₀), which cancels no digits.
            common = rays[_RANGE + i]
            excess = square - (x * rays[_X + i] + y * rays[_Y + i] + z * rays[_Z + i])
            distance = np.sqrt(abs(common * common + excess) + _NEAREST)
            inverse = np.float32(1) / (distance * (distance + common))
            pattern = a * rays[_PATTERN + i] + b * rays[_PATTERN + BLOCK + i]
            pattern += c * rays[_PATTERN + 2 * BLOCK + i] + d * rays[_PATTERN + 3 * BLOCK + i]
            waves[i] = rays[_PHASE + i] - excess * distance * inverse * rays[_PER_METRE + i]
            waves[BLOCK + i] = pattern * unblocked[lit, i] * (distance + common) * inverse
        for i in range(BLOCK if len(strongest) else 0):
            size = abs(waves[BLOCK + i])
            strongest[m, i] = size if size > strongest[m, i] else strongest[m, i]
        for i in range(BLOCK):
            cosine, sine = _wave(waves[i])
            size = waves[BLOCK + i] * rays[_SIZE + i]
            total[m, i] += size * cosine
            total[m, BLOCK + i] += size * sine


@kernel
def _disturb_rays(drawn: Disturbances, path: int, panel: int, start: int, rays: Float32Vector) -> None:
    phases = drawn.path_phases[path, start:]
    for i in range(BLOCK):
        rays[_PHASE + i] += phases[i]
    if len(drawn.panel_phases):
        phases = drawn.panel_phases[panel, start:]
        for i in range(BLOCK):
            rays[_PHASE + i] += phases[i]
    if len(drawn.ray_sizes):
        sizes = drawn.ray_sizes[path, panel, start:]
        for i in range(BLOCK):
            rays[_SIZE + i] = sizes[i]


@kernel
def _through_chains(
    drawn: Disturbances,
    start: int,
    elements: Elements,
    scale: float,
    strongest: Float32Matrix,
    total: Float32Matrix,
) -> None:
    """Adds the scatter, and multiplies by each element's error and gain."""
    for m in range(len(total)):
        for part in range(2 if len(drawn.scatter) else 0):
            scatter = drawn.scatter[m, part, start:]
            for i in range(BLOCK):
                total[m, part * BLOCK + i] += strongest[m, i] * scatter[i]
        if len(drawn.element_errors):
            factors = drawn.element_errors[m, 0, start:]
            phases = drawn.element_errors[m, 1, start:]
            for i in range(BLOCK):
                cosine, sine = _wave(phases[i])
                a, b = factors[i] * total[m, i], factors[i] * total[m, BLOCK + i]
                total[m, i] = a * cosine - b * sine
                total[m, BLOCK + i] = a * sine + b * cosine
        real = np.float32(scale * elements.gains[m].real)
        imag = np.float32(scale * elements.gains[m].imag)
        for i in range(BLOCK):
            a, b = total[m, i], total[m, BLOCK + i]
            total[m, i] = a * real - b * imag
            total[m, BLOCK + i] = a * imag + b * real


class Target(NamedTuple):
    """What one receiver's N draws are made of.

    places: (4, N), each draw's position and detuning. variants: as `PathSource` gives them.
    scattering: the number of first paths with whose strongest the scatter goes.
    """

    routes: Routes
    places: Matrix
    variants: IndexMatrix
    scale: float
    scattering: int


@kernel
def drawn_channels(elements: Elements, tiles: Tiles, target: Target, drawn: Disturbances) -> Blocks:
    routes, places, variants, scale, scattering = target
    size = len(elements.gains)
    channels = np.zeros((places.shape[1] // BLOCK, size, 2 * BLOCK), np.float32)
    unwanted = np.zeros((0, BLOCK), np.float32)
    unblocked = np.empty((size, BLOCK), np.float32)
    rays = np.ones(_RAY_LENGTH, np.float32)
    images = np.empty(3 * BLOCK)
    points = np.empty(3 * BLOCK) if len(drawn.poses) else images
    per_metre = np.empty(BLOCK)
    for block in range(len(channels)):
        start = block * BLOCK
        strongest = np.zeros((size if len(drawn.scatter) else 0, BLOCK), np.float32)
        for i in range(BLOCK):
            per_metre[i] = (1 + places[DETUNING, start + i]) / elements.wavelength
        for path in range(len(routes.choices)):
            rows = _lay_path(routes, path, variants, places, drawn, start, images, unblocked)
            posed = -1
            for tile in range(len(tiles.centers) if rows else 0):
                panel = tiles.panels[tile]
                if routes.panels[path] != ALL_PANELS and routes.panels[path] != panel:
                    continue
                if len(drawn.poses) and panel != posed:
                    _unpose(images, drawn.poses[panel], start, tiles.pivots[tile], points)
                    posed = panel
                _aim(points, tiles.centers[tile], per_metre, rays)
                _disturb_rays(drawn, path, panel, start, rays)
                if tiles.node_counts[tile]:
                    _look_up_pattern(tiles, tile, elements.patterns, rays)
                sizes = strongest if path < scattering else unwanted
                _add_waves(
                    tiles, tile, rays, routes.strengths[path], unblocked[:rows], channels[block], sizes
                )
        _through_chains(drawn, start, elements, scale, strongest, channels[block])
    return channels
