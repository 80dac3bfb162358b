"""Finds the routes that may lead from the array to a ball, and the boxes near each."""

import numpy as np

from beamfocus.model.types import Mask
from beamfocus.solver.numerics.compiled import IndexMatrix, IndexVector, MaskVector, Matrix, kernel
from beamfocus.solver.ways.clusters import COARSEST, Clusters
from beamfocus.solver.ways.shadows import CLEAR, CUT, IN_PART, bundle_from
from beamfocus.solver.ways.tracing import UNSURE, Point, image_of, trace


@kernel
def _may_be_open(
    faces: Matrix,
    no_boxes: Matrix,
    clusters: Clusters,
    route: IndexVector,
    none: IndexVector,
    unmarked: MaskVector,
    center: Point,
    radius: float,
) -> bool:
    image = image_of(faces, route, center)
    balls = clusters.balls
    cluster = 0
    while cluster < len(balls):
        found = trace(faces, no_boxes, route, none, bundle_from(balls, cluster, image, radius), unmarked)
        if found > 0 or (found == UNSURE and balls[cluster, 3] <= max(radius, COARSEST)):
            return True
        cluster = cluster + 1 if found == UNSURE else clusters.spans[cluster, 2]
    return False


@kernel
def possible_routes(
    faces: Matrix,
    clusters: Clusters,
    firsts: IndexVector,
    lasts: IndexVector,
    corners: int,
    center: Point,
    radius: float,
) -> IndexMatrix:
    """With so many corners, as if nothing blocked. The first face is one of `firsts`, the last of `lasts`."""
    found = np.empty((64, corners), np.int64)
    count = 0
    route = np.empty(corners, np.int64)
    no_boxes = np.zeros((0, 0))
    none = np.zeros(0, np.int64)
    unmarked = np.zeros(0, np.bool_)
    for first in firsts:
        for middles in range(len(faces) ** max(corners - 2, 0)):
            route[0] = first
            for corner in range(1, corners - 1):
                route[corner] = middles // len(faces) ** (corner - 1) % len(faces)
            for last in lasts:
                route[-1] = last
                repeats = corners == 1 and first != last
                for corner in range(1, corners):
                    repeats |= route[corner] == route[corner - 1]
                if repeats or not _may_be_open(
                    faces, no_boxes, clusters, route, none, unmarked, center, radius
                ):
                    continue
                if count == len(found):
                    found = np.concatenate((found, found))
                for corner in range(corners):
                    found[count, corner] = route[corner]
                count += 1
    return found[:count]


@kernel
def survey_routes(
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
