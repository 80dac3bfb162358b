"""One step of sequential quadratic programming on a working set of N samples.

The objective is the lowest f_i = log(S_i / I_i), with the noise in I_i scaled by ‖W‖² in place of a power
limit. With c_ij = ∂f_i/∂(stream j at sample i)* and ν_i = 1/I_i, beam j's gradient is h_iᴴ c_ij − ν_i w_j.
User k's Hessian is A − Σ_{i in k} (λ_i + βπ_i/S_i) h_iᴴh_i, where λ = πν and A = Σλ_i (I + h_iᴴh_i), so
whitening by A leaves each user an identity less a few rows. `rows` is (N, n); `beams` is (n, J).
"""

import math

import numpy as np

from beamfocus.solver.compiled import ComplexMatrix, IndexVector, Matrix, Vector, kernel
from beamfocus.solver.exact.sampled import split_powers
from beamfocus.solver.exact.simplex_qp import solve_simplex_qp
from beamfocus.solver.linalg import adjoint, energy, gram, inverse_root, product, rescale, whitener


@kernel
def _log_sinr(rows: ComplexMatrix, starts: IndexVector, beams: ComplexMatrix) -> tuple[Vector, float]:
    signals, impairments = split_powers(product(rows, beams), starts, energy(beams.reshape(-1)))
    lowest = math.inf
    for i in range(len(signals)):
        signals[i] = math.log(signals[i] / impairments[i])
        lowest = min(lowest, signals[i])
    return signals, lowest


@kernel
def _own_corrections(
    kernel_matrix: ComplexMatrix, starts: IndexVector, lambdas: Vector, pulls: Vector
) -> ComplexMatrix:
    """A block-diagonal E, such that user k's whitened inverse Hessian is I + ZᴴE_kᴴE_kZ (Woodbury).

    `pulls` is π/S. Its weight β shrinks until the Hessian is definite with room to spare.
    """
    corrections, scales = np.zeros_like(kernel_matrix), np.empty(len(lambdas))
    for k in range(len(starts) - 1):
        first, size = starts[k], starts[k + 1] - starts[k]
        block, beta, was_definite = np.empty((size, size), np.complex128), 0.95, False
        for _ in range(40):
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
            was_definite, beta = definite, 0.75 * beta
    return corrections


@kernel
def _dual_hessian(
    kernel_matrix: ComplexMatrix,
    corrections: ComplexMatrix,
    starts: IndexVector,
    slopes: ComplexMatrix,
    nus: Vector,
    overlaps: ComplexMatrix,
    beam_energy: float,
) -> Matrix:
    """Twice the inner products of the samples' gradients under the inverse Hessians.

    `kernel_matrix` is ZZᴴ, `overlaps` is Z times the whitened beams, and `beam_energy` their squared norm.
    """
    count, beam_count, user_count = len(nus), slopes.shape[1], len(starts) - 1
    projected, column = np.zeros((count * beam_count // user_count, count), np.complex128), 0
    for j in range(beam_count):
        first, last = starts[j % user_count], starts[j % user_count + 1]
        for a in range(first, last):
            overlap, row = 0j, projected[column]
            for b in range(first, a + 1):
                overlap += corrections[a, b] * overlaps[b, j]
                for i in range(count):
                    row[i] += corrections[a, b] * kernel_matrix[b, i]
            for i in range(count):
                row[i] = row[i] * slopes[i, j] - nus[i] * overlap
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
def _direction(
    multipliers: Vector,
    slopes: ComplexMatrix,
    nus: Vector,
    starts: IndexVector,
    corrections: ComplexMatrix,
    columns: ComplexMatrix,
    kernel_matrix: ComplexMatrix,
    overlaps: ComplexMatrix,
    whitened_beams: ComplexMatrix,
) -> ComplexMatrix:
    """The inverse Hessians times the gradients, mixed by `multipliers`; whitened. `columns` is Zᴴ."""
    mix, noise, user_count = slopes.copy(), 0.0, len(starts) - 1
    for i in range(len(nus)):
        rescale(mix[i], multipliers[i])
        noise += multipliers[i] * nus[i]
    seen = product(kernel_matrix, mix)
    for j in range(slopes.shape[1]):
        first, last = starts[j % user_count], starts[j % user_count + 1]
        for a in range(first, last):
            along = 0j
            for b in range(first, a + 1):
                along += corrections[a, b] * (seen[b, j] - noise * overlaps[b, j])
            for b in range(first, a + 1):
                mix[b, j] += corrections[a, b].conjugate() * along
    step = product(columns, mix)
    for a in range(len(step)):
        for j in range(step.shape[1]):
            step[a, j] -= noise * whitened_beams[a, j]
    return step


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
    rows: ComplexMatrix, starts: IndexVector, beams: ComplexMatrix, shares: Vector, enough: float
) -> tuple[ComplexMatrix, Vector, float]:
    """Returns the new beams, multipliers λ for the bound, and the predicted gain; updates `shares` (π).

    The beams stay where they are if the predicted gain is under `enough`.
    """
    count, user_count = len(rows), len(starts) - 1
    slopes = product(rows, beams)
    signals, impairments = split_powers(slopes, starts, 1.0)
    nus, lambdas, pulls, weighted, noise = np.empty(count), np.empty(count), np.empty(count), rows.copy(), 0.0
    for k in range(user_count):
        for i in range(starts[k], starts[k + 1]):
            nus[i], lambdas[i], pulls[i] = (
                1 / impairments[i],
                shares[i] / impairments[i],
                shares[i] / signals[i],
            )
            noise += lambdas[i]
            rescale(weighted[i], lambdas[i])
            for j in range(beams.shape[1]):
                slopes[i, j] *= 1 / signals[i] if j % user_count == k else -nus[i]
    conjugates = adjoint(rows)
    root = whitener(product(conjugates, weighted), noise)
    columns, whitened_beams = product(root, conjugates), product(root, beams)
    whitened_rows, unwhiten = adjoint(columns), adjoint(root)
    kernel_matrix, overlaps = product(whitened_rows, columns), product(whitened_rows, whitened_beams)
    corrections = _own_corrections(kernel_matrix, starts, lambdas, pulls)
    hessian = _dual_hessian(
        kernel_matrix, corrections, starts, slopes, nus, overlaps, energy(whitened_beams.reshape(-1))
    )

    values, lowest = _log_sinr(rows, starts, beams)
    multipliers, predictions = solve_simplex_qp(hessian, values)
    gain = math.inf
    for i in range(count):
        gain, lambdas[i] = min(gain, predictions[i] - lowest), multipliers[i] * nus[i]
    if not enough <= gain < math.inf:
        return beams, lambdas, 0.0

    step = product(
        unwhiten,
        _direction(
            multipliers, slopes, nus, starts, corrections, columns, kernel_matrix, overlaps, whitened_beams
        ),
    )
    share, moved = 1.0, _moved(beams, step, step, 1.0)
    reached, reached_lowest = _log_sinr(rows, starts, moved)
    if reached_lowest < lowest + 0.5 * gain:
        # Second-order correction: solve again with what the linear model missed.
        for i in range(count):
            reached[i] += values[i] - predictions[i]
        second = solve_simplex_qp(hessian, reached)[0]
        corrected = product(
            unwhiten,
            _direction(
                second, slopes, nus, starts, corrections, columns, kernel_matrix, overlaps, whitened_beams
            ),
        )
        if not _log_sinr(rows, starts, _moved(beams, step, corrected, 1.0))[1] > reached_lowest:
            corrected = step
        moved = _moved(beams, step, corrected, share)
        while not _log_sinr(rows, starts, moved)[1] >= lowest + 0.1 * share * gain:
            share /= 2
            if share < 1e-4:
                return beams, lambdas, 0.0
            moved = _moved(beams, step, corrected, share)
    for i in range(count):
        shares[i] += 0.7 * max(share, 0.3) * (multipliers[i] - shares[i])
    return moved, lambdas, gain
