"""Rays round the edges of boxes, with at most one plane or large face before the edge and one after it."""

import math
from typing import NamedTuple

import numpy as np

from beamfocus.model.objects import EDGE, Box, Edge
from beamfocus.model.planes import Plane
from beamfocus.model.types import Indexes, Real
from beamfocus.model.unfolding import Unfolded
from beamfocus.solver.numerics.compiled import IndexMatrix, Matrix, kernel
from beamfocus.solver.percentile.propagation.geometry import Geometry
from beamfocus.solver.percentile.propagation.sources import Rays, points_for
from beamfocus.solver.percentile.propagation.surfaces import Surfaces
from beamfocus.solver.percentile.propagation.tracing import (
    NO_FACE,
    Point,
    image_of,
    point_of,
    ray_between,
    trace,
)
from beamfocus.solver.percentile.propagation.utd import diffracted, doubts, grazing_sines

# A row of edges: an `Edge`'s start, its three axes, its length and its wedge.
_ALONG_FACE, _OUT_OF_FACE, _ALONG, _LENGTH, _WEDGE = 3, 6, 9, 12, 13
# A row of ways: an edge, the planes before and after it, and a source.
_EDGE, _BEFORE, _AFTER, _SOURCE = range(4)
# A row of rays: its way and point, its visibility, the angles of its two ends, and then three points.
_ANGLES, _START, _CORNER, _END, _RAY_WIDTH = 3, 5, 8, 11, 14
# Legs end this far outside an edge, in metres, so that its own box does not block them.
_CLEARANCE = 1e-4
# Of more ways off a plane than this, a random sample stands for all.
_MOST_WAYS = 30_000
_SAMPLED_POINTS = 8


@kernel
def _about_edge(edges: Matrix, edge: int, point: Point) -> tuple[float, float, float]:
    """A point's two coordinates across an edge, and the one along it."""
    x, y, z = point.x - edges[edge, 0], point.y - edges[edge, 1], point.z - edges[edge, 2]
    return (
        x * edges[edge, _ALONG_FACE] + y * edges[edge, _ALONG_FACE + 1] + z * edges[edge, _ALONG_FACE + 2],
        x * edges[edge, _OUT_OF_FACE] + y * edges[edge, _OUT_OF_FACE + 1] + z * edges[edge, _OUT_OF_FACE + 2],
        x * edges[edge, _ALONG] + y * edges[edge, _ALONG + 1] + z * edges[edge, _ALONG + 2],
    )


@kernel
def _on_edge(edges: Matrix, edge: int, along: float, outside: float) -> Point:
    """The point this far along an edge, and this far out from both of its faces."""
    up = outside if edges[edge, _WEDGE] < 2 else 0.0
    x = edges[edge, 0] + along * edges[edge, _ALONG] - outside * edges[edge, _ALONG_FACE]
    y = edges[edge, 1] + along * edges[edge, _ALONG + 1] - outside * edges[edge, _ALONG_FACE + 1]
    z = edges[edge, 2] + along * edges[edge, _ALONG + 2] - outside * edges[edge, _ALONG_FACE + 2]
    return Point(
        x + up * edges[edge, _OUT_OF_FACE],
        y + up * edges[edge, _OUT_OF_FACE + 1],
        z + up * edges[edge, _OUT_OF_FACE + 2],
    )


@kernel
def _open_rays(
    faces: Matrix,
    boxes: Matrix,
    edges: Matrix,
    ways: IndexMatrix,
    sources: Matrix,
    points: Matrix,
    count: int,
) -> Matrix:
    """A row for each ray that arrives. Its start and its end are mirrored into the edge's own space."""
    found = np.empty((64, _RAY_WIDTH))
    rows = 0
    every, unmarked = np.arange(len(boxes)), np.zeros(0, np.bool_)
    before, after = np.empty(1, np.int64), np.empty(1, np.int64)
    for way in range(len(ways)):
        edge, before[0], after[0] = ways[way, _EDGE], ways[way, _BEFORE], ways[way, _AFTER]
        source = point_of(sources, ways[way, _SOURCE])
        start = image_of(faces, before, source)
        u, v, start_along = _about_edge(edges, edge, start)
        is_solid = edges[edge, _WEDGE] < 2
        for taken in range(0 if is_solid and u > 0 > v else count):
            number = (way * count + taken) % len(points)
            end = image_of(faces, after, point_of(points, number))
            p, q, end_along = _about_edge(edges, edge, end)
            near, far = math.sqrt(u * u + v * v), math.sqrt(p * p + q * q)
            # On Keller's cone, both legs make the same angle with the edge.
            along = start_along + (end_along - start_along) * near / (near + far)
            if (
                not 0 < along < edges[edge, _LENGTH]
                or (is_solid and p > 0 > q)
                or min(near, far) < _CLEARANCE
            ):
                continue
            corner = _on_edge(edges, edge, along, _CLEARANCE)
            visibility = trace(
                faces, boxes, before, every, ray_between(faces, before, source, corner), unmarked
            )
            if visibility:
                ray = ray_between(faces, after, corner, point_of(points, number))
                visibility *= trace(faces, boxes, after, every, ray, unmarked)
            if not visibility:
                continue
            if rows == len(found):
                found = np.concatenate((found, found))
            row = found[rows]
            row[0], row[1], row[2] = way, number, visibility
            row[_ANGLES], row[_ANGLES + 1] = math.atan2(v, u) % math.tau, math.atan2(q, p) % math.tau
            row[_START], row[_START + 1], row[_START + 2] = start
            row[_CORNER], row[_CORNER + 1], row[_CORNER + 2] = _on_edge(edges, edge, along, 0.0)
            row[_END], row[_END + 1], row[_END + 2] = end
            rows += 1
    return found[:rows]


class EdgeRays(NamedTuple):
    """Diffracted rays, and for each: its way, its point, and the share of its amplitude that the edge leaves.

    polylines: (n, 3, 3), its source's image, its point on the edge, and its point's image.
    """

    rays: Rays
    ways: Indexes
    points: Indexes
    diffracted: Real
    polylines: Real


class Edges:
    """A site's edges, and the `ways` round them: rows of an edge, the faces before and after, and a source.

    weights: for each way, how many it stands for.
    """

    def __init__(self, geometry: Geometry, boxes: tuple[Box, ...], wavelength: float) -> None:
        self._geometry = geometry
        self._wavenumber = math.tau / wavelength
        planes = geometry.planes[: geometry.plane_count]
        owned = [(edge, box.name) for box in boxes for edge in box.edges]
        owned = [
            each
            for each, is_free in zip(owned, _are_free([edge for edge, _ in owned], planes), strict=True)
            if is_free
        ]
        self._names = [name for _, name in owned]
        rows = [(*edge.start, *edge.axes.ravel(), edge.length, edge.wedge) for edge, _ in owned]
        self._table = np.reshape(rows, (-1, _WEDGE + 1))
        self._surfaces = Surfaces(edge.surface for edge, _ in owned)
        self.ways, self.weights = _ways(len(owned), geometry.large_faces, len(geometry.sources.points))

    def rays(self, ways: Indexes, points: Real, count: int) -> EdgeRays:
        """The rays that arrive along each of these ways, at `count` of the points."""
        geometry = self._geometry
        sources = geometry.sources.points
        found = _open_rays(geometry.faces, geometry.boxes, self._table, ways, sources, points, count)
        numbers, of_points = found[:, :2].astype(np.int64).T
        taken = ways[numbers]
        polylines = found[:, _START:].reshape(-1, 3, 3)
        legs = np.diff(polylines, axis=1)
        first, second = np.linalg.norm(legs, axis=2).T
        edges = self._table[taken[:, _EDGE]]
        sines_squared = 1 - (np.sum(legs[:, 0] * edges[:, _ALONG:_LENGTH], axis=1) / first) ** 2
        reach = self._wavenumber * first * second / (first + second) * sines_squared.clip(1e-12)
        wedges, angles = edges[:, _WEDGE], found[:, _ANGLES:_START].T
        reflections = self._surfaces.coefficient(taken[:, _EDGE], grazing_sines(wedges, angles))
        left = diffracted(wedges, angles, reach, reflections)
        bounces = taken[:, _BEFORE:_SOURCE]
        normals = geometry.mirrors[bounces, :3]
        slopes = np.sum(normals * legs, axis=2)
        reflected = geometry.surfaces.reflects(
            bounces, np.abs(slopes) / np.column_stack([first, second])
        ).prod(axis=1)
        # The array sees the point's image along the ray to the edge, at the path's whole length.
        leaving = legs[:, 0] - 2 * slopes[:, :1] * normals[:, 0]
        images = sources[taken[:, _SOURCE]] + leaving * (1 + second / first)[:, None]
        rays = Rays(taken[:, _SOURCE], images, found[:, 2] * left * reflected)
        return EdgeRays(rays, numbers, of_points, left, polylines)

    def sampled(self, points: Real) -> tuple[EdgeRays, Rays]:
        """A few rays along every way; and the same rays, weighted so that their powers add up to the mean."""
        count = points_for(len(self.ways), _SAMPLED_POINTS)
        found = self.rays(self.ways, points, count)
        amplitudes = found.rays.amplitudes * np.sqrt(self.weights[found.ways] / count)
        amplitudes *= np.exp(doubts(found.diffracted) ** 2)  # the rms of a log-normal factor
        return found, found.rays._replace(amplitudes=amplitudes)

    def unfolded(self, ways: Indexes, polylines: Real) -> Unfolded:
        """The map from a point to its image, which is exact near each of these rays."""
        directions = self._table[ways[:, _EDGE], None, _ALONG:_LENGTH]
        edge = Unfolded.along(polylines, directions)
        before, after = (self._geometry.unfolded(ways[:, column, None]) for column in (_BEFORE, _AFTER))
        return before.then(edge).then(after)

    def corners(self, way: Indexes, polyline: Real) -> tuple[Real, tuple[str, ...], int]:
        """A ray's corners, what it meets at each, and which of them is the edge."""
        corners, names = [polyline[1]], [f"an edge of {self._names[way[_EDGE]]}"]
        for column, end in ((_BEFORE, polyline[0]), (_AFTER, polyline[2])):
            if way[column] != NO_FACE:
                plane = self._geometry.planes[way[column]]
                place = 0 if column == _BEFORE else len(corners)
                corners.insert(place, plane.crossing(polyline[1], end))
                names.insert(place, plane.name)
        return np.array(corners), tuple(names), int(way[_BEFORE] != NO_FACE)


def _are_free(edges: list[Edge], planes: list[Plane]) -> list[bool]:
    """Whether each edge stands clear of the planes. One that lies in a plane, as on a floor, is no wedge."""
    ends = np.reshape([(edge.start, edge.start + edge.length * edge.axes[2]) for edge in edges], (-1, 2, 3))
    heights = ends @ np.reshape([plane.normal for plane in planes], (-1, 3)).T - [
        plane.offset for plane in planes
    ]
    return list(np.all(np.abs(heights).max(axis=1) > EDGE, axis=1))


def _ways(edges: int, faces: Indexes, sources: int) -> tuple[Indexes, Real]:
    """All ways that meet no plane, and all others or a sample of them; and how many each stands for."""
    faces = np.append(NO_FACE, faces)
    plain = edges * sources
    others = plain * (len(faces) ** 2 - 1)
    sample = np.sort(np.random.default_rng(0).choice(others, min(others, _MOST_WAYS), replace=False))
    numbers = np.append(np.arange(plain), plain + sample)
    before, after, edge, source = np.unravel_index(numbers, (len(faces), len(faces), max(edges, 1), sources))
    weights = np.where(numbers < plain, 1, others / max(len(sample), 1))
    return np.column_stack([edge, faces[before], faces[after], source]), weights
