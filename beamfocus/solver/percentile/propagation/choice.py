"""Which source a receiver's paths come from."""

from functools import lru_cache

from cachetools import LRUCache

from beamfocus.model.receivers import Receiver
from beamfocus.model.scene import Scene
from beamfocus.model.surroundings import Surroundings
from beamfocus.solver.percentile.propagation.among_objects import PathsAmongObjects
from beamfocus.solver.percentile.propagation.base import PathSource
from beamfocus.solver.percentile.propagation.edges import Edges
from beamfocus.solver.percentile.propagation.geometry import Geometry
from beamfocus.solver.percentile.propagation.later_bounces import later_routes
from beamfocus.solver.percentile.propagation.real_site import RealPaths
from beamfocus.solver.percentile.propagation.region import Extent
from beamfocus.solver.percentile.propagation.traced import TracedPaths


def path_source(scene: Scene, receiver: Receiver) -> PathSource:
    """The paths to a receiver: off planes alone, among objects, or as a ray tracer found them."""
    if not scene.surroundings:
        return PathSource(scene, receiver, receiver.paths)
    kept: LRUCache[int, tuple[PathSource, Receiver]] = scene.surroundings.found_paths
    # A user keeps its region through a plan's changes of targets and slots, and its entry keeps that alive.
    if (key := id(receiver.region)) not in kept:
        kept[key] = _found(scene, scene.surroundings, receiver), receiver
    return kept[key][0]


def _found(scene: Scene, around: Surroundings, receiver: Receiver) -> PathSource:
    is_ideal = around.surface_error is None
    site = scene.array, scene.wavelength, scene.planes
    geometry = _geometry(*site, around.boxes, not around.probes, is_ideal)
    edges = _edges(geometry, () if is_ideal else around.boxes, scene.wavelength)
    if around.probes:
        return TracedPaths(scene, around, geometry, edges, receiver)
    if is_ideal:
        extent = Extent.of(receiver, scene.array)
        return PathsAmongObjects(
            scene, geometry, geometry.routes_to(extent, around.bounces), receiver, extent
        )
    # Rays are launched among the boxes that reflect, which stay as they are while tracked people move.
    furniture = _geometry(*site, tuple(box for box in around.boxes if box.surfaces), True, is_ideal)
    return RealPaths(scene, around, geometry, edges, later_routes(furniture, around.bounces), receiver)


# A controller sends the same site with every fix.
_geometry = lru_cache(maxsize=8)(Geometry)
_edges = lru_cache(maxsize=4)(Edges)
