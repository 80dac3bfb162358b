"""The paper's channel model: over a region the channel is [v, 1] @ F, for ‖v‖ ≤ 1."""

from collections.abc import Callable
from functools import partial

import numpy as np

from beamfocus.model.types import Complex, Real
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.physics.patterns import pattern_amplitudes

# From points (N, 3) to the channel there, (N, M), and the gradient of its logarithm, (N, 3, M).
Model = Callable[[Downlink, int, Real], tuple[Complex, Complex]]

# The step of the patterns' central differences, in wavelengths.
_STEP = 1e-4


def linearize(link: Downlink, user: int, kind: str) -> Complex:
    """F, (rank + 1, M): the sensitivity along each axis, taken where it is largest, and then the estimate."""
    model = MODELS[kind]
    center = link.demands.centers[user, :3]
    axes = link.demands.axes[user, :3, :3]
    axes = axes[axes.any(axis=1)]
    estimate = model(link, user, center[None])[0]
    if not len(axes):
        return estimate
    channels, log_gradients = model(link, user, center + sphere(len(axes)) @ axes)
    sensitivities = (axes @ log_gradients) * channels[:, None]
    worst = np.linalg.eigvalsh(sensitivities @ sensitivities.conj().transpose(0, 2, 1))[:, -1].argmax()
    sensitivity = sensitivities[worst]
    if kind == "spherical":
        # Turned to the estimate's phases, so that it is tangent there.
        sensitivity = sensitivity * np.exp(1j * np.angle(estimate * channels[worst].conj()))
    return np.vstack([sensitivity, estimate])


def sphere(dimensions: int) -> Real:
    """Points spread evenly over the unit sphere."""
    if dimensions == 1:
        return np.array([[-1.0], [1.0]])
    if dimensions == 2:
        angles = np.linspace(0, 2 * np.pi, 72, endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    heights = np.linspace(-1, 1, 300)
    angles = np.arange(300) * np.pi * (3 - np.sqrt(5))
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])


def _patterns(link: Downlink, points: Real) -> tuple[Real | float, Real | float]:
    """The patterns' amplitudes, (N, M), and the gradients of their logarithms, (N, 3, M)."""
    if not link.scene.array.patterns:
        return 1.0, 0.0
    at = partial(pattern_amplitudes, link.elements.patterns, link.elements.coordinates)
    step = _STEP * link.scene.wavelength
    amplitudes = at(points)
    changes = np.stack([at(points + move) - at(points - move) for move in step * np.eye(3)], axis=1)
    return amplitudes, changes / (2 * step * np.where(amplitudes == 0, np.inf, amplitudes)[:, None])


def _spherical(link: Downlink, user: int, points: Real) -> tuple[Complex, Complex]:
    """The exact channel, less the phase of a wave from the array's centre."""
    wavenumber = 2 * np.pi / link.scene.wavelength
    offsets = points[:, :, None] - link.elements.coordinates
    ranges = np.linalg.norm(offsets, axis=1, keepdims=True)
    outward = points / (np.linalg.norm(points, axis=1, keepdims=True) + 1e-300)
    log_gradients = -(1 / ranges + 1j * wavenumber) * offsets / ranges + 1j * wavenumber * outward[:, :, None]
    return link.channel(user, points), log_gradients + _patterns(link, points)[1]


def _printed(link: Downlink, user: int, points: Real) -> tuple[Complex, Complex]:
    """The paper's Fresnel form for a line array in its plane: one path loss, and the common phase once."""
    array = link.scene.array
    wavenumber = 2 * np.pi / link.scene.wavelength
    shift = array.middle - array.offsets.mean(axis=0)
    (along, broadside) = array.rotation.T[:2]
    x, y = (((points + shift) @ axis)[:, None] for axis in (along, broadside))
    offset = (link.elements.coordinates.T + shift) @ along
    r = np.hypot(x, y) + 1e-300
    path = r - x / r * offset + y**2 / (2 * r**3) * offset**2
    path_by_x = x / r - y**2 / r**3 * offset - 3 * x * y**2 / (2 * r**5) * offset**2
    path_by_y = y / r + x * y / r**3 * offset + (y / r**3 - 3 * y**3 / (2 * r**5)) * offset**2
    by_x = -x / r**2 - 1j * wavenumber * path_by_x
    by_y = -y / r**2 - 1j * wavenumber * path_by_y
    channels = link.demands.scales[user] * link.elements.gains / r * np.exp(-1j * wavenumber * path)
    amplitudes, by_pattern = _patterns(link, points)
    return channels * amplitudes, along[:, None] * by_x[:, None] + broadside[:, None] * by_y[
        :, None
    ] + by_pattern


MODELS: dict[str, Model] = {"spherical": _spherical, "printed": _printed}
