"""Matrices that describe a region: Q, and a covariance as localisers write it."""

import math
import sys
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from beamfocus.schema.fields import NESTED_OR_FLAT, NumberRows, as_flat, as_list, fault

Matrix = list[list[float]]

# Asymmetry, or a negative eigenvalue, up to this share of the largest entry is rounding noise.
_NOISE = 1e-3
# ROS drivers mark z as not used by a variance this large.
_UNUSED = 9999
# It is also this many times the level ones.
_UNUSED_OVER_LEVEL = 100
# A planar localiser holds z fixed, and gives it a variance of 0 or of about 1e-6.
_PINNED = 4e-6
_LARGEST = 1e30


def _square(rows: Matrix, wanted: str) -> Matrix:
    """A 2×2 or 3×3 matrix from a nested or a flat, row-major one."""
    size = len(rows) if len(rows) > 1 else math.isqrt(len(rows[0]))
    if len(rows) == 1 and size * size == len(rows[0]) and size in (2, 3):
        return [rows[0][i * size : (i + 1) * size] for i in range(size)]
    if len(rows) not in (2, 3) or any(len(row) != size for row in rows):
        raise fault(f"Send {wanted}")
    return rows


def _semidefinite(rows: Matrix) -> Matrix:
    """The symmetric positive semidefinite matrix that these rows are, but for rounding."""
    if (
        len(rows) == 2
        and rows[0][1] == rows[1][0]
        and rows[0][0] > 0
        and rows[0][0] * rows[1][1] >= rows[0][1] ** 2
    ):
        return rows
    span = range(len(rows))
    noise = _NOISE * max(abs(entry) for row in rows for entry in row)
    if any(abs(rows[i][j] - rows[j][i]) > noise for i in span for j in range(i)):
        raise fault("The matrix must be symmetric")
    rows = [[(rows[i][j] + rows[j][i]) / 2 for j in span] for i in span]
    values, vectors = np.linalg.eigh(rows)
    if values[0] < -noise:
        raise fault(f"The matrix must be positive semidefinite, but has the eigenvalue {values[0]:.3g}")
    if values[0] < -1e-12 * values[-1]:
        rows = ((vectors * np.maximum(values, 0)) @ vectors.T).tolist()
    return rows


def _shape(rows: Matrix) -> Matrix:
    return _semidefinite(_square(rows, "a 2×2 or 3×3 matrix, in m²"))


def _position_block(value: Any) -> Any:
    """Comes before the numbers are checked, since the rest of a pose's covariance may hold anything."""
    rows = as_flat(value)
    if len(rows) in (9, 36):
        size = math.isqrt(len(rows))
        rows = [rows[i * size : (i + 1) * size] for i in range(size)]
    if len(rows) not in (3, 6) or any(len(as_list(row)) != len(rows) for row in rows):
        return value
    block = [list(as_list(row)[:3]) for row in rows[:3]]
    if isinstance(block[2][2], int | float) and _LARGEST < block[2][2] <= sys.float_info.max:
        block[2][2] = _LARGEST
    return block


def z_is_unused(covariance: Matrix) -> bool:
    return len(covariance) == 3 and covariance[2][2] >= max(
        _UNUSED, _UNUSED_OVER_LEVEL * covariance[0][0], _UNUSED_OVER_LEVEL * covariance[1][1]
    )


def z_is_pinned(covariance: Matrix) -> bool:
    return len(covariance) == 3 and covariance[2][2] <= _PINNED


def is_lost(covariance: Matrix) -> bool:
    """Whether x and y are marked as not used, as ROS odometry does once it has lost track."""
    return min(covariance[0][0], covariance[1][1]) >= _UNUSED


def level_part(matrix: Matrix) -> Matrix:
    return [row[:2] for row in matrix[:2]]


def with_upright(level: Matrix, entry: float) -> Matrix:
    return [[*level[0], 0.0], [*level[1], 0.0], [0.0, 0.0, entry]]


def scaled(matrix: Matrix, factor: float) -> Matrix:
    return [[entry * factor for entry in row] for row in matrix]


def _covariance(rows: Matrix) -> Matrix:
    square = _square(rows, "a 2×2, 3×3 or 6×6 matrix, nested or flat with 4, 9 or 36 entries")
    used = level_part(square) if z_is_unused(square) else square
    if used[0][0] == -1 or not any(map(any, used)):
        raise fault(
            "All zeros, or a leading -1, means an unknown covariance in ROS. Send radius_m instead "
            "(0 if the position is exact)"
        )
    return _semidefinite(square) if used is square else with_upright(_semidefinite(used), square[2][2])


def quantile(dimensions: int, share: float) -> float:
    """The squared radius, in standard deviations, that holds this share of a Gaussian."""
    from scipy.special import chdtri  # slow to import, and the client never gets here

    return float(chdtri(dimensions, 1 - share))


def share_within(dimensions: int, squared_radius: float) -> float:
    from scipy.special import chdtr

    return float(chdtr(dimensions, squared_radius))


Shape = Annotated[NumberRows, AfterValidator(_shape), NESTED_OR_FLAT]
Covariance = Annotated[
    NumberRows, BeforeValidator(_position_block), AfterValidator(_covariance), NESTED_OR_FLAT
]
