"""Measured channels, in which entries may be missing."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from beamfocus.errors import RequestError
from beamfocus.model.types import Complex

_MISSING = ("", "nan", ".nan", "na", "null")
_SHAPES = "a complex matrix, or an object with real and imag"


def read_channels(channels: ArrayLike | Mapping[str, Any], points: int, elements: int) -> Complex:
    """points × elements, with NaN where an entry is missing."""
    if isinstance(channels, Mapping):
        if channels.keys() != {"real", "imag"}:
            raise RequestError.at("/channels", f"Send {_SHAPES}")
        real, imag = (_matrix(channels[part], f"/channels/{part}") for part in ("real", "imag"))
        if real.shape != imag.shape:
            raise RequestError.at(
                "/channels/imag", "Send real and imag with as many rows and columns as each other"
            )
        values = real + 1j * imag
    else:
        values = _matrix(channels, "/channels")
    if values.shape != (points, elements):
        turned = ". They seem to be transposed" * (values.shape == (elements, points))
        rows, columns = values.shape
        detail = f"Send {points} rows (points) of {elements} channels (elements), not {rows} of {columns}"
        raise RequestError.at("/channels", detail + turned)
    if not np.any(np.nan_to_num(values.imag)) and np.any(np.nan_to_num(values.real)):
        raise RequestError.at("/channels", f"These have no phases. Send {_SHAPES}")
    return values


def _matrix(given: Any, at: str) -> Complex:
    try:
        if isinstance(given, list | tuple):
            given = [[np.nan if _is_missing(entry) else entry for entry in row] for row in given]
        matrix = np.ma.filled(np.ma.asarray(given).astype(np.complex128), np.nan)
    except (TypeError, ValueError, OverflowError):
        matrix = np.zeros(0, np.complex128)
    if matrix.ndim != 2:
        raise RequestError.at(
            at, "Send a row of numbers for each point, all of one length. NaN or null marks a missing one"
        )
    if len(wrong := np.argwhere(np.isinf(matrix))):
        raise RequestError.at(
            f"{at}/{wrong[0, 0]}/{wrong[0, 1]}", "Send a finite number, or NaN for a missing one"
        )
    return np.asarray(matrix)


def _is_missing(entry: Any) -> bool:
    return entry is None or (isinstance(entry, str) and entry.strip().lower() in _MISSING)
