"""Warnings about the model itself: where it departs from the request, and what a method left out of it."""

import math
from collections.abc import Iterator

import numpy as np

from beamfocus.model.channel import element_ranges
from beamfocus.model.harmonics import STRONG
from beamfocus.model.notice import Notice
from beamfocus.model.scene import Scene
from beamfocus.naming import some
from beamfocus.schema.request import AnyRequest, Request
from beamfocus.solver.design import Design
from beamfocus.solver.downlink import Downlink

_POOR_FIT_DB = 0.5
# Reflections of this share of the direct amplitude can take 10 dB off a signal.
_CANCELLING = 0.68
# These choose their beams with no regard to diffuse power.
_BLIND_TO_ERRORS = ("rzf", "zf", "mrt")
# A region's centre, and the ends of its axes. With more users × elements than this, only the centre.
_PROBED_ENTRIES = 1 << 15
_PROBES = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])


def about_model(request: AnyRequest, link: Downlink, design: Design) -> Iterator[Notice]:
    scene = link.scene
    if isinstance(request, Request) and request.method != "exact":
        yield from _left_out(request.method, scene)
    if scene.array.runs:
        yield from _poor_fit(link)
    if scene.has_reflections:
        yield from _cancelling(link, design)


def _left_out(method: str, scene: Scene) -> Iterator[Notice]:
    parts = {
        "the band": scene.half_band,
        "reflections": scene.has_reflections,
        "the protected zones, to which the weights were scaled": scene.zones,
        "calibration errors": scene.array.calibration.excess and method in _BLIND_TO_ERRORS,
    }
    if names := [name for name, present in parts.items() if present]:
        detail = (
            f"`{method}` does not design for {' or '.join(names)}. The guarantee holds for the whole model; "
            "`exact` designs for all of it."
        )
        yield Notice("not_designed_for", detail)


def _cancelling(link: Downlink, design: Design) -> Iterator[Notice]:
    """Where the reflections take most of a signal, or would unless the beam gave up most of it."""
    scene, shape = link.scene, (link.path_count, link.demand_count, -1)
    sent = np.abs(np.einsum("qkm,km->kq", design.proved.worst_channels.reshape(shape), design.weights))
    focused = np.abs(np.einsum("qkm,km->kq", link.at_centers.reshape(shape), link.estimates.conj()))
    culprits: dict[str, list[str]] = {}
    for user, own, plain, snr, beam in zip(
        scene.users, sent, focused, link.snrs, design.weights, strict=True
    ):
        gave_way = own[0] - own[1:].sum() <= (1 - _CANCELLING) * math.sqrt(snr) * np.linalg.norm(beam)
        for streams in (own, plain) if gave_way else ():
            if streams[1:].sum() > _CANCELLING * streams[0]:
                route = " and then ".join(user.paths.via[1 + streams[1:].argmax()])
                culprits.setdefault(route, []).append(str(user.id))
                break
    for planes, users in culprits.items():
        detail = (
            f"Reflections can cancel most of the signal of user(s) {some(users)}. "
            f"The strongest comes off {planes}. Move the array or the user away from it, cover it with "
            "absorber, or make the array longer at right angles to it."
        )
        yield Notice("reflections_cancel", detail)


def _poor_fit(link: Downlink) -> Iterator[Notice]:
    """A direction matters if an element's wave along it is strong beside the strongest at that point."""
    scene, array = link.scene, link.scene.array
    count = len(_PROBES) if len(scene.users) * len(array) <= _PROBED_ENTRIES else 1
    points = np.concatenate([user.region.center + _PROBES[:count] @ user.region.axes for user in scene.users])
    fitted = np.abs(link.channel(0, link.to_local(points)))
    sizes = array.gain_sizes * array.amplitudes(points, described=True) / element_ranges(array, points)
    described = link.demands.scales[0] * sizes[:, array.working]
    larger, smaller = np.maximum(described, fitted) + 1e-200, np.minimum(described, fitted) + 1e-200
    matters = larger >= STRONG * larger.max(axis=1, keepdims=True)
    ratios = np.max(larger / smaller, axis=1, where=matters, initial=1)
    if (worst_db := 20 * np.log10(ratios.max())) > _POOR_FIT_DB:
        culprit = scene.users[ratios.argmax() // count].id
        amount = f"{worst_db:.1f} dB" if worst_db < 30 else "over 30 dB"
        detail = (
            "The guarantee is for a smooth fit of the pattern, "
            f"which is {amount} off towards user {culprit}. "
            "That user is near a null, an edge or the back of the pattern. Check `facing`."
        )
        yield Notice("pattern_fit_poor", detail)
