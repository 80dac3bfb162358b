"""Turns weights into ones that the radio can send: its limits, one modulus, and its phase or IQ steps."""

import math

import numpy as np

from beamfocus.model.types import Complex
from beamfocus.solver.compiled import ComplexMatrix, kernel
from beamfocus.solver.linalg import energy
from beamfocus.solver.problem import Problem, element_loads

# Keeps rounding, and the change to watts, from crossing a limit.
_HEADROOM = 1 - 1e-12


def headroom(problem: Problem, weights: Complex) -> float:
    """The factor that brings the weights to the first power limit that they meet."""
    used = energy(weights.ravel())
    if problem.antenna_limits is not None:
        used = max(used, float(np.max(element_loads(weights) / problem.antenna_limits)))
    return _HEADROOM / math.sqrt(used)


@kernel
def _zero_phase(weights: ComplexMatrix, channels: ComplexMatrix) -> ComplexMatrix:
    turned = weights.copy()
    for k in range(len(weights)):
        stream = 0j
        for m in range(weights.shape[1]):
            stream += channels[k, m] * weights[k, m]
        if stream != 0:
            turn = stream.conjugate() * (1 / abs(stream))
            for m in range(weights.shape[1]):
                turned[k, m] *= turn
    return turned


def unrounded(problem: Problem, weights: Complex) -> Complex:
    """At one modulus if that is asked for, at full power, and arriving at each estimate with phase 0."""
    if problem.scene.radio.constant_modulus:
        weights = np.linalg.norm(weights, axis=1, keepdims=True) * np.exp(1j * np.angle(weights))
    weights = _zero_phase(np.ascontiguousarray(weights), problem.estimates)
    return weights * headroom(problem, weights)


def largest_sample(iq_bits: int) -> int:
    return (1 << (iq_bits - 1)) - 1


def rounded(problem: Problem, weights: Complex) -> tuple[Complex, float | None]:
    """On the radio's steps and within its limits, and the size of an IQ step if it has one."""
    radio = problem.scene.radio
    if radio.phase_bits is not None:
        step = 2 * math.pi / (1 << radio.phase_bits)
        return np.abs(weights) * np.exp(1j * step * np.rint(np.angle(weights) / step)), None
    if radio.iq_bits is not None:
        integers = np.rint(weights * (largest_sample(radio.iq_bits) / np.abs(weights.view(float)).max()))
        scale = headroom(problem, integers)
        return integers * scale, scale
    return weights, None
