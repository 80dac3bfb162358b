"""Reflections by the method of images, sharing no code with the product."""

from itertools import product

import numpy as np
from scipy import constants

from tests.antennas import xyz

# ITU-R P.2040: the permittivity, and c and d of the conductivity c·f^d.
MATERIALS = {
    "concrete": (5.24, 0.0462, 0.7822),
    "plasterboard": (2.73, 0.0085, 0.9395),
    "glass": (6.31, 0.0036, 1.3394),
    "metal": (1, 1e7, 0),
}


def planes_of(request):
    planes, room = list(request.get("reflectors", [])), request.get("room", {})
    for normal, end in product(np.eye(3), ("min", "max")):
        if surface := room.get({"min": "floor", "max": "ceiling"}[end] if normal[2] else "walls"):
            planes.append(
                {"point": room[end], "normal": normal}
                | ({"material": surface} if isinstance(surface, str) else surface)
            )
    return [
        plane
        | {
            "point": xyz(plane["point"])[0],
            "normal": xyz(plane["normal"])[0] / np.linalg.norm(plane["normal"]),
        }
        for plane in planes
    ]


def image(route, points):
    """The last plane that a ray meets is the first to mirror."""
    for plane in reversed(route):
        points = points - 2 * np.outer((points - plane["point"]) @ plane["normal"], plane["normal"])
    return points


def routes_of(request):
    """One for each image."""
    probes, planes = np.random.default_rng(0).normal(size=(2, 3)), planes_of(request)
    routes, images = [], [probes]
    for bounces in range(1, request.get("bounces", 2) + 1):
        for route in product(planes, repeat=bounces):
            if np.abs(np.array(images) - (found := image(route, probes))).max(axis=(1, 2)).min() > 1e-6:
                routes.append(route)
                images.append(found)
    return routes


def strength(route, source, point, request):
    """By Snell's law, and Fresnel's in its form with sines and tangents."""
    size, carrier = 1, request["carrier_hz"]
    for met, plane in enumerate(route):
        ray = (image(route[met:], point[None]) - image(route[:met][::-1], source[None]))[0]
        if "loss_db" in plane:
            size *= 10 ** (-plane["loss_db"] / 20)
            continue
        real, c, d = MATERIALS[plane["material"]]
        index = np.sqrt(real - 1j * c * (carrier / 1e9) ** d / (2 * np.pi * carrier * constants.epsilon_0))
        incoming = max(
            np.arctan2(np.linalg.norm(np.cross(ray, plane["normal"])), abs(ray @ plane["normal"])), 1e-9
        )
        refracted = np.arcsin(np.sin(incoming) / index)
        is_tm = request["array"].get("polarization") == "vertical" and abs(plane["normal"][2]) > 0.99
        ratio = np.tan if is_tm else np.sin
        size *= abs(ratio(incoming - refracted) / ratio(incoming + refracted))
    return size
