"""Which source a receiver's paths come from."""

from functools import lru_cache

from cachetools import LRUCache

from beamfocus.model.receivers import Receiver
from beamfocus.model.scene import Scene
from beamfocus.model.surroundings import Surroundings
from beamfocus.solver.percentile.propagation.among_objects import PathsAmongObjects
from beamfocus.solver.percentile.propagation.base import PathSource
from beamfocus.solver.percentile.propagation.geometry import Geometry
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
    geometry = _geometry(scene.array, scene.wavelength, scene.planes, around.boxes, not around.probes)
    if around.probes:
        return TracedPaths(scene, geometry, around.probes, receiver)
    return PathsAmongObjects(scene, geometry, around.bounces, receiver)


# A controller sends the same site with every fix.
_geometry = lru_cache(maxsize=4)(Geometry)
