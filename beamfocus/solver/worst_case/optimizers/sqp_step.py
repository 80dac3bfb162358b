"""One step of sequential quadratic programming on a working set of N samples.

The objective is the lowest f_i = log(S_i / I_i), with the noise in I_i scaled by ‖W‖² in place of a power
limit. With c_ij = ∂f_i/∂(stream j at sample i)* and ν_i = 1/I_i, beam j's gradient is h_iᴴ c_ij − ν_i w_j.
Demand k's Hessian is A − Σ_{i in k} (λ_i + βπ_i/S_i) h_iᴴh_i, where λ = πν and A = Σλ_i (I + h_iᴴh_i), so
whitening by A leaves each demand an identity less a few rows. `rows` is (N, n); `beams` is (n, J).
"""

import math
from typing import NamedTuple

import numpy as np

from beamfocus.solver.numerics.compiled import ComplexMatrix, IndexVector, Matrix, Vector, kernel
from beamfocus.solver.numerics.linalg import adjoint, energy, gram, inverse_root, product, rescale, whitener
from beamfocus.solver.numerics.simplex_qp import solve_simplex_qp
from beamfocus.solver.physics.sinr import Roles, split_powers, weigh_streams

# β starts here, and shrinks until the Hessian is definite with room to spare.
_FIRST_BETA, _BETA_SHRINK, _BETA_TRIES = 0.95, 0.75, 40
# A full step that gains less than the first share of its prediction gets a second-order correction. It is
# then halved until it gains the second, or is too short.
_GOOD_GAIN, _SUFFICIENT_GAIN, _SHORTEST_STEP = 0.5, 0.1, 1e-4
# π moves this share of the way to the new multipliers, times the step's length, but no less than the second.
_SHARE_RATE, _LEAST_LENGTH = 0.7, 0.3


class _Model(NamedTuple):
    """The gradients and Hessians, whitened. Z holds the whitened rows.

    `slopes` is c and `nus` is ν. `columns` is Zᴴ, `kernel_matrix` is ZZᴴ, and `overlaps` is Z times `beams`.
    With the block-diagonal `corrections` E, demand k's inverse Hessian is I + ZᴴE_kᴴE_kZ (Woodbury).
    """

    roles: Roles
    slopes: ComplexMatrix
    nus: Vector
    columns: ComplexMatrix
    kernel_matrix: ComplexMatrix
    beams: ComplexMatrix
    overlaps: ComplexMatrix
    corrections: ComplexMatrix
    unwhiten: ComplexMatrix


@kernel
def _log_sinr(rows: ComplexMatrix, roles: Roles, beams: ComplexMatrix) -> tuple[Vector, float]:
    signals, impairments = split_powers(product(rows, beams), roles, energy(beams.reshape(-1)))
    lowest = math.inf
    for i in range(len(signals)):
        signals[i] = math.log(signals[i] / impairments[i])
        lowest = min(lowest, signals[i])
    return signals, lowest


@kernel
def _own_corrections(
    kernel_matrix: ComplexMatrix, offsets: IndexVector, lambdas: Vector, pulls: Vector
) -> ComplexMatrix:
    """E. `pulls` is π/S."""
    corrections, scales = np.zeros_like(kernel_matrix), np.empty(len(lambdas))
    for k in range(len(offsets) - 1):
        first, size = offsets[k], offsets[k + 1] - offsets[k]
        block, beta, was_definite = np.empty((size, size), np.complex128), _FIRST_BETA, False
        for _ in range(_BETA_TRIES):
            for a in range(size):
                scales[a] = math.sqrt(lambdas[first + a] + beta * pulls[first + a])
                for b in range(a + 1):
                    block[a, b] = -scales[a] * scales[b] * kernel_matrix[first + a, first + b]
            root, definite = inverse_root(block, 1.0)
            if definite and was_definite:
                for a in range(size):
                    for b in range(a + 1):
                        corrections[first + a, first + b] = root[a, b] * scales[b]
                break
            was_definite, beta = definite, _BETA_SHRINK * beta
    return corrections


@kernel
def _model_at(rows: ComplexMatrix, roles: Roles, beams: ComplexMatrix, shares: Vector) -> _Model:
    slopes = product(rows, beams)
    by_signal, nus = split_powers(slopes, roles, 1.0)
    lambdas, pulls, weighted, noise = np.empty(len(rows)), np.empty(len(rows)), rows.copy(), 0.0
    for i in range(len(rows)):
        by_signal[i], nus[i] = 1 / by_signal[i], 1 / nus[i]
        lambdas[i], pulls[i] = shares[i] * nus[i], shares[i] * by_signal[i]
        noise += lambdas[i]
        rescale(weighted[i], lambdas[i])
    for demand in range(len(roles.targets)):
        for i in range(roles.offsets[demand], roles.offsets[demand + 1]):
            pulls[i] /= roles.targets[demand]
    weigh_streams(slopes, roles, by_signal, nus)
    conjugates = adjoint(rows)
    root = whitener(product(conjugates, weighted), noise)
    columns, whitened_beams = product(root, conjugates), product(root, beams)
    whitened_rows = adjoint(columns)
    kernel_matrix, overlaps = product(whitened_rows, columns), product(whitened_rows, whitened_beams)
    corrections = _own_corrections(kernel_matrix, roles.offsets, lambdas, pulls)
    return _Model(
        roles, slopes, nus, columns, kernel_matrix, whitened_beams, overlaps, corrections, adjoint(root)
    )


@kernel
def _dual_hessian(model: _Model) -> Matrix:
    """Twice the inner products of the samples' gradients under the inverse Hessians."""
    offsets, serves, slopes, nus = model.roles.offsets, model.roles.serves, model.slopes, model.nus
    kernel_matrix, overlaps, corrections = model.kernel_matrix, model.overlaps, model.corrections
    count, beam_count, beam_energy, width = len(nus), len(serves), energy(model.beams.reshape(-1)), 0
    for demand in serves:
        width += offsets[demand + 1] - offsets[demand]
    corrected = np.empty_like(kernel_matrix)
    for k in range(len(offsets) - 1):
        first, last = offsets[k], offsets[k + 1]
        np.dot(corrections[first:last, first:last].copy(), kernel_matrix[first:last], corrected[first:last])
    projected, column = np.empty((width, count), np.complex128), 0
    for j in range(beam_count):
        first, last = offsets[serves[j]], offsets[serves[j] + 1]
        for a in range(first, last):
            overlap, row = 0j, projected[column]
            for b in range(first, a + 1):
                overlap += corrections[a, b] * overlaps[b, j]
            for i in range(count):
                row[i] = corrected[a, i] * slopes[i, j] - nus[i] * overlap
            column += 1
    parts = adjoint(projected).view(np.float64)
    hessian: Matrix = np.dot(parts, parts.T)
    slope_products, crossings = gram(slopes), np.zeros(count)
    for i in range(count):
        for j in range(beam_count):
            crossings[i] += (slopes[i, j].conjugate() * overlaps[i, j]).real
    for i in range(count):
        for m in range(count):
            direct = (slope_products[i, m].conjugate() * kernel_matrix[i, m]).real
            noise = nus[i] * nus[m] * beam_energy - nus[m] * crossings[i] - nus[i] * crossings[m]
            hessian[i, m] = 2 * (hessian[i, m] + direct + noise)
    return hessian


@kernel
def _direction(model: _Model, multipliers: Vector) -> ComplexMatrix:
    """The inverse Hessians times the gradients, mixed by `multipliers`."""
    offsets, serves = model.roles.offsets, model.roles.serves
    nus, overlaps, corrections = model.nus, model.overlaps, model.corrections
    mix, noise = model.slopes.copy(), 0.0
    for i in range(len(nus)):
        rescale(mix[i], multipliers[i])
        noise += multipliers[i] * nus[i]
    seen = product(model.kernel_matrix, mix)
    for j in range(len(serves)):
        first, last = offsets[serves[j]], offsets[serves[j] + 1]
        for a in range(first, last):
            along = 0j
            for b in range(first, a + 1):
                along += corrections[a, b] * (seen[b, j] - noise * overlaps[b, j])
            for b in range(first, a + 1):
                mix[b, j] += corrections[a, b].conjugate() * along
    step = product(model.columns, mix)
    for a in range(len(step)):
        for j in range(step.shape[1]):
            step[a, j] -= noise * model.beams[a, j]
    return product(model.unwhiten, step)


@kernel
def _moved(
    beams: ComplexMatrix, step: ComplexMatrix, corrected: ComplexMatrix, share: float
) -> ComplexMatrix:
    """A point on the arc that sets out along `step` and ends at `corrected`, with unit norm."""
    result = np.empty_like(beams)
    for a in range(len(beams)):
        for j in range(beams.shape[1]):
            result[a, j] = (
                beams[a, j] + (share - share * share) * step[a, j] + share * share * corrected[a, j]
            )
    rescale(result.reshape(-1), 1 / math.sqrt(energy(result.reshape(-1))))
    return result


@kernel
def sqp_step(
    rows: ComplexMatrix, roles: Roles, beams: ComplexMatrix, shares: Vector, enough: float
) -> tuple[ComplexMatrix, Vector, float]:
    """Returns the new beams, multipliers λ for the bound, and the predicted gain; updates `shares` (π).

    The beams stay where they are if the predicted gain is under `enough`.
    """
    count, model = len(rows), _model_at(rows, roles, beams, shares)
    hessian, lambdas = _dual_hessian(model), np.empty(count)
    values, lowest = _log_sinr(rows, roles, beams)
    multipliers, predictions = solve_simplex_qp(hessian, values)
    gain = math.inf
    for i in range(count):
        gain, lambdas[i] = min(gain, predictions[i] - lowest), multipliers[i] * model.nus[i]
    if not enough <= gain < math.inf:
        return beams, lambdas, 0.0

    step = _direction(model, multipliers)
    share, moved = 1.0, _moved(beams, step, step, 1.0)
    reached, reached_lowest = _log_sinr(rows, roles, moved)
    if reached_lowest < lowest + _GOOD_GAIN * gain:
        # Second-order correction: solve again with what the linear model missed.
        for i in range(count):
            reached[i] += values[i] - predictions[i]
        corrected = _direction(model, solve_simplex_qp(hessian, reached)[0])
        if not _log_sinr(rows, roles, _moved(beams, step, corrected, 1.0))[1] > reached_lowest:
            corrected = step
        moved = _moved(beams, step, corrected, share)
        while not _log_sinr(rows, roles, moved)[1] >= lowest + _SUFFICIENT_GAIN * share * gain:
            share /= 2
            if share < _SHORTEST_STEP:
                return beams, lambdas, 0.0
            moved = _moved(beams, step, corrected, share)
    for i in range(count):
        shares[i] += _SHARE_RATE * max(share, _LEAST_LENGTH) * (multipliers[i] - shares[i])
    return moved, lambdas, gain
