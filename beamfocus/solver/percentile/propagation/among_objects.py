"""Paths off planes and off the faces of boxes, where boxes may block them."""

from collections.abc import Sequence

import numpy as np

from beamfocus.model.paths import Paths
from beamfocus.model.planes import Plane, mirror_keys
from beamfocus.model.receivers import Receiver
from beamfocus.model.scene import Scene
from beamfocus.model.types import Indexes, Real
from beamfocus.solver.percentile.propagation.base import PathSource, Routes
from beamfocus.solver.percentile.propagation.geometry import Geometry, Visibility
from beamfocus.solver.percentile.propagation.region import Extent
from beamfocus.solver.percentile.propagation.shadows import CUT, mean_visibility
from beamfocus.solver.percentile.propagation.tracing import NO_FACE

# A receiver keeps this many of its strongest paths.
_MOST_PATHS = 256


class PathsAmongObjects(PathSource):
    """The paths along those of the `routes` that reach a receiver. The first route is the direct one."""

    scatters_on_strongest = True

    def __init__(
        self, scene: Scene, geometry: Geometry, routes: Indexes, receiver: Receiver, extent: Extent
    ) -> None:
        self._geometry = geometry
        array = scene.array
        center = extent.points[0]
        visibility, unblocked = _reaching(geometry, routes, extent, array.working_panels)
        turns, shifts, _, normals = geometry.unfolded(visibility.routes)
        images = turns @ center + shifts
        strengths = geometry.reflected(
            visibility.routes, normals, images[:, None] - (array.offsets - array.middle)
        )
        sizes = strengths.mean(axis=1) + 1e-300
        worth = sizes * unblocked.max(axis=1) / (np.linalg.norm(images, axis=1) + array.aperture + 1e-9)
        worth[0] = np.inf  # the direct path is always the first
        groups: dict[bytes, list[int]] = {}
        keys = mirror_keys(turns, shifts)
        for route in np.argsort(-worth, kind="stable").tolist():
            groups.setdefault(keys[route], []).append(route)
        kept = list(groups.values())[:_MOST_PATHS]
        strongest = [max(group, key=sizes.__getitem__) for group in kept]
        firsts = visibility.routes[[group[0] for group in kept]].tolist()
        self._met = [[geometry.planes[face] for face in route if face != NO_FACE] for route in firsts]
        via = tuple(tuple(plane.name for plane in route) for route in self._met)
        self._strongest = visibility.routes[strongest]
        paths = Paths(turns[strongest], shifts[strongest], strengths[strongest], via)
        shaded = [
            [] if visibility.is_clear[best] else group for group, best in zip(kept, strongest, strict=True)
        ]
        order = np.array([route for group in shaded for route in group], np.int64)
        counts = list(map(len, shaded))
        weights = sizes[order] / np.repeat(sizes[strongest], counts)
        shadows = geometry.shadows(geometry.faces, visibility.of(order))
        shadows = shadows._replace(edges=np.cumsum([0, *counts]), weights=weights)
        in_all = np.array([unblocked[group].sum(axis=0) for group in kept]).clip(max=1)
        super().__init__(scene, receiver, paths, in_all)
        self.routes = Routes.of(paths, array, shadows)

    def planes_of(self, path: int) -> Sequence[Plane]:
        return self._met[path]

    def obstacles(self) -> list[str]:
        return self._geometry.obstacles(self.center)


def _reaching(
    geometry: Geometry, routes: Indexes, extent: Extent, panels: Indexes
) -> tuple[Visibility, Real]:
    """The direct route and all others that reach any of the extent's points, and their visibility."""
    faces = geometry.faces
    visibility = geometry.sight(faces, routes, extent)
    unblocked = np.zeros((len(visibility.routes), len(geometry.middles)))
    unblocked[visibility.is_clear] = 1
    some = ~visibility.is_clear & np.any(visibility.states != CUT, axis=1)
    unblocked[some] = mean_visibility(geometry.shadows(faces, visibility.of(some)), extent.points, panels)
    kept = unblocked.any(axis=1) | (np.arange(len(unblocked)) == 0)
    return visibility.of(kept), unblocked[kept]
