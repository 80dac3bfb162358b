"""Paths off planes and off the faces of boxes, where boxes may block them."""

from collections.abc import Sequence

import numpy as np

from beamfocus.model.paths import Paths
from beamfocus.model.planes import Plane, Reflection, mirror_key
from beamfocus.model.receivers import Receiver
from beamfocus.model.scene import Scene
from beamfocus.model.types import Indexes, Real
from beamfocus.solver.ways.base import Routes, Ways
from beamfocus.solver.ways.geometry import Geometry, Sighting
from beamfocus.solver.ways.region import Extent
from beamfocus.solver.ways.search import possible_routes
from beamfocus.solver.ways.shadows import CUT, mean_left
from beamfocus.solver.ways.tracing import NO_FACE, in_front

# A receiver keeps so many of its strongest paths.
_MOST_PATHS = 256


class AmongObjects(Ways):
    scatters_on_strongest = True

    def __init__(self, scene: Scene, geometry: Geometry, bounces: int, receiver: Receiver) -> None:
        self._geometry = geometry
        array = scene.array
        extent = Extent.of(receiver, array)
        center = extent.points[0]
        sighting, left = _reaching(geometry, bounces, extent, array.working_panels)
        planes = [
            tuple(geometry.planes[face] for face in route if face != NO_FACE) for route in sighting.routes
        ]
        mirrors = [Reflection.off(route) for route in planes]
        sources = np.ascontiguousarray((array.offsets - array.middle).T)
        strengths = np.array([each.strengths(sources, center[None])[0] for each in mirrors])
        sizes = strengths.mean(axis=1) + 1e-300
        ranges = np.linalg.norm([each.turn @ center + each.shift for each in mirrors], axis=1)
        worth = sizes * left.max(axis=1) / (ranges + array.aperture + 1e-9)
        worth[0] = np.inf  # the direct path is always the first
        groups: dict[bytes, list[int]] = {}
        for route in np.argsort(-worth, kind="stable").tolist():
            groups.setdefault(mirror_key(mirrors[route].turn, mirrors[route].shift), []).append(route)
        kept = list(groups.values())[:_MOST_PATHS]
        strongest = [max(group, key=sizes.__getitem__) for group in kept]
        self._met = [planes[group[0]] for group in kept]
        paths = Paths(
            np.array([mirrors[route].turn for route in strongest]),
            np.array([mirrors[route].shift for route in strongest]),
            strengths[strongest],
            tuple(tuple(plane.name for plane in route) for route in self._met),
        )
        shaded = [
            [] if sighting.is_clear[best] else group for group, best in zip(kept, strongest, strict=True)
        ]
        order = np.array([route for group in shaded for route in group], np.int64)
        counts = list(map(len, shaded))
        weights = sizes[order] / np.repeat(sizes[strongest], counts)
        shadows = geometry.shadows(geometry.faces, sighting.of(order))
        shadows = shadows._replace(edges=np.cumsum([0, *counts]), weights=weights)
        in_all = np.array([left[group].sum(axis=0) for group in kept]).clip(max=1)
        super().__init__(scene, receiver, paths, in_all)
        self.routes = Routes.of(paths, array, shadows)

    def planes_of(self, path: int) -> Sequence[Plane]:
        return self._met[path]

    def obstacles(self) -> list[str]:
        return self._geometry.obstacles(self.center)


def _reaching(geometry: Geometry, bounces: int, extent: Extent, panels: Indexes) -> tuple[Sighting, Real]:
    """The direct route, and all others that reach any of the extent's points; and `Outlook.left` of each."""
    faces = geometry.faces
    clusters = geometry.clusters
    center, radius, points = extent
    found = [np.full((1, bounces), NO_FACE)]
    for corners in range(1, bounces + 1) if len(faces) else ():
        firsts = in_front(faces, clusters.balls[0, :3], clusters.balls[0, 3])
        routes = possible_routes(
            faces, clusters, firsts, in_front(faces, points[0], radius), corners, center, radius
        )
        found.append(np.pad(routes, ((0, 0), (0, bounces - corners)), constant_values=NO_FACE))
    sighting = geometry.sight(faces, np.concatenate(found), extent)
    left = np.zeros((len(sighting.routes), len(geometry.middles)))
    left[sighting.is_clear] = 1
    some = ~sighting.is_clear & np.any(sighting.states != CUT, axis=1)
    left[some] = mean_left(geometry.shadows(faces, sighting.of(some)), points, panels)
    kept = left.any(axis=1) | (np.arange(len(left)) == 0)
    return sighting.of(kept), left[kept]
