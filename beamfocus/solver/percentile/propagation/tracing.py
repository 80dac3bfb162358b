"""Whether a bundle of rays gets along a route, past the boxes.

A bundle runs from a ball round its source to a ball round its image. Its answer holds for all of its rays,
or else is `UNSURE`. A single ray is a bundle whose radii are 0, and is never unsure.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from beamfocus.model.objects import EDGE, Box, Face
from beamfocus.model.planes import Plane
from beamfocus.model.types import Real
from beamfocus.solver.numerics.compiled import IndexVector, MaskVector, Matrix, kernel
from beamfocus.solver.numerics.linalg import length

UNSURE = -1.0
# In a route, past its last face.
NO_FACE = -1

# A row of faces: the normal and offset; then for each of its two axes the direction, its centre along it
# and its half width; the box that it belongs to; its kind; and the centre and radius of a ball round it.
_OFFSET, _AXES, _OWNER, _KIND, _BALL, FACE_WIDTH = 3, 4, 14, 15, 16, 20
# The radius of an endless plane, in metres.
_ENDLESS = 1e30
_ONE_SIDED, _TWO_SIDED, _TRACED = 0, 1, 2
# A row of boxes: the centre, the half widths, the yaw's cosine and sine, the thinnest axis, the radius of a
# ball round it, and what it lets through at even steps of the cosine.
_HALVES, _COSINE, _SINE, _THIN, _RADIUS, _PASSES = 3, 6, 7, 8, 9, 10
_PASS_STEPS = 128
# A box lets nothing through if one of its faces passes less than this share of the amplitude.
OPAQUE = 0.03
# A tracer's corner may lie on a box that is listed too, so a leg is not blocked this near one, in metres.
_TRACED_EDGE = 0.05


def face_row(face: Face, box: int, is_sheet: bool) -> list[float]:
    plane, center, axes, halves = face
    extents = np.column_stack([axes, axes @ center, halves]).ravel()
    kind = _TWO_SIDED if is_sheet else _ONE_SIDED
    return [*plane.normal, plane.offset, *extents, box, kind, *center, math.hypot(*halves) + 2 * EDGE]


def plane_row(plane: Plane) -> list[float]:
    return [*plane.normal, plane.offset, *[0, 0, 0, 0, math.inf] * 2, -1, _TWO_SIDED, 0, 0, 0, _ENDLESS]


def traced_rows(planes: Real) -> Real:
    """Rows of faces for a tracer's mirrors, (n, 4). It has found them, so nothing is asked of them."""
    rows = np.zeros((len(planes), FACE_WIDTH))
    rows[:, :_AXES] = planes
    rows[:, _OWNER] = -1
    rows[:, _KIND] = _TRACED
    return rows


def radii_of(faces: Real) -> Real:
    """The radius of a ball round each face."""
    return faces[:, _BALL + 3]


def box_rows(boxes: Sequence[Box], are_translucent: bool) -> Real:
    """Unless the boxes `are_translucent`, only sheets let a part through."""
    cosines = np.linspace(0, 1, _PASS_STEPS + 1)
    rows = np.zeros((len(boxes), _PASSES + _PASS_STEPS + 2))
    for row, box in zip(rows, boxes, strict=True):
        row[_RADIUS] = math.hypot(*box.halves) + 2 * EDGE
        row[:_RADIUS] = *box.center, *box.halves, math.cos(box.yaw), math.sin(box.yaw), box.halves.argmin()
        if box.flat_axis is not None or (are_translucent and box.passes(np.ones(1))[0] > OPAQUE):
            row[_PASSES:-1] = box.passes(cosines)
    return rows


class Point(NamedTuple):
    x: float
    y: float
    z: float


class Bundle(NamedTuple):
    """Rays between two balls. The middle one is at start + t · step, for t from 0 to 1."""

    start: Point
    step: Point
    first_radius: float
    last_radius: float


class _Leg(NamedTuple):
    """A bundle's part from one t to another. Across the bundle, each is within its doubt of that."""

    begin: float
    begin_doubt: float
    end: float
    end_doubt: float


@kernel
def _along(table: Matrix, row: int, column: int, point: Point) -> float:
    return float(
        table[row, column] * point.x + table[row, column + 1] * point.y + table[row, column + 2] * point.z
    )


@kernel
def height_over(faces: Matrix, face: int, point: Point) -> float:
    return _along(faces, face, 0, point) - float(faces[face, _OFFSET])


@kernel
def ball_of(faces: Matrix, face: int) -> tuple[Point, float]:
    """The centre and the radius of a ball that holds a face."""
    return Point(faces[face, _BALL], faces[face, _BALL + 1], faces[face, _BALL + 2]), faces[face, _BALL + 3]


@kernel
def faces_source(faces: Matrix, face: int, source: Point, radius: float) -> bool:
    """Whether some of a ball is on a side of the face that reflects."""
    return bool(faces[face, _KIND] != _ONE_SIDED or height_over(faces, face, source) > -radius)


@kernel
def mirrored(faces: Matrix, face: int, point: Point, is_position: bool) -> Point:
    twice = 2 * (_along(faces, face, 0, point) - (faces[face, _OFFSET] if is_position else 0.0))
    return Point(
        point.x - twice * faces[face, 0], point.y - twice * faces[face, 1], point.z - twice * faces[face, 2]
    )


@kernel
def image_of(faces: Matrix, route: IndexVector, point: Point) -> Point:
    for corner in range(len(route) - 1, -1, -1):
        if route[corner] != NO_FACE:
            point = mirrored(faces, route[corner], point, True)
    return point


@kernel
def _crossing(bundle: Bundle, height: float, rise: float) -> tuple[float, float, float]:
    """Where the middle ray meets a plane: t, the doubt of t, and how far from there other rays meet it."""
    spread = bundle.first_radius + bundle.last_radius
    if abs(rise) <= spread:
        return 0.5, 1e9, 1e18
    t = -height / rise
    if not spread:
        return t, 0.0, 0.0
    radius = abs(1 - t) * bundle.first_radius + abs(t) * bundle.last_radius
    doubt = radius / (abs(rise) - spread)
    return t, doubt, radius + doubt * (length(bundle.step.x, bundle.step.y, bundle.step.z) + spread)


@kernel
def _enters(start: Point, step: Point, halves: Point, growth: float, begin: float, end: float) -> bool:
    """Whether a segment meets a box about the origin, once that has grown by `growth` on every side."""
    for axis in range(3):
        half = halves[axis] + growth
        inverse = 1 / (step[axis] + 1e-300)
        middle = -start[axis] * inverse
        begin = max(begin, middle - half * abs(inverse))
        end = min(end, middle + half * abs(inverse))
    return begin < end


@kernel
def _is_far(boxes: Matrix, box: int, bundle: Bundle, per_metre: float) -> bool:
    """Whether a bundle's line misses the ball round a box, which is quick to tell."""
    x, y, z = boxes[box, 0] - bundle.start.x, boxes[box, 1] - bundle.start.y, boxes[box, 2] - bundle.start.z
    along = (x * bundle.step.x + y * bundle.step.y + z * bundle.step.z) * per_metre
    reach = boxes[box, _RADIUS] + max(bundle.first_radius, bundle.last_radius)
    return bool(x * x + y * y + z * z - along * along > reach * reach)


@kernel
def _through_face(boxes: Matrix, box: int, step: Point, axis: int) -> float:
    """The amplitude that passes a face whose normal is one of the box's axes, for a ray in those axes."""
    place = _PASS_STEPS * abs(step[axis]) / length(step.x, step.y, step.z)
    below = boxes[box, _PASSES + int(place)]
    return float(below + (place - int(place)) * (boxes[box, _PASSES + int(place) + 1] - below))


@kernel
def _through_box(boxes: Matrix, box: int, start: Point, step: Point, halves: Point) -> float:
    """The amplitude that passes the two faces by which a ray enters a box and leaves it."""
    if not boxes[box, _PASSES + _PASS_STEPS]:
        return 0.0
    enters = leaves = 0
    begin, end = -math.inf, math.inf
    for axis in range(3):
        inverse = 1 / (step[axis] + 1e-30)
        middle, half = -start[axis] * inverse, halves[axis] * abs(inverse)
        if middle - half > begin:
            begin, enters = middle - half, axis
        if middle + half < end:
            end, leaves = middle + half, axis
    return _through_face(boxes, box, step, enters) * _through_face(boxes, box, step, leaves)


@kernel
def _past_box(boxes: Matrix, box: int, bundle: Bundle, leg: _Leg) -> float:
    cos, sin = boxes[box, _COSINE], boxes[box, _SINE]
    x, y, z = bundle.start.x - boxes[box, 0], bundle.start.y - boxes[box, 1], bundle.start.z - boxes[box, 2]
    start = Point(cos * x + sin * y, cos * y - sin * x, z)
    step = Point(
        cos * bundle.step.x + sin * bundle.step.y, cos * bundle.step.y - sin * bundle.step.x, bundle.step.z
    )
    halves = Point(boxes[box, _HALVES], boxes[box, _HALVES + 1], boxes[box, _HALVES + 2])
    begin = max(leg.begin - leg.begin_doubt, 0.0)
    end = min(leg.end + leg.end_doubt, 1.0)
    widening = bundle.last_radius - bundle.first_radius
    radius = bundle.first_radius + max(begin * widening, end * widening)
    if not _enters(start, step, halves, radius + EDGE, begin, end):
        return 1.0
    begin = leg.begin + leg.begin_doubt
    end = leg.end - leg.end_doubt
    thin = int(boxes[box, _THIN])
    if halves[thin] and _enters(start, step, halves, -radius - EDGE, begin, end):
        return _through_box(boxes, box, start, step, halves)
    # A bundle is too wide for a thin box to hold, but may still cross its middle plane as a whole.
    t, doubt, stray = _crossing(bundle, start[thin], step[thin])
    crosses = begin < t - doubt and t + doubt < end
    for axis in range(3):
        slack = -EDGE if halves[thin] else EDGE
        crosses &= axis == thin or abs(start[axis] + t * step[axis]) + stray < halves[axis] + slack
    if not crosses:
        return UNSURE if radius else 1.0
    return (
        _through_box(boxes, box, start, step, halves)
        if halves[thin]
        else _through_face(boxes, box, step, thin)
    )


@kernel
def first_hit(faces: Matrix, start: Point, direction: Point) -> tuple[int, float]:
    """The first reflecting face that a ray meets, or `NO_FACE`; and how far off it is."""
    first, nearest = NO_FACE, _ENDLESS
    for face in range(len(faces)):
        height, rise = height_over(faces, face, start), _along(faces, face, 0, direction)
        if height * rise >= 0 or abs(height) < EDGE or not faces_source(faces, face, start, 0.0):
            continue
        distance = -height / rise
        is_on = distance < nearest
        for axis in (_AXES, _AXES + 5):
            across = _along(faces, face, axis, start) + distance * _along(faces, face, axis, direction)
            is_on &= abs(across - faces[face, axis + 3]) <= faces[face, axis + 4]
        if is_on:
            first, nearest = face, distance
    return first, nearest


@kernel
def _meets(faces: Matrix, face: int, bundle: Bundle, leg: _Leg) -> tuple[float, _Leg]:
    """Whether the bundle's next corner lies on the face: 1, 0 or `UNSURE`; and the leg that ends there."""
    height = height_over(faces, face, bundle.start)
    rise = _along(faces, face, 0, bundle.step)
    t, doubt, stray = _crossing(bundle, height, rise)
    if faces[face, _KIND] == _TRACED:
        return 1.0, _Leg(leg.begin, leg.begin_doubt, min(max(t, leg.begin), 1.0), doubt)
    # Each of these must be above 0, and may be off by its doubt.
    near = EDGE / (abs(rise) + 1e-300)
    after = t - leg.begin - (0.0 if leg.begin else near)
    before = 1 - t - near
    front = height if faces[face, _KIND] == _ONE_SIDED else math.inf
    inside = math.inf
    for axis in (_AXES, _AXES + 5):
        across = _along(faces, face, axis, bundle.start) + t * _along(faces, face, axis, bundle.step)
        inside = min(inside, faces[face, axis + 4] + EDGE - abs(across - faces[face, axis + 3]))
    both = doubt + leg.begin_doubt
    ended = _Leg(leg.begin, leg.begin_doubt, t, doubt)
    if min(after + both, before + doubt, front + bundle.first_radius, inside + stray) < 0:
        return 0.0, ended
    if min(after - both, before - doubt, front - bundle.first_radius, inside - stray) >= 0:
        return 1.0, ended
    return UNSURE if bundle.first_radius + bundle.last_radius else 0.0, ended


@kernel
def trace(
    faces: Matrix, boxes: Matrix, route: IndexVector, near: IndexVector, bundle: Bundle, touched: MaskVector
) -> float:
    """The amplitude that the `near` boxes leave; 0 if the route is cut; or `UNSURE`.

    Unless `touched` is empty, it marks the boxes that any ray may meet.
    """
    unblocked = 1.0
    is_sure = True
    per_metre = 1 / (length(bundle.step.x, bundle.step.y, bundle.step.z) + 1e-300)
    leg = _Leg(0.0, 0.0, 1.0, 0.0)
    last_owner = -1
    first_margin = EDGE
    for corner in range(len(route) + 1):
        face = route[corner] if corner < len(route) else NO_FACE
        owner = -1
        margin = EDGE
        if face != NO_FACE:
            meets, leg = _meets(faces, face, bundle, leg)
            if not meets:
                return 0.0
            is_sure &= meets > 0
            owner = int(faces[face, _OWNER])
            margin = _TRACED_EDGE if faces[face, _KIND] == _TRACED else EDGE
        free = _Leg(
            leg.begin + first_margin * per_metre, leg.begin_doubt, leg.end - margin * per_metre, leg.end_doubt
        )
        for box in near:
            # A box is convex, so no ray off its face can pass through it.
            if box in (owner, last_owner) or _is_far(boxes, box, bundle, per_metre):
                continue
            passed = _past_box(boxes, box, bundle, free)
            if passed != 1 and len(touched):
                touched[box] = True
            if passed == 0:
                return 0.0
            is_sure &= passed > 0
            unblocked *= passed
        if face == NO_FACE:
            break
        start = mirrored(faces, face, bundle.start, True)
        bundle = Bundle(
            start, mirrored(faces, face, bundle.step, False), bundle.first_radius, bundle.last_radius
        )
        leg = _Leg(leg.end, leg.end_doubt, 1.0, 0.0)
        last_owner = owner
        first_margin = margin
    return unblocked if is_sure else UNSURE


@kernel
def ray_between(faces: Matrix, route: IndexVector, start: Point, end: Point) -> Bundle:
    """The single ray from one point to another along a route, unfolded."""
    image = image_of(faces, route, end)
    return Bundle(start, Point(image.x - start.x, image.y - start.y, image.z - start.z), 0.0, 0.0)


@kernel
def point_of(points: Matrix, row: int) -> Point:
    return Point(points[row, 0], points[row, 1], points[row, 2])
