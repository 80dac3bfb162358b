"""Where a position needs a height. Half a metre under a raised array can cost the whole guarantee."""

import math

import numpy as np

from beamfocus.errors import RequestError
from beamfocus.model.array import Array
from beamfocus.model.scene import Scene
from beamfocus.model.types import Real
from beamfocus.schema.request.layouts import in_three_dimensions

_OFF_THE_PLANE_M = 1e-3
# The upright part of a boresight that looks 45° up or down. A turn of just that much may round above it.
_STEEP = math.sqrt(0.5) + 1e-9


def refuse_missing_height(array: Array, at: str) -> None:
    """Unless the scene is flat, as the paper's is: a level array in the plane z = 0."""
    if abs(height := array.centroid[2]) > _OFF_THE_PLANE_M:
        cause = f"the array's centre is at z = {height:.6g}"
    elif np.abs(array.frames[array.working, 2, 1]).max() > _STEEP:
        cause = "the array looks more than 45° up or down"
    else:
        return
    detail = (
        f"This has no height, and {cause}. Send user_height_m, or a z. A z of about 0 whose variance is "
        "about 0, or unused, is no height"
    )
    raise RequestError.at(at, detail)


def with_heights(points: list[list[float]], scene: Scene) -> Real:
    """The request's `points`, (N, 3)."""
    if scene.user_height is None:
        flat = next((index for index, point in enumerate(points) if len(point) == 2), None)
        if flat is not None:
            refuse_missing_height(scene.array, f"/points/{flat}")
    return in_three_dimensions(points, scene.user_height or 0.0)
