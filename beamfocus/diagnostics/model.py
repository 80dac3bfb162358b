"""Warnings about the model itself: where it departs from the request, and what a method left out of it."""

import math
from typing import Any

import numpy as np

from beamfocus.diagnostics.codes import Warnings, warning
from beamfocus.model.channel import element_ranges
from beamfocus.model.harmonics import STRONG
from beamfocus.model.impairments import ElementErrors, Scatter
from beamfocus.model.scene import Scene
from beamfocus.planning.solving import Solved
from beamfocus.schema.naming import some
from beamfocus.schema.request.requests import AnyRequest, Request
from beamfocus.solver.design import Design
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.worst_case.guarantee import Guarantee

_POOR_FIT_DB = 0.5
# Reflections of this share of the direct amplitude can take 10 dB off a signal.
_CANCELLING = 0.68
# These choose their beams with no regard to diffuse power.
_BLIND_TO_ERRORS = ("rzf", "zf", "mrt")
# A region's centre, and the ends of its axes. With more users × elements than this, only the centre.
_PROBED_ENTRIES = 1 << 15
_PROBES = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])


def about_model(request: AnyRequest, solved: Solved[Any]) -> Warnings:
    link = solved.link
    scene = link.scene
    if isinstance(request, Request) and request.method != "stochastic":
        yield from _left_out(request.method, scene)
    if scene.array.patterns:
        yield from _poor_fit(link)
    if scene.has_reflections and solved.proof:
        yield from _cancelling(link, solved.design)


def _left_out(method: str, scene: Scene) -> Warnings:
    if method == "exact":
        names = list(scene.unproved)
    else:  # the others allow for diffuse power, and for nothing else
        diffuse = {Scatter.name} if method in _BLIND_TO_ERRORS else {Scatter.name, ElementErrors.name}
        names = [name for name in scene.effects if name not in diffuse]
    if names:
        promise, better = ("guarantee", "exact") if scene.has_proof else ("reliable level", "stochastic")
        # A baseline takes one channel from what the site knows.
        scope = "all of " if method not in ("exact", "sdr") and (scene.surroundings or scene.map) else ""
        detail = (
            f"`{method}` does not design for {scope}{' or '.join(names)}. "
            f"The {promise} holds for the whole model; `{better}` designs for all of it."
        )
        yield warning("not_designed_for", detail)


def _cancelling(link: Downlink, design: Design[Guarantee]) -> Warnings:
    """Warns where reflections take most of a signal, or would unless the beam gave up most of it."""
    scene = link.scene
    shape = (link.path_count, link.demand_count, -1)
    sent = np.abs(np.einsum("qkm,km->kq", design.assessment.worst_channels.reshape(shape), design.weights))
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
        yield warning("reflections_cancel", detail)


def _poor_fit(link: Downlink) -> Warnings:
    """A direction matters if an element's wave along it is strong beside the strongest at that point."""
    scene = link.scene
    array = scene.array
    count = len(_PROBES) if len(scene.users) * len(array) <= _PROBED_ENTRIES else 1
    points = np.concatenate([user.region.center + _PROBES[:count] @ user.region.axes for user in scene.users])
    fitted = np.abs(link.channel(0, array.to_local(points)))
    sizes = array.gain_sizes * array.amplitudes(points, described=True) / element_ranges(array, points)
    described = link.demands.scales[0] * sizes[:, array.working]
    larger = np.maximum(described, fitted) + 1e-200
    smaller = np.minimum(described, fitted) + 1e-200
    matters = larger >= STRONG * larger.max(axis=1, keepdims=True)
    ratios = np.max(larger / smaller, axis=1, where=matters, initial=1)
    if (worst_db := 20 * np.log10(ratios.max())) > _POOR_FIT_DB:
        culprit = scene.users[ratios.argmax() // count].id
        amount = f"{worst_db:.1f} dB" if worst_db < 30 else "over 30 dB"
        detail = (
            "The promise is for a smooth fit of the pattern, "
            f"which is {amount} off towards user {culprit}. "
            "That user is near a null, an edge or the back of the pattern. Check `facing`."
        )
        yield warning("pattern_fit_poor", detail)
