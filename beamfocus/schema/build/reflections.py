"""From a request's planes to the scene's reflections, with the checks that need geometry."""

import math
from functools import lru_cache
from itertools import islice

import numpy as np

from beamfocus.errors import RequestError, pointer
from beamfocus.model.array import Array
from beamfocus.model.planes import Plane, Reflection, reflections
from beamfocus.model.types import Real
from beamfocus.schema.limits import Limits
from beamfocus.schema.request.planes import Side
from beamfocus.schema.request.requests import Setting

# Nearer to a plane than this, in metres, is on it.
_ON_THE_PLANE = 1e-6
# An element stands upright if its own z has a higher cosine than this with the room's.
_UPRIGHT = 0.9


def field_is_upright(request: Setting, array: Array) -> bool:
    stands_upright = bool(np.all(array.frames[array.working, 2, 2] > _UPRIGHT))
    return request.array.polarization == "vertical" and stands_upright


def build_planes(request: Setting, array: Array, centers: dict[str, Real]) -> tuple[Plane, ...]:
    """The request's planes, about the array's middle. `centers` are the regions', by their pointers."""
    planes = []
    points = array.to_local(np.reshape(list(centers.values()), (-1, 3)))
    is_upright = field_is_upright(request, array)
    for side in request.sides:
        offset = float(array.to_local(np.array(side.point)) @ side.normal)
        elements = side.normal @ array.about_middle - offset
        _check_one_side(side, array, elements, dict(zip(centers, points @ side.normal - offset, strict=True)))
        surface = side.build_surface(request.carrier_hz, is_upright)
        planes.append(Plane(side.name, tuple(side.normal), offset, surface))
    return tuple(planes)


def _check_one_side(side: Side, array: Array, elements: Real, regions: dict[str, float]) -> None:
    """Takes their heights over the plane.

    A reflector's front is where most elements are, or else most users.
    """
    elements = np.where(np.abs(elements) > _ON_THE_PLANE, elements, 0)
    front = 1.0
    if not side.bounding:
        front = math.copysign(1, np.sign(elements).sum() or elements.sum() or sum(regions.values()))
    if (depth := -(front * elements).min()) > 0:
        element = array.label(int(np.flatnonzero(array.working)[(front * elements).argmin()]))
        detail = f"Element {element} lies {depth:.3g} m beyond {side.name}. All must lie on one side of it"
        raise RequestError.at("/array" if side.bounding else pointer(*side.pointer), detail)
    for at, height in regions.items():
        if -front * height > _ON_THE_PLANE:
            detail = (
                f"This lies {abs(height):.3g} m beyond {side.name}, as seen from the array. Check the "
                "position, or leave that plane out"
            )
            raise RequestError.at(at, detail)


def build_reflections(
    request: Setting, planes: tuple[Plane, ...], channels: int, limits: Limits | None
) -> tuple[Reflection, ...]:
    """The planes' reflections, within the limits. `channels` is regions × elements."""
    bounces = request.bounces
    found = _reflections(planes, bounces, limits.max_paths + 1 if limits else None)
    at = "/bounces" if bounces > 1 else "/reflectors" if request.reflectors else "/room"
    advice = "Send fewer bounces, or fewer planes" if bounces > 1 else "Send fewer planes"
    if limits and len(found) > limits.max_paths:
        detail = f"The limit is {limits.max_paths} reflected paths, and these {len(planes)} planes make more"
        raise RequestError.at(at, f"{detail}. {advice}")
    if limits and len(found) * channels > limits.max_path_channels:
        detail = (
            f"The limit is {limits.max_path_channels:,} reflected paths × regions × elements, and these "
            f"{len(found)} paths make {len(found) * channels:,}"
        )
        raise RequestError.at(at, f"{detail}. {advice}")
    return found


@lru_cache(maxsize=4)
def _reflections(planes: tuple[Plane, ...], bounces: int, most: int | None) -> tuple[Reflection, ...]:
    """A controller sends the same room with every fix."""
    return tuple(islice(reflections(planes, bounces), most))
