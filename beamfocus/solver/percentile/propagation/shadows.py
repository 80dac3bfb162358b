"""What is left of a path at each element, for many points."""

from typing import NamedTuple

import numpy as np

from beamfocus.solver.numerics.compiled import (
    Float32Matrix,
    Float32Vector,
    IndexMatrix,
    IndexVector,
    Matrix,
    Vector,
    kernel,
)
from beamfocus.solver.percentile.propagation.clusters import Clusters
from beamfocus.solver.percentile.propagation.tracing import UNSURE, Bundle, Point, image_of, point_of, trace

ALL_PANELS = -1
CUT, CLEAR, IN_PART = 0, 1, 2


class Shadows(NamedTuple):
    """The routes that lead to each mirror. A mirror with none is never blocked.

    edges: (mirrors + 1,), where each one's routes start. routes: (n, corners), rows of `faces`.
    states: (n, tops), whether a route is `CUT` or `CLEAR` for the whole region, or only `IN_PART`.
    weights: (n,), each route's strength over the mirror's strongest.
    near_edges: (n + 1,), where each route's part of `near` starts, which lists the boxes that it may meet.
    """

    edges: IndexVector
    routes: IndexMatrix
    states: IndexMatrix
    weights: Vector
    near_edges: IndexVector
    near: IndexVector
    faces: Matrix
    boxes: Matrix
    clusters: Clusters


@kernel
def bundle_from(balls: Matrix, cluster: int, image: Point, radius: float) -> Bundle:
    x, y, z = balls[cluster, 0], balls[cluster, 1], balls[cluster, 2]
    return Bundle(Point(x, y, z), Point(image.x - x, image.y - y, image.z - z), balls[cluster, 3], radius)


@kernel
def _shade_top(
    shadows: Shadows,
    mirrors: IndexVector,
    top: int,
    images: Vector,
    whole: Float32Vector,
    unblocked: Float32Matrix,
) -> bool:
    """The visibility from one top. What all its elements have goes into `whole`.

    If some have more, it fills in their `unblocked`, and returns True.
    """
    edges, routes, states, weights, near_edges, near, faces, boxes, clusters = shadows
    balls, spans, elements, tops, _ = clusters
    root = tops[top]
    count = len(mirrors)
    unmarked = np.zeros(0, np.bool_)
    is_mixed = False
    for i in range(count):
        mirror = mirrors[i]
        whole[i] = 1 if mirror >= 0 and edges[mirror] == edges[mirror + 1] else 0
        for route in range(edges[mirror], edges[mirror + 1] if mirror >= 0 else 0):
            if states[route, top] != IN_PART:
                whole[i] = max(whole[i], weights[route] * states[route, top])
                continue
            image = Point(images[i], images[count + i], images[2 * count + i])
            own = routes[route]
            own_near = near[near_edges[route] : near_edges[route + 1]]
            cluster = root
            while cluster < spans[root, 2]:
                found = trace(faces, boxes, own, own_near, bundle_from(balls, cluster, image, 0.0), unmarked)
                if found > 0 and cluster == root:
                    whole[i] = max(whole[i], weights[route] * found)
                elif found > 0:
                    for at in range(spans[root, 0], spans[root, 0 if is_mixed else 1]):
                        unblocked[elements[at]].fill(0)
                    is_mixed = True
                    for at in range(spans[cluster, 0], spans[cluster, 1]):
                        unblocked[elements[at], i] = max(unblocked[elements[at], i], weights[route] * found)
                cluster = cluster + 1 if found == UNSURE else spans[cluster, 2]
    return is_mixed


@kernel
def shade(
    shadows: Shadows, mirrors: IndexVector, panel: int, images: Vector, unblocked: Float32Matrix
) -> int:
    """Finds the visibility of N points with these mirrors, or −1 for none.

    `images` holds their x, then their y, then their z.

    Fills in `unblocked`, (M, N), for the panel's elements, and returns M. Where all elements agree, it may
    fill
    in only the first row, and return 1. Where nothing is left at all, it returns 0.
    """
    _, spans, elements, tops, top_edges = shadows.clusters
    first = 0 if panel == ALL_PANELS else top_edges[panel]
    last = len(tops) if panel == ALL_PANELS else top_edges[panel + 1]
    whole = np.empty(len(mirrors), np.float32)
    is_lit = False
    for top in range(first, last):
        is_mixed = _shade_top(shadows, mirrors, top, images, whole, unblocked)
        is_lit |= is_mixed or bool(whole.any())
        if last - first == 1 and not is_mixed:
            for i in range(len(whole)):
                unblocked[0, i] = whole[i]
            return int(is_lit)
        for at in range(spans[tops[top], 0], spans[tops[top], 1]):
            row = unblocked[elements[at]]
            for i in range(len(whole)):
                row[i] = max(row[i], whole[i]) if is_mixed else whole[i]
    return len(unblocked) if is_lit else 0


@kernel
def mean_visibility(shadows: Shadows, points: Matrix, panels: IndexVector) -> Matrix:
    """Each route's mean visibility over the points and a panel's elements: (routes, panels).

    Each route must be a mirror of its own.
    """
    count = len(points)
    means = np.zeros((len(shadows.routes), len(shadows.clusters.top_edges) - 1))
    sizes = np.zeros(means.shape[1])
    for panel in panels:
        sizes[panel] += count
    images = np.empty(3 * count)
    unblocked = np.empty((len(panels), count), np.float32)
    for route in range(len(means)):
        for i in range(count):
            image = image_of(shadows.faces, shadows.routes[route], point_of(points, i))
            images[i], images[count + i], images[2 * count + i] = image
        rows = shade(shadows, np.full(count, route), ALL_PANELS, images, unblocked)
        for m in range(len(panels) if rows else 0):
            total = np.float32(0)
            for i in range(count):
                total += unblocked[m % rows, i]
            means[route, panels[m]] += total / sizes[panels[m]]
    return means
