"""Finds routes with many bounces by ray launching, once for a site, and traces single rays along routes."""

import math
from functools import lru_cache

import numpy as np

from beamfocus.model.types import Indexes, Real
from beamfocus.solver.numerics.compiled import IndexMatrix, IndexVector, Matrix, Vector, kernel
from beamfocus.solver.numerics.lattice import lattice
from beamfocus.solver.percentile.propagation.geometry import Geometry
from beamfocus.solver.percentile.propagation.sources import Rays
from beamfocus.solver.percentile.propagation.tracing import (
    NO_FACE,
    OPAQUE,
    Point,
    first_hit,
    mirrored,
    point_of,
    radii_of,
    ray_between,
    trace,
)

_LAUNCHED = 8192
_MOST_BOUNCES = 8
# Rays reflect off this many of the largest faces.
_MOST_FACES = 192
# A route is kept if its reflections leave this share of the amplitude, and it is among this many strongest.
_FAINTEST = 0.01
_MOST_ROUTES = 4096


@kernel
def _launch(faces: Matrix, passing: Vector, starts: Matrix, directions: Matrix) -> tuple[IndexMatrix, Matrix]:
    """Each ray's faces, and the cosine at each. `passing` is its chance to go through a face."""
    routes = np.full((len(starts), _MOST_BOUNCES), NO_FACE)
    cosines = np.ones(routes.shape)
    toss = 0.0
    for ray in range(len(starts)):
        at, ahead = point_of(starts, ray), point_of(directions, ray)
        corner = 0
        while corner < _MOST_BOUNCES:
            face, distance = first_hit(faces, at, ahead)
            if face == NO_FACE:
                break
            at = Point(at.x + distance * ahead.x, at.y + distance * ahead.y, at.z + distance * ahead.z)
            toss = (toss + 0.6180339887498949) % 1
            if toss >= passing[face]:
                routes[ray, corner] = face
                cosines[ray, corner] = abs(
                    faces[face, 0] * ahead.x + faces[face, 1] * ahead.y + faces[face, 2] * ahead.z
                )
                ahead = mirrored(faces, face, ahead, False)
                corner += 1
    return routes, cosines


@lru_cache(maxsize=4)
def later_routes(geometry: Geometry, bounces: int) -> Indexes:
    """The strongest routes with more than this many bounces that rays from the array take: (R, corners)."""
    if not len(geometry.faces):
        return np.zeros((0, _MOST_BOUNCES), np.int64)
    heights, turns, shares = lattice(_LAUNCHED, 0.5)[:3]
    heights, turns = 2 * heights - 1, math.tau * turns
    directions = np.column_stack(
        [np.sqrt(1 - heights**2) * np.cos(turns), np.sqrt(1 - heights**2) * np.sin(turns), heights]
    )
    points = geometry.sources.points
    faces = np.argsort(-radii_of(geometry.faces), kind="stable")[:_MOST_FACES]
    surfaces = [geometry.planes[face].surface for face in faces]
    is_clear = (faces >= geometry.plane_count) & [each.passes(np.ones(1))[0] > OPAQUE for each in surfaces]
    starts = points[(shares * len(points)).astype(int)]
    met, cosines = _launch(geometry.faces[faces], 0.5 * is_clear, starts, directions)
    routes = np.append(faces, NO_FACE)[met]
    amplitudes = np.cumprod(geometry.surfaces.reflects(routes, cosines) * (routes != NO_FACE), axis=1)
    # Rays that have met the same faces so far share a number.
    numbers = np.zeros(len(routes), np.int64)
    found, strengths = [], []
    for corner in range(_MOST_BOUNCES):
        keys = numbers * (len(geometry.faces) + 1) + routes[:, corner]
        _, firsts, numbers = np.unique(keys, return_index=True, return_inverse=True)
        firsts = firsts[(amplitudes[firsts, corner] > _FAINTEST) & (corner >= bounces)]
        found.append(np.where(np.arange(_MOST_BOUNCES) <= corner, routes[firsts], NO_FACE))
        strengths.append(amplitudes[firsts, corner] / (corner + 1))
    return np.concatenate(found)[np.argsort(-np.concatenate(strengths))[:_MOST_ROUTES]]


@kernel
def _open_rays(
    faces: Matrix, boxes: Matrix, routes: IndexMatrix, sources: Matrix, points: Matrix, count: int
) -> Matrix:
    """A row for each ray that arrives: its route, its source, its visibility, and its unfolded end."""
    found = np.empty((64, 6))
    rows = 0
    every, unmarked = np.arange(len(boxes)), np.zeros(0, np.bool_)
    none: IndexVector = every[:0]
    for number in range(len(routes)):
        route = routes[number]
        for source in range(len(sources)):
            for taken in range(count):
                end = point_of(points, (number * count + source + taken) % len(points))
                ray = ray_between(faces, route, point_of(sources, source), end)
                # Most rays miss a face, which is far quicker to tell than what they pass through.
                if not trace(faces, boxes, route, none, ray, unmarked):
                    continue
                visibility = trace(faces, boxes, route, every, ray, unmarked)
                if visibility:
                    if rows == len(found):
                        found = np.concatenate((found, found))
                    found[rows, 0], found[rows, 1], found[rows, 2] = number, source, visibility
                    found[rows, 3], found[rows, 4], found[rows, 5] = ray.step
                    rows += 1
    return found[:rows]


def rays_along(geometry: Geometry, routes: Indexes, points: Real, count: int) -> tuple[Rays, Indexes]:
    """The rays that arrive along each route from each source, at `count` of the points; and their routes.

    Their powers add up to the mean over the points.
    """
    sources = geometry.sources.points
    found = _open_rays(geometry.faces, geometry.boxes, routes, sources, points, count)
    numbers, of_sources = found[:, :2].astype(np.int64).T
    taken = routes[numbers]
    reflected = geometry.reflected(taken, geometry.unfolded(taken).normals, found[:, None, 3:])[:, 0]
    return Rays(
        of_sources, found[:, 3:] + sources[of_sources], found[:, 2] * reflected / math.sqrt(count)
    ), numbers
