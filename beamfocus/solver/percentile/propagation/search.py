"""Finds the routes that may lead from the array to a ball, by beam tracing, and the boxes near each."""

import math

import numpy as np

from beamfocus.model.types import Mask
from beamfocus.solver.numerics.compiled import IndexMatrix, IndexVector, Matrix, kernel
from beamfocus.solver.percentile.propagation.shadows import CLEAR, CUT, IN_PART, bundle_from
from beamfocus.solver.percentile.propagation.tracing import (
    NO_FACE,
    Point,
    ball_of,
    faces_source,
    height_over,
    image_of,
    mirrored,
    trace,
)

# A row of beams: the source's image, the cone's axis, and the sine and cosine of its half angle.
_AXIS, _SINE, _COSINE, _BEAM_WIDTH = 3, 6, 7, 8


@kernel
def _lights(beams: Matrix, beam: int, center: Point, radius: float) -> bool:
    """Whether a beam may meet a ball."""
    x, y, z = center.x - beams[beam, 0], center.y - beams[beam, 1], center.z - beams[beam, 2]
    along = x * beams[beam, _AXIS] + y * beams[beam, _AXIS + 1] + z * beams[beam, _AXIS + 2]
    across = math.sqrt(abs(x * x + y * y + z * z - along * along))
    return bool(across * beams[beam, _COSINE] - along * beams[beam, _SINE] <= radius)


@kernel
def _reflect(faces: Matrix, face: int, beams: Matrix, beam: int, spread: float) -> None:
    """Fills in the next beam: this one mirrored or, if that is narrower, the cone through the face."""
    source = mirrored(faces, face, Point(beams[beam, 0], beams[beam, 1], beams[beam, 2]), True)
    axis = Point(beams[beam, _AXIS], beams[beam, _AXIS + 1], beams[beam, _AXIS + 2])
    axis, sine, cosine = mirrored(faces, face, axis, False), beams[beam, _SINE], beams[beam, _COSINE]
    center, radius = ball_of(faces, face)
    x, y, z = center.x - source.x, center.y - source.y, center.z - source.z
    distance = math.sqrt(x * x + y * y + z * z)
    if radius + spread < distance * (sine if cosine else 1.0):
        axis, sine = Point(x / distance, y / distance, z / distance), (radius + spread) / distance
        cosine = math.sqrt(1 - sine * sine)
    for column, value in enumerate((source.x, source.y, source.z, axis.x, axis.y, axis.z, sine, cosine)):
        beams[beam + 1, column] = value


@kernel
def _may_meet(faces: Matrix, route: IndexVector, beams: Matrix, depth: int, spread: float) -> bool:
    """Whether the beam that has come along the route's first `depth` faces may reflect off the next."""
    source = Point(beams[depth, 0], beams[depth, 1], beams[depth, 2])
    center, radius = ball_of(faces, route[depth])
    if not (
        faces_source(faces, route[depth], source, spread) and _lights(beams, depth, center, radius + spread)
    ):
        return False
    if not depth:
        return True
    # The source's image lies behind the last mirror, and the next face must reach in front of it.
    behind, beyond = (
        height_over(faces, route[depth - 1], source),
        height_over(faces, route[depth - 1], center),
    )
    is_in_front = abs(behind) <= spread or (beyond if behind > 0 else -beyond) < radius
    return bool(route[depth] != route[depth - 1] and is_in_front)


@kernel
def possible_routes(faces: Matrix, balls: Matrix, bounces: int, center: Point, radius: float) -> IndexVector:
    """The routes that may lead from any of the balls to the one round `center`, as if nothing blocked.

    Each comes once for each ball, as a number to the base len(faces) + 1. Its digit n is 1 + its face n.
    """
    found = np.empty(64, np.int64)
    count = 0
    route = np.full(bounces, NO_FACE)
    beams = np.zeros((bounces + 1, _BEAM_WIDTH))  # the first goes everywhere
    no_boxes, none, unmarked = np.zeros((0, 0)), np.zeros(0, np.int64), np.zeros(0, np.bool_)
    for ball in range(len(balls)):
        beams[0, 0], beams[0, 1], beams[0, 2] = balls[ball, 0], balls[ball, 1], balls[ball, 2]
        spread = balls[ball, 3]
        depth = 0
        while depth >= 0:
            route[depth] += 1
            if route[depth] == len(faces):
                route[depth] = NO_FACE
                depth -= 1
                continue
            if not _may_meet(faces, route, beams, depth, spread):
                continue
            _reflect(faces, route[depth], beams, depth, spread)
            if _lights(beams, depth + 1, center, radius + spread):
                bundle = bundle_from(balls, ball, image_of(faces, route, center), radius)
                if trace(faces, no_boxes, route, none, bundle, unmarked):
                    if count == len(found):
                        found = np.concatenate((found, found))
                    found[count] = 0
                    for corner in range(depth, -1, -1):
                        found[count] = found[count] * (len(faces) + 1) + route[corner] + 1
                    count += 1
            depth = min(depth + 1, bounces - 1)
    return found[:count]


@kernel
def classify_routes(
    faces: Matrix, boxes: Matrix, balls: Matrix, routes: IndexMatrix, center: Point, radius: float
) -> tuple[IndexMatrix, Mask]:
    """Each route's state from each of the balls and, as (routes, boxes), the boxes that it may meet."""
    states = np.empty((len(routes), len(balls)), np.int64)
    touched = np.zeros((len(routes), len(boxes)), np.bool_)
    every = np.arange(len(boxes))
    for at in range(len(routes)):
        image = image_of(faces, routes[at], center)
        for ball in range(len(balls)):
            found = trace(
                faces, boxes, routes[at], every, bundle_from(balls, ball, image, radius), touched[at]
            )
            states[at, ball] = CUT if found == 0 else CLEAR if found == 1 else IN_PART
    return states, touched
