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


def strengths(route, sources, point, request, upright):
    """From each source. `upright` says whether the electric field is."""
    sizes = np.ones(len(sources))
    for met, plane in enumerate(route):
        rays = image(route[met:], point[None]) - image(route[:met][::-1], sources)
        across = np.linalg.norm(np.cross(rays, plane["normal"]), axis=1)
        incoming = np.arctan2(across, np.abs(rays @ plane["normal"])).clip(1e-9)
        sizes *= reflected(plane, incoming, request["carrier_hz"], upright and abs(plane["normal"][2]) > 0.99)
    return sizes


def reflected(plane, incoming, carrier, is_tm):
    """By Snell's law, Fresnel's in its form with sines and tangents, and a transmission line for a layer."""
    if "loss_db" in plane:
        return 10 ** (-plane["loss_db"] / 20)
    real, c, d = MATERIALS[plane["material"]]
    index = np.sqrt(real - 1j * c * (carrier / 1e9) ** d / (2 * np.pi * carrier * constants.epsilon_0))
    refracted = np.arcsin(np.sin(incoming) / index)
    ratio = np.tan if is_tm else np.sin
    front = ratio(incoming - refracted) / ratio(incoming + refracted)
    if "thickness_m" in plane:
        impedance = (1 + front) / (1 - front)
        tangent = np.tan(2 * np.pi * carrier / constants.c * plane["thickness_m"] * index * np.cos(refracted))
    elif plane["material"] in ("plasterboard", "glass"):  # a quarter of a wave, with no loss
        impedance, tangent = (1 + np.abs(front)) / (1 - np.abs(front)), 1e30
    else:
        return np.abs(front)
    seen = impedance * (1 + 1j * impedance * tangent) / (impedance + 1j * tangent)
    return np.abs((seen - 1) / (seen + 1))
