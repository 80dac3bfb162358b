"""Boxes by brute force: every route, for every element and point. It shares no code with the product."""

from itertools import pairwise, product

import numpy as np
from scipy.spatial.transform import Rotation

from tests.air import Air
from tests.mirrors import image, planes_of, reflected


def frame_of(box):
    """Its middle, its axes as rows, and its half sizes."""
    low, high = np.array(box["min"], float), np.array(box["max"], float)
    axes = Rotation.from_euler("z", box.get("yaw_deg", 0), degrees=True).as_matrix().T
    return (low + high) / 2, axes, (high - low) / 2


def holds(box, points, margin):
    middle, axes, halves = frame_of(box)
    return np.all(np.abs((points - middle) @ axes.T) < halves + margin, axis=-1)


def faces_of(request):
    """A solid's inner side needs no rule, since a ray that gets there has crossed the box."""
    faces = planes_of(request)
    for box in request.get("objects", []):
        middle, axes, halves = frame_of(box)
        if "material" in box or "loss_db" in box:
            sides = product(range(3), (1, -1)) if halves.all() else [(halves.argmin(), 1)]
            faces += [
                box | {"point": middle + sign * halves[axis] * axes[axis], "normal": axes[axis]}
                for axis, sign in sides
            ]
    return faces


def crosses(box, starts, ends):
    """Whether the open segments meet the box."""
    middle, axes, halves = frame_of(box)
    starts, ends = (starts - middle) @ axes.T, (ends - middle) @ axes.T
    sides = (np.array([-halves, halves])[:, None, None] - starts) / (ends - starts + 1e-300)
    first = np.maximum(sides.min(axis=0).max(axis=-1), 1e-7)
    return first <= np.minimum(sides.max(axis=0).min(axis=-1), 1 - 1e-7)


def left_of(route, request, elements, points):
    """A route's amplitude beyond free space, (points, elements)."""
    corners = [np.broadcast_to(elements, (len(points), *elements.shape))]
    sizes = np.ones(corners[0].shape[:2])
    for met, face in enumerate(route):
        rays = image(route[met:], points)[:, None] - corners[-1]
        along = rays @ face["normal"] + 1e-300
        share = (face["point"] - corners[-1]) @ face["normal"] / along
        sizes *= (share > 1e-9) & (share < 1)
        corners.append(corners[-1] + share.clip(0, 1)[..., None] * rays)
        if "min" in face:
            sizes *= holds(face, corners[-1], 1e-9)
        if not sizes.any():
            return sizes
        incoming = np.arccos(np.minimum(np.abs(along) / np.linalg.norm(rays, axis=2), 1)).clip(1e-9)
        is_tm = request["array"].get("polarization") == "vertical" and abs(face["normal"][2]) > 0.99
        sizes *= reflected(face, incoming, request["carrier_hz"], is_tm)
    corners.append(np.broadcast_to(points[:, None], corners[0].shape))
    for starts, ends in pairwise(corners):
        for plane in planes_of(request):
            sides = [(each - plane["point"]) @ plane["normal"] for each in (starts, ends)]
            sizes *= sides[0] * sides[1] > -1e-9
        for box in request.get("objects", []):
            sizes *= ~crosses(box, starts, ends)
    return sizes


def routes_among(request):
    faces = faces_of(request)
    routes = (
        route for bounces in range(request.get("bounces", 2) + 1) for route in product(faces, repeat=bounces)
    )
    return [route for route in routes if all(a is not b for a, b in pairwise(route))]


class Furnished(Air):
    """With opaque objects, and no errors."""

    def positions(self, user, count, rng):
        points = super().positions(user, 2 * count, rng)
        for box in self.request["objects"]:
            points = points[~holds(box, points, 0)]
        return points[:count]

    def waves(self, points, tones):
        """One for each image. Where two routes have the same, each element takes one of them."""
        poses = self._poses(len(points), np.random.default_rng(0))
        waves = {}
        for route in routes_among(self.request):
            if (sizes := left_of(route, self.request, self.elements, points)).any():
                key = (image(route, np.eye(3)).round(6) + 0).tobytes()
                waves[key] = waves.get(key, 0) + sizes * self._wave(image(route, points), tones, *poses)
        return np.array(list(waves.values())).reshape(-1, len(points), len(self.elements))

    def channels(self, receiver, points, rng, tones=None):
        waves = self.waves(points, rng.uniform(-1, 1, len(points)))
        return np.sum(waves * np.exp(2j * np.pi * rng.random((*waves.shape[:2], 1))), axis=0)


def traced_by_hand(request, points):
    """`traced` for a request's planes and opaque objects, from the middle of one panel."""
    source = Air(request).elements.mean(axis=0, keepdims=True)
    probes = [{"position": point.tolist(), "paths": []} for point in points]
    for route in routes_among(request):
        sizes = left_of(route, request, source, points)[:, 0]
        corners = [np.broadcast_to(source, points.shape)]
        for met, face in enumerate(route if sizes.any() else ()):
            rays = image(route[met:], points) - corners[-1]
            share = (face["point"] - corners[-1]) @ face["normal"] / (rays @ face["normal"] + 1e-300)
            corners.append(corners[-1] + share.clip(0, 1)[:, None] * rays)
        for at in np.flatnonzero(sizes):
            via = [each[at].tolist() for each in corners[1:]]
            probes[at]["paths"].append({"via": via, "loss_db": float(-20 * np.log10(sizes[at]))})
    return probes


def grid(low, high, count, height):
    xs, ys = np.meshgrid(*np.linspace(low, high, count).T)
    return np.column_stack([xs.ravel(), ys.ravel(), np.full(xs.size, height)])
