"""A site with the physics that its description implies: edges, later bounces and surfaces that are off."""

import numpy as np

from beamfocus.model.paths import Paths
from beamfocus.model.planes import mirror_keys
from beamfocus.model.rays import Ray
from beamfocus.model.receivers import Receiver
from beamfocus.model.scene import Scene
from beamfocus.model.surroundings import Surroundings
from beamfocus.model.types import Indexes, Mask, Real, Real32
from beamfocus.solver.percentile.propagation.among_objects import PathsAmongObjects
from beamfocus.solver.percentile.propagation.base import ONE_VARIANT, Routes, nearest_of
from beamfocus.solver.percentile.propagation.edges import EdgeRays, Edges
from beamfocus.solver.percentile.propagation.geometry import Geometry
from beamfocus.solver.percentile.propagation.later_bounces import rays_along
from beamfocus.solver.percentile.propagation.region import Extent
from beamfocus.solver.percentile.propagation.sources import Rays, points_for
from beamfocus.solver.percentile.propagation.tail import Tail, strong_ones
from beamfocus.solver.percentile.propagation.utd import doubts

# At this many of a region's points: reflections are ranked, the tail is sampled, and edges' paths are drawn.
_RANKING_POINTS, _TAIL_POINTS, _VARIANTS = 24, 4, 64


class RealPaths(PathsAmongObjects):
    """The strongest reflections and edges path by path, and all else in a Gaussian tail.

    `later` are the site's routes with more than `bounces` corners.
    """

    def __init__(
        self,
        scene: Scene,
        around: Surroundings,
        geometry: Geometry,
        edges: Edges,
        later: Indexes,
        receiver: Receiver,
    ) -> None:
        assert around.surface_error is not None
        extent = Extent.of(receiver, scene.array)
        points, sources = extent.points, geometry.sources
        routes = geometry.routes_to(extent, around.bounces)
        bent, weak_edges = edges.sampled(points)
        is_strong, is_strong_way = _strongest(geometry, routes, edges, bent, points)
        super().__init__(scene, geometry, routes[is_strong], receiver, extent)
        errors = geometry.unfolded(self._strongest).image_errors(around.surface_error)
        self.routes = self.routes._replace(image_errors=errors, doubts=np.zeros(len(errors)))
        self._variant_points = points[:_VARIANTS]
        self._edge_rays: dict[int, Ray] = {}
        if is_strong_way.any():
            self._add_edges(edges, edges.ways[is_strong_way], around.surface_error)

        count = points_for(len(later) * len(sources.points), _TAIL_POINTS)
        weak = [
            rays_along(geometry, routes[~is_strong], points, _TAIL_POINTS)[0],
            rays_along(geometry, later, points, count)[0],
            weak_edges.of(np.flatnonzero(~is_strong_way[bent.ways])),
        ]
        self.tail = Tail.of(Rays.joined(*weak), sources)

    def variants(self, positions: Real, offsets: Real32) -> Indexes:
        if not self._edge_rays:
            return ONE_VARIANT
        return np.tile(nearest_of(self._variant_points, positions), (len(self.array.panels), 1))

    def ray(self, path: int, panel: int) -> Ray:
        return self._edge_rays.get(path) or super().ray(path, panel)

    def _add_edges(self, edges: Edges, ways: Indexes, surface_error: float) -> None:
        """Makes each way a path, whose mirror and strength a draw takes from the nearest of some points."""
        array, points = self.array, self._variant_points
        bent = edges.rays(ways, points, len(points))
        if not len(bent.ways):
            return
        unfolded = edges.unfolded(ways[bent.ways], bent.polylines)
        # The points are in the order of the extent's, so each way's first ray is at the estimate if any is.
        reached, firsts, paths = np.unique(bent.ways, return_index=True, return_inverse=True)
        of_elements = self._geometry.sources.of_elements
        strengths = (bent.rays.sources[firsts, None] == of_elements).astype(float)
        panels = array.working_panels[strengths.argmax(axis=1)]
        choices = np.full((len(reached), len(points)), -1)
        choices[paths, bent.points] = np.arange(len(paths))
        # An edge that is off turns the ray to it, which moves the image in proportion to its distance.
        first, second = np.linalg.norm(np.diff(bent.polylines, axis=1), axis=2).T
        errors = surface_error * (1 + second / first)[:, None, None] * np.eye(3)
        more = Routes(unfolded.turns, unfolded.shifts, bent.rays.amplitudes, choices, panels, strengths)
        self.routes = self.routes.joined(more._replace(image_errors=errors, doubts=doubts(bent.diffracted)))

        means = np.bincount(paths, bent.rays.amplitudes) / len(points)
        for way, ray, panel, mean in zip(ways[reached], firsts, panels, means, strict=True):
            corners, names, edge = edges.corners(way, bent.polylines[ray])
            self._edge_rays[len(self.paths) + len(self._edge_rays)] = Ray(
                int(panel), corners, names, mean, (edge,)
            )
        on_all = np.zeros((len(reached), len(array)))
        on_all[:, array.working] = means[:, None] * strengths
        via = tuple(ray.via for ray in self._edge_rays.values())
        self.paths = self.paths.joined(Paths(unfolded.turns[firsts], unfolded.shifts[firsts], on_all, via))
        self.unblocked = np.vstack([self.unblocked, panels[:, None] == np.arange(len(array.panels))])


def _strongest(
    geometry: Geometry, routes: Indexes, edges: Edges, bent: EdgeRays, points: Real
) -> tuple[Mask, Mask]:
    """Which routes, and which ways round edges, are drawn path by path. Routes with one image go together."""
    sources = geometry.sources
    rays, numbers = rays_along(geometry, routes, points, _RANKING_POINTS)
    turns, shifts, *_ = geometry.unfolded(routes)
    firsts: dict[bytes, int] = {}
    images = np.array([firsts.setdefault(key, at) for at, key in enumerate(mirror_keys(turns, shifts))])
    peaks = np.zeros((len(routes), len(sources.points)))
    np.maximum.at(peaks, (images[numbers], rays.sources), _RANKING_POINTS * sources.powers(rays))
    way_peaks = np.zeros(len(edges.ways))
    if sources.are_compact:
        np.maximum.at(way_peaks, bent.ways, sources.powers(bent.rays) * (edges.weights[bent.ways] == 1))
    is_strong = strong_ones(np.append(peaks.sum(axis=1), way_peaks))
    is_strong[0] = True
    return is_strong[images], is_strong[len(routes) :]
