"""The reduced problem handed straight to SCS, each step starting from the last."""

from typing import Any

import numpy as np
import scs
from scipy import sparse

from beamfocus.model.types import Complex, Real
from beamfocus.solver.sdr.reduced import POWER_CAP, Reduced, Solution

_ACCURACY = 1e-5
_ROOT_2 = np.sqrt(2)


class ScsBackend:
    """The unknowns are the Z_k, packed as SCS packs a symmetric matrix. Constraints read b − Ax in the cones."""

    def __init__(self, reduced: Reduced) -> None:
        sizes = [len(weights) + 1 for weights in reduced.axis_weights]
        self._order = reduced.frame.shape[1]
        self._edges = np.cumsum([0] + [size * (size + 1) // 2 for size in sizes])
        count = self._edges[-1]
        self._cost = np.zeros(count)
        self._cost[self._edges[1:] - 1] = -1

        procedure = np.zeros((len(sizes), count))
        for k, weights in enumerate(reduced.axis_weights):
            rows, columns = np.triu_indices(sizes[k])
            procedure[k, self._edges[k] : self._edges[k + 1]] = (rows == columns) * np.append(weights, -1)[
                rows
            ]
        self._head = np.vstack([-self._cost, procedure, -np.eye(count)])
        # Constraint k's rows: the part that γ divides, and the rest.
        self._own, self._rest = np.zeros((2, len(sizes), self._order**2, count))
        for k in range(len(sizes)):
            for j, columns_j in enumerate(reduced.columns[k]):
                block = slice(self._edges[j], self._edges[j + 1])
                if j == k:
                    self._own[k, :, block] = _congruence(columns_j)
                else:
                    self._rest[k, :, block] = -_congruence(columns_j)
                if reduced.scatter:
                    self._rest[k, :, block.stop - 1] -= _pack(reduced.scatter[k][j])
        self._bounds = np.concatenate(
            [[POWER_CAP], np.zeros(len(sizes) + count), *map(_pack, reduced.identities)]
        )
        self._cones = {"l": 1 + len(sizes), "s": sizes, "cs": [self._order] * len(sizes)}
        self._last: dict[str, Any] = {}

    def least_power(self, gamma: float, seconds: float) -> Solution | None:
        matrix = np.vstack([self._head, *(self._own / gamma + self._rest)])
        solver = scs.SCS(
            {"A": sparse.csc_matrix(matrix), "b": self._bounds, "c": self._cost},
            self._cones,
            eps_abs=_ACCURACY,
            eps_rel=_ACCURACY,
            max_iters=20_000,
            time_limit_secs=seconds,
            verbose=False,
        )
        answer = solver.solve(warm_start=bool(self._last), **self._last)
        if answer["info"]["status_val"] != scs.SOLVED:
            self._last = {}
            return None
        self._last = {name: answer[name] for name in ("x", "y", "s")}
        packed = answer["y"][len(self._head) :].reshape(-1, self._order**2)
        return Solution(-answer["info"]["pobj"], [_unpack(each, self._order) for each in packed])


def _layout(order: int) -> tuple[Any, Any, Any]:
    """The lower triangle column by column, and where each entry's real part goes in SCS's complex cone."""
    columns, rows = np.triu_indices(order)
    widths = np.where(rows == columns, 1, 2)
    return rows, columns, np.cumsum(widths) - widths


def _pack(matrices: Complex) -> Real:
    """Hermitian matrices, (..., n, n), as vectors, (..., n²), with the same inner products."""
    rows, columns, places = _layout(matrices.shape[-1])
    entries, below = matrices[..., rows, columns], rows != columns
    packed = np.empty((*matrices.shape[:-2], matrices.shape[-1] ** 2))
    packed[..., places] = entries.real * np.where(below, _ROOT_2, 1)
    packed[..., places[below] + 1] = entries.imag[..., below] * _ROOT_2
    return packed


def _unpack(packed: Real, order: int) -> Complex:
    rows, columns, places = _layout(order)
    below, lower = rows != columns, np.zeros((order, order), np.complex128)
    lower[rows, columns] = packed[places] / np.where(below, _ROOT_2, 2)
    lower[rows[below], columns[below]] += 1j * packed[places[below] + 1] / _ROOT_2
    return lower + lower.conj().T


def _congruence(factor: Complex) -> Real:
    """The matrix of Z → F Z Fᴴ, from packed to packed."""
    first, second = np.triu_indices(factor.shape[1])
    outer = factor.T[first, :, None] * factor.T[second, None, :].conj()
    scales = np.where(first == second, 0.5, 1 / _ROOT_2)[:, None, None]
    return _pack((outer + outer.conj().transpose(0, 2, 1)) * scales).T
