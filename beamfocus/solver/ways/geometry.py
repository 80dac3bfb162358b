"""The planes and the boxes, as the kernels take them."""

from typing import NamedTuple

import numpy as np

from beamfocus.model.scene import Scene
from beamfocus.model.surroundings import Surroundings
from beamfocus.model.types import Indexes, Mask, Real
from beamfocus.solver.ways.clusters import Clusters, clusters_of
from beamfocus.solver.ways.region import Extent
from beamfocus.solver.ways.search import survey_routes
from beamfocus.solver.ways.shadows import CLEAR, CUT, Shadows
from beamfocus.solver.ways.tracing import NO_FACE, Point, box_rows, face_row, plane_row


class Sighting(NamedTuple):
    """Routes; their `Shadows.states`; the boxes that each may meet; and whether each is clear everywhere."""

    routes: Indexes
    states: Indexes
    touched: Mask
    is_clear: Mask

    def of(self, some: Indexes | Mask) -> "Sighting":
        return Sighting(self.routes[some], self.states[some], self.touched[some], self.is_clear[some])


class Geometry:
    def __init__(self, scene: Scene, surroundings: Surroundings) -> None:
        boxes = surroundings.boxes
        own = [
            (face, at) for at, box in enumerate(() if surroundings.probes else boxes) for face in box.faces
        ]
        rows = [
            *map(plane_row, scene.planes),
            *(face_row(face, at, boxes[at].flat_axis is not None) for face, at in own),
        ]
        self.planes = [*scene.planes, *(face.plane for face, _ in own)]
        self.faces = np.array(rows, float, ndmin=2)[: len(rows)]
        self.boxes = box_rows(boxes)
        self.names = [box.name for box in boxes]
        self.clusters: Clusters = clusters_of(scene.array, scene.wavelength)
        self.middles = scene.array.panel_middles

    def sight(self, faces: Real, routes: Indexes, extent: Extent, panel: int | None = None) -> Sighting:
        """From one panel, or from all."""
        _, _, _, tops, edges = self.clusters
        own = slice(None) if panel is None else slice(edges[panel], edges[panel + 1])
        states = np.full((len(routes), len(tops)), CUT)
        balls = self.clusters.balls[tops[own]]
        states[:, own], touched = survey_routes(
            faces, self.boxes, balls, routes, extent.center, extent.radius
        )
        return Sighting(routes, states, touched, np.all(states[:, own] == CLEAR, axis=1))

    def shadows(self, faces: Real, sighting: Sighting) -> Shadows:
        """With each route as a mirror of its own."""
        routes, states, touched, _ = sighting
        near_edges = np.append(0, np.cumsum(touched.sum(axis=1)))
        near = np.ascontiguousarray(touched.nonzero()[1])
        edges = np.arange(len(routes) + 1)
        return Shadows(
            edges, routes, states, np.ones(len(routes)), near_edges, near, faces, self.boxes, self.clusters
        )

    def obstacles(self, point: Real) -> list[str]:
        """Those on the straight lines from the panels."""
        straight = np.full((1, 1), NO_FACE)
        balls = np.pad(self.middles, ((0, 0), (0, 1)))
        end = Point(*point.tolist())
        return [
            name
            for name, box in zip(self.names, self.boxes, strict=True)
            if survey_routes(self.faces, box[None].copy(), balls, straight, end, 0.0)[1].any()
        ]
