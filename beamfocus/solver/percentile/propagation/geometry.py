"""The planes and the boxes, as the kernels take them."""

from typing import NamedTuple

import numpy as np

from beamfocus.model.array import Array
from beamfocus.model.objects import Box
from beamfocus.model.planes import Plane
from beamfocus.model.types import Indexes, Mask, Real
from beamfocus.model.unfolding import Unfolded
from beamfocus.solver.percentile.propagation.clusters import Clusters, clusters_of
from beamfocus.solver.percentile.propagation.region import Extent
from beamfocus.solver.percentile.propagation.search import classify_routes, possible_routes
from beamfocus.solver.percentile.propagation.shadows import CLEAR, CUT, Shadows
from beamfocus.solver.percentile.propagation.sources import Sources, sources_of
from beamfocus.solver.percentile.propagation.surfaces import Surfaces
from beamfocus.solver.percentile.propagation.tracing import (
    FACE_WIDTH,
    NO_FACE,
    Point,
    box_rows,
    face_row,
    plane_row,
    radii_of,
)

# In metres, of a ball round a face.
_WALL_RADIUS = 2.0


class Visibility(NamedTuple):
    """Routes; their `Shadows.states`; the boxes that each may meet; and whether each is clear everywhere."""

    routes: Indexes
    states: Indexes
    touched: Mask
    is_clear: Mask

    def of(self, some: Indexes | Mask) -> "Visibility":
        return Visibility(self.routes[some], self.states[some], self.touched[some], self.is_clear[some])


class Geometry:
    """A site's planes and boxes. Unless the `boxes_reflect`, they only block.

    planes: of the `faces`, with the site's own `plane_count` first.
    """

    def __init__(
        self,
        array: Array,
        wavelength: float,
        planes: tuple[Plane, ...],
        boxes: tuple[Box, ...],
        boxes_reflect: bool,
        is_ideal: bool,
    ) -> None:
        own = [(face, at) for at, box in enumerate(boxes if boxes_reflect else ()) for face in box.faces]
        rows = [
            *map(plane_row, planes),
            *(face_row(face, at, boxes[at].flat_axis is not None) for face, at in own),
        ]
        self.planes = [*planes, *(face.plane for face, _ in own)]
        self.faces = np.array(rows, float).reshape(-1, FACE_WIDTH)
        # With zeros last, for `NO_FACE`.
        self.mirrors = np.array([*((*plane.normal, plane.offset) for plane in self.planes), np.zeros(4)])
        self.surfaces = Surfaces(plane.surface for plane in self.planes)
        self.boxes = box_rows(boxes, not is_ideal)
        self.names = [box.name for box in boxes]
        self.clusters: Clusters = clusters_of(array, wavelength, is_ideal)
        self.plane_count = len(planes)
        self.sources: Sources = sources_of(array, wavelength)
        self.middles = array.panel_middles

    @property
    def large_faces(self) -> Indexes:
        """The site's planes, and the faces that are as large as walls."""
        return np.flatnonzero(radii_of(self.faces) >= _WALL_RADIUS)

    def routes_to(self, extent: Extent, bounces: int) -> Indexes:
        """The direct route, and all with up to this many bounces that may reach a region: (R, bounces)."""
        balls = self.clusters.balls[self.clusters.tops]
        found = np.union1d(0, possible_routes(self.faces, balls, bounces, extent.center, extent.radius))
        base = len(self.faces) + 1
        routes: Indexes = found[:, None] // base ** np.arange(bounces) % base - 1
        return routes

    def unfolded(self, routes: Indexes) -> Unfolded:
        return Unfolded.of(self.mirrors[routes])

    def reflected(self, routes: Indexes, normals: Real, rays: Real) -> Real:
        """The amplitude that each route's reflections leave of its unfolded rays, (R, n, 3): (R, n)."""
        cosines = np.abs(normals @ rays.transpose(0, 2, 1)) / (np.linalg.norm(rays, axis=2)[:, None] + 1e-300)
        left: Real = self.surfaces.reflects(routes[..., None], cosines).prod(axis=1)
        return left

    def sight(self, faces: Real, routes: Indexes, extent: Extent, panel: int | None = None) -> Visibility:
        """The routes' visibility over a region, from one panel or from all."""
        _, _, _, tops, edges = self.clusters
        own = slice(None) if panel is None else slice(edges[panel], edges[panel + 1])
        states = np.full((len(routes), len(tops)), CUT)
        balls = self.clusters.balls[tops[own]]
        states[:, own], touched = classify_routes(
            faces, self.boxes, balls, routes, extent.center, extent.radius
        )
        return Visibility(routes, states, touched, np.all(states[:, own] == CLEAR, axis=1))

    def shadows(self, faces: Real, visibility: Visibility) -> Shadows:
        """The routes' shadows, with each route as a mirror of its own."""
        routes, states, touched, _ = visibility
        near_edges = np.append(0, np.cumsum(touched.sum(axis=1)))
        near = np.ascontiguousarray(touched.nonzero()[1])
        edges = np.arange(len(routes) + 1)
        return Shadows(
            edges, routes, states, np.ones(len(routes)), near_edges, near, faces, self.boxes, self.clusters
        )

    def obstacles(self, point: Real) -> list[str]:
        """The names of the boxes on the straight lines from the panels to a point."""
        straight = np.full((1, 1), NO_FACE)
        balls = np.pad(self.middles, ((0, 0), (0, 1)))
        end = Point(*point.tolist())
        return [
            name
            for name, box in zip(self.names, self.boxes, strict=True)
            if classify_routes(self.faces, box[None].copy(), balls, straight, end, 0.0)[1].any()
        ]
