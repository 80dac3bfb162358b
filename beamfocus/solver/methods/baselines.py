"""Methods that take one channel for each user as exact: `nominal`, `rzf`, `zf` and `mrt`.

That channel is the site's best guess: the direct path, the strongest path among objects, or a map's mean.
"""

import math

import numpy as np

from beamfocus.model.types import Complex
from beamfocus.solver.control import Control
from beamfocus.solver.design import Finding, Options, Proposal
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.compiled import ComplexMatrix, Matrix, Vector, kernel
from beamfocus.solver.numerics.linalg import adjoint, energy, gram, product, rescale, whitener
from beamfocus.solver.percentile.channels import channel_source
from beamfocus.solver.physics.sinr import diffuse_powers, element_loads

# A singular value this far below the largest counts as 0.
_SINGULAR = 1e-10
# An iteration has settled once it changes by less than this share.
_POWERS_SETTLED = 1e-12
_MOST_SQUARINGS = 60
_SINR_SETTLED = 1e-7
_MOST_ALTERNATIONS = 100


def nominal(link: Downlink, options: Options, control: Control) -> Proposal:
    return Proposal(nominal_optimum(channel_source(link).representative, link.scene.diffuse, link.targets)[0])


def regularized_zero_forcing(link: Downlink, options: Options, control: Control) -> Proposal:
    """Beams along Hᴴ(HHᴴ + K σ²/P)⁻¹, with each user's own noise σ²."""
    channels = channel_source(link).representative
    left, sizes, right = np.linalg.svd(channels, full_matrices=False)
    return _balanced(link, channels, ((left * (sizes / (sizes**2 + link.demand_count))) @ right).conj())


def zero_forcing(link: Downlink, options: Options, control: Control) -> Proposal:
    channels = channel_source(link).representative
    left, sizes, right = np.linalg.svd(
        channels / np.linalg.norm(channels, axis=1)[:, None], full_matrices=False
    )
    kept = sizes > _SINGULAR * sizes[0]
    design = _balanced(link, channels, ((left[:, kept] / sizes[kept]) @ right[kept]).conj())
    return design if kept.sum() == link.demand_count else Proposal(design.weights, (Finding("rank_too_low"),))


def maximum_ratio(link: Downlink, options: Options, control: Control) -> Proposal:
    channels = channel_source(link).representative
    return _balanced(link, channels, channels.conj())


def _balanced(link: Downlink, channels: Complex, directions: Complex) -> Proposal:
    return Proposal(
        share_power(channels, np.ascontiguousarray(directions), link.scene.diffuse, link.targets)[0]
    )


@kernel
def _couplings(
    channels: ComplexMatrix, directions: ComplexMatrix, diffuse: float, targets: Vector
) -> tuple[Matrix, Vector]:
    """Scales the directions to unit norm; returns what each adds to each user's denominator, and the signals.

    Those are over their targets. The powers sum to 1, so the noise is a coupling of 1 to every stream.
    """
    count = len(channels)
    for j in range(count):
        rescale(directions[j], 1 / math.sqrt(energy(directions[j]) + 1e-300))
    streams = np.dot(channels, directions.T)
    couplings = np.ones((count, count))
    signals = np.empty(count)
    for j in range(count):
        for k in range(count):
            power = streams[k, j].real ** 2 + streams[k, j].imag ** 2
            if j == k:
                signals[k] = power / targets[k] + 1e-100
            else:
                couplings[k, j] += power
        if diffuse > 0:
            scattered = diffuse_powers(channels, element_loads(directions[j : j + 1]), diffuse)
            for k in range(count):
                couplings[k, j] += scattered[k]
    return couplings, signals


@kernel
def _equalize(couplings: Matrix, signals: Vector, uplink: bool) -> tuple[Vector, float]:
    """The powers that sum to 1 and give all users one level, and that level.

    They are a positive matrix's Perron vector. Repeated squaring finds it without a subtraction, so
    tiny powers stay accurate.
    """
    count = len(signals)
    matrix = np.empty((count, count))
    shift = 0.0
    for k in range(count):
        for j in range(count):
            matrix[k, j] = (couplings[j, k] if uplink else couplings[k, j]) / signals[k]
            shift = max(shift, math.sqrt(couplings[j, k] / signals[k] * couplings[k, j] / signals[j]))
    for k in range(count):
        matrix[k, k] += shift  # separates the Perron root from an eigenvalue near its negative
    powers = np.zeros(count)
    for _ in range(_MOST_SQUARINGS):
        matrix = np.dot(matrix, matrix)
        total = 0.0
        settled = True
        for entry in matrix.ravel():
            total += entry
        for k in range(count):
            power = 0.0
            for j in range(count):
                matrix[k, j] /= total
                power += matrix[k, j]
            settled &= abs(power - powers[k]) <= _POWERS_SETTLED * power
            powers[k] = power
        if settled:
            break
    impairment = 0.0
    for j in range(count):
        impairment += (couplings[j, 0] if uplink else couplings[0, j]) * powers[j]
    return powers, powers[0] * signals[0] / impairment


@kernel
def share_power(
    channels: ComplexMatrix, directions: ComplexMatrix, diffuse: float, targets: Vector
) -> tuple[ComplexMatrix, float]:
    """Scales the directions, in place, for the highest lowest level; returns them and that level."""
    couplings, signals = _couplings(channels, directions, diffuse, targets)
    powers, sinr = _equalize(couplings, signals, False)
    for k in range(len(powers)):
        rescale(directions[k], math.sqrt(powers[k]))
    return directions, sinr


@kernel
def nominal_optimum(channels: ComplexMatrix, diffuse: float, targets: Vector) -> tuple[ComplexMatrix, float]:
    """The weights with the highest lowest level on known channels, and that level.

    It alternates the dual uplink's MMSE receivers and its powers; those receivers are the best beams.
    """
    count, size = channels.shape
    powers = np.full(count, 1 / count)
    reached = 0.0
    weighted = np.empty_like(channels)
    directions = np.empty_like(channels)
    for _ in range(_MOST_ALTERNATIONS):
        damping = np.ones(size)
        for k in range(count):
            for m in range(size):
                damping[m] += diffuse * powers[k] * (channels[k, m].real ** 2 + channels[k, m].imag ** 2)
        for m in range(size):
            damping[m] = 1 / math.sqrt(damping[m])
        for k in range(count):
            amplitude = math.sqrt(powers[k])
            for m in range(size):
                weighted[k, m] = channels[k, m] * (amplitude * damping[m])
        root = whitener(gram(weighted), 1.0)
        receivers = product(product(adjoint(root), root), weighted)
        for k in range(count):
            for m in range(size):
                directions[k, m] = receivers[k, m].conjugate() * damping[m]
        couplings, signals = _couplings(channels, directions, diffuse, targets)
        powers, sinr = _equalize(couplings, signals, True)
        if sinr <= reached * (1 + _SINR_SETTLED):
            break
        reached = sinr
    return share_power(channels, directions, diffuse, targets)
