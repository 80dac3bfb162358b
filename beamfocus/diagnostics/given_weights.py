"""Warnings about precoders that were sent for an evaluation."""

import numpy as np

from beamfocus.diagnostics.codes import Warnings, warning
from beamfocus.model.scene import Scene
from beamfocus.model.types import Complex
from beamfocus.schema.units import decibels
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.percentile.channels import channel_source

# Conjugated weights look right if they do this many times better.
_FAR_BETTER = 10
# Their elements must also add up to this many times what random phases would.
_COHERENT = 4

POINTS_LEFT_OUT = warning(
    "points_left_out", "time_limit_s ran out before the points' powers were known. Raise it, or send fewer."
)


def about_limits(scene: Scene, weights: Complex) -> Warnings:
    """Warns of weights, in √W, that break a power limit or drive a disabled element."""
    loads = np.sum(np.abs(weights) ** 2, axis=0)
    excess = loads.sum() / scene.radio.total_power
    if scene.radio.antenna_power is not None:
        excess = max(excess, np.max(loads / scene.radio.antenna_power))
    if excess > 1 + 1e-6:
        detail = f"The precoders are {decibels(excess):.2f} dB over a power limit"
        yield warning("power_limit_exceeded", f"{detail}. They were evaluated as given.")
    if loads[~scene.array.working].any():
        detail = "A disabled element has a weight. It was taken to radiate nothing."
        yield warning("disabled_element_driven", detail)


def about_convention(link: Downlink, weights: Complex) -> Warnings:
    channels = channel_source(link).representative
    given, other = (link.lowest_level(each, channels) for each in (weights, weights.conj()))
    waves = channels * weights.conj()
    focus = np.abs(waves.sum(axis=1)) ** 2 / (np.sum(np.abs(waves) ** 2, axis=1) + 1e-300)
    if other <= _FAR_BETTER * given or focus.mean() < min(_COHERENT, link.element_count / 2):
        return
    amount = f"{decibels(other / given):.0f} dB" if given else "far"
    detail = (
        f"At the users' estimates, the conjugates of these precoders do {amount} better. If they were made "
        "with the other sign, change `convention`. They were evaluated as given."
    )
    yield warning("convention_suspect", detail)
