"""Which source a receiver's paths come from."""

from beamfocus.model.receivers import Receiver
from beamfocus.model.scene import Scene
from beamfocus.solver.ways.among_objects import AmongObjects
from beamfocus.solver.ways.base import Ways
from beamfocus.solver.ways.geometry import Geometry
from beamfocus.solver.ways.traced import Traced


def ways_to(scene: Scene, receiver: Receiver) -> Ways:
    if not (around := scene.surroundings):
        return Ways(scene, receiver, receiver.paths)
    known = around.known
    if Geometry not in known:
        known[Geometry] = Geometry(scene, around)
    # A user keeps its region through a plan's changes of targets and slots, and its entry keeps that alive.
    if (key := id(receiver.region)) not in known:
        if around.probes:
            known[key] = Traced(scene, known[Geometry], around.probes, receiver), receiver
        else:
            known[key] = AmongObjects(scene, known[Geometry], around.bounces, receiver), receiver
    ways: Ways = known[key][0]
    return ways
