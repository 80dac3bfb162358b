"""Symmetric and Hermitian matrices as the vectors that SCS's cones take."""

from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from beamfocus.model.types import Complex, Real

_ROOT_2 = np.sqrt(2)


def unpack_real(packed: Real, order: int) -> Real:
    rows, columns, _ = layout(order)
    lower = np.zeros((order, order))
    lower[rows, columns] = packed / np.where(rows == columns, 2, _ROOT_2)
    return lower + lower.T


@cache
def layout(order: int) -> tuple[Any, Any, Any]:
    """The lower triangle column by column, and where each entry's real part goes in SCS's complex cone."""
    columns, rows = np.triu_indices(order)
    widths = np.where(rows == columns, 1, 2)
    return rows, columns, np.cumsum(widths) - widths


def pack(matrices: Complex) -> Real:
    """Hermitian matrices, (..., n, n), as vectors, (..., n²), with the same inner products."""
    rows, columns, places = layout(matrices.shape[-1])
    entries, below = matrices[..., rows, columns], rows != columns
    packed = np.empty((*matrices.shape[:-2], matrices.shape[-1] ** 2))
    packed[..., places] = entries.real * np.where(below, _ROOT_2, 1)
    packed[..., places[below] + 1] = entries.imag[..., below] * _ROOT_2
    return packed


def unpack(packed: Real, order: int) -> Complex:
    rows, columns, places = layout(order)
    below, lower = rows != columns, np.zeros((order, order), np.complex128)
    lower[rows, columns] = packed[places] / np.where(below, _ROOT_2, 2)
    lower[rows[below], columns[below]] += 1j * packed[places[below] + 1] / _ROOT_2
    return lower + lower.conj().T


def congruence(factor: Complex) -> Real:
    """The matrix of Z → F Z Fᴴ, from packed to packed."""
    first, second, _ = layout(factor.shape[1])
    outer = factor.T[first, :, None] * factor.T[second, None, :].conj()
    scales = np.where(first == second, 0.5, 1 / _ROOT_2)[:, None, None]
    return pack((outer + outer.conj().transpose(0, 2, 1)) * scales).T


@cache
def real_to_clarabel(order: int) -> Any:
    """Reorders a packed symmetric matrix from SCS's triangle to Clarabel's."""
    rows, columns, _ = layout(order)
    return sparse.csr_matrix((np.ones(len(rows)), (rows * (rows + 1) // 2 + columns, np.arange(len(rows)))))


@cache
def complex_to_clarabel(order: int) -> Any:
    """From a packed A + jB to Clarabel's packing of [[A, −B], [B, A]]; it has no complex cone."""
    rows, columns = np.tril_indices(2 * order)
    images = [
        np.block([[each.real, -each.imag], [each.imag, each.real]])
        for each in (unpack(unit, order) for unit in np.eye(order**2))
    ]
    return sparse.csr_matrix((np.array(images)[:, rows, columns] * np.where(rows == columns, 1, _ROOT_2)).T)
