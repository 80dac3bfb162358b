"""From a request's objects and traced paths to the scene's surroundings, with their checks."""

import math
from functools import lru_cache

import numpy as np

from beamfocus.errors import RequestError
from beamfocus.model.array import Array
from beamfocus.model.objects import Box, Surfaces, boxes_near
from beamfocus.model.surroundings import Surroundings
from beamfocus.model.types import Real
from beamfocus.schema.build.reflections import field_is_upright
from beamfocus.schema.limits import Limits
from beamfocus.schema.request.objects import ObjectSpec
from beamfocus.schema.request.requests import Setting

_MOST_KEPT = 2048
# Traced paths hold for a carrier within this share of theirs, as in a sub-band; and for a panel this near.
_SAME_CARRIER, _SAME_PLACE_M = 0.05, 0.05


def build_surroundings(setting: Setting, array: Array, is_real: bool) -> Surroundings | None:
    if not (setting.objects or setting.traced or is_real):
        return None
    is_upright = field_is_upright(setting, array)
    boxes = tuple(
        _box(setting, spec, index, array, is_upright) for index, spec in enumerate(setting.objects or ())
    )
    return Surroundings(boxes, setting.traced, setting.bounces, setting.surface_error if is_real else None)


def _box(setting: Setting, spec: ObjectSpec, index: int, array: Array, is_upright: bool) -> Box:
    surfaces = None
    if spec.reflects and not setting.traced:
        surfaces = spec.build(setting.carrier_hz, False), spec.build(setting.carrier_hz, is_upright)
    return _placed(spec.label(index), tuple(spec.min), tuple(spec.max), spec.yaw_deg, surfaces, array)


@lru_cache(maxsize=_MOST_KEPT)
def _placed(
    name: str,
    low: tuple[float, ...],
    high: tuple[float, ...],
    yaw_deg: float,
    surfaces: Surfaces | None,
    array: Array,
) -> Box:
    """The same box for each fix that sends it, so that what is worked out from it is kept."""
    halves = np.subtract(high, low) / 2
    return Box(name, array.to_local(low + halves), halves, math.radians(yaw_deg), surfaces)


def check_surroundings(
    around: Surroundings, array: Array, planes: int, users: dict[str, Real], zones: int, limits: Limits | None
) -> None:
    """Refuses anything inside a box, and too many routes. `users` are the estimates, by their ids."""
    elements = array.about_middle.T
    for box in boxes_near(around.boxes, elements):
        if (inside := box.holds(elements)).any():
            element = array.label(int(np.flatnonzero(array.working)[inside.argmax()]))
            detail = f"Element {element} lies inside {box.name}. Move the array onto its face, or out of it"
            raise RequestError.at(f"/objects/{around.boxes.index(box)}", detail)
    estimates = array.to_local(np.reshape(list(users.values()), (-1, 3)))
    for box in boxes_near(around.boxes, estimates) if users else ():
        if (inside := box.holds(estimates)).any():
            detail = (
                f"User {list(users)[inside.argmax()]} lies inside {box.name}. Check both, and their heights. "
                "A person who carries the device is a box beside it, and not round it"
            )
            raise RequestError.at(f"/users/{inside.argmax()}", detail)
    faces = planes + sum(6 if box.halves.all() else 1 for box in around.boxes if box.surfaces)
    routes = faces**around.bounces * max(len(users) + zones, 1)
    if limits and routes > limits.max_routes:
        detail = (
            f"The limit is {limits.max_routes:,} for (reflecting faces)^bounces × regions. These {faces:,} "
            f"faces make {routes:,}. Send fewer bounces, or leave the material off small objects"
        )
        raise RequestError.at("/objects", detail)


def check_trace(setting: Setting, array: Array) -> None:
    """Refuses a request that differs from what its probes were traced for."""
    probes = setting.traced
    if not probes or probes.carrier_hz is None or probes.panel_middles is None:
        return
    again = "Trace the site again"
    if abs(setting.carrier_hz / probes.carrier_hz - 1) > _SAME_CARRIER:
        raise RequestError.at("/carrier_hz", f"The paths were traced at {probes.carrier_hz:.6g} Hz. {again}")
    traced = "horizontal" if probes.is_horizontal else "vertical"
    if (setting.array.polarization or "vertical") != traced:
        raise RequestError.at(
            "/array/polarization",
            f"The paths were traced for {traced} antennas. Send that, or {again.lower()}",
        )
    middles = array.from_local(array.panel_middles)
    if len(middles) != len(probes.panel_middles):
        detail = (
            f"The paths were traced for {len(probes.panel_middles)} panel(s), and this has {len(middles)}"
        )
        raise RequestError.at("/array", f"{detail}. {again}")
    moved = np.linalg.norm(middles - probes.panel_middles, axis=1)
    if moved.max() > _SAME_PLACE_M:
        detail = f"Panel {moved.argmax()} is {moved.max():.3g} m from where its paths were traced from"
        raise RequestError.at("/array", f"{detail}. {again}")
