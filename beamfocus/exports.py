"""Precoders as files that radios and other tools load."""

import csv
import io
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from beamfocus.errors import RequestError
from beamfocus.schema.result import Result

Format = Literal["npy", "mat", "csv", "iq16"]

MEDIA_TYPES: dict[Format, str] = {
    "npy": "application/octet-stream",
    "mat": "application/x-matlab-data",
    "csv": "text/csv",
    "iq16": "application/octet-stream",
}
_LARGEST_IQ16 = 32767


class File(NamedTuple):
    """For `iq16`, `iq_scale` is one step in √W."""

    data: bytes
    iq_scale: float | None = None


def export(result: Result, file_format: Format, names: Sequence[str] | None = None) -> File:
    """The precoders, K × M, in the result's convention. `names` are the elements' names, for `csv`."""
    if file_format == "iq16":
        return _iq16(result)
    if file_format == "csv":
        return File(_csv(result, names))
    buffer = io.BytesIO()
    if file_format == "npy":
        np.save(buffer, result.precoders)
    else:
        from scipy.io import savemat  # slow to import

        savemat(buffer, {"precoders": result.precoders}, format="5")  # type: ignore[arg-type]
    return File(buffer.getvalue())


def _iq16(result: Result) -> File:
    """A result with `iq_bits` gives its own integers, which its guarantee is for. Others fill the 16 bits."""
    parts = np.ascontiguousarray(result.precoders).view(np.float64)
    scale = result.iq_scale or float(np.abs(parts).max()) / _LARGEST_IQ16 or 1.0
    integers = np.rint(parts / scale)
    if np.abs(integers).max() > _LARGEST_IQ16:
        raise RequestError.at(
            "/format", "These weights have more than 16 bits. Use npy, or solve with iq_bits of 16 or less"
        )
    return File(integers.astype("<i2").tobytes(), scale)


def _csv(result: Result, names: Sequence[str] | None) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["user", "element", "name", "real", "imag", "amplitude", "phase_deg"])
    labels = [_as_text(name) for name in names] if names else [""] * result.precoders.shape[1]
    for user, row in zip(result.users, result.precoders, strict=True):
        values = np.column_stack([row.real, row.imag, np.abs(row), np.angle(row, deg=True)]).tolist()
        writer.writerows(
            [_as_text(user.id), element, labels[element], *numbers] for element, numbers in enumerate(values)
        )
    return text.getvalue().encode()


def _as_text(label: str | int) -> str | int:
    """A spreadsheet would run text that starts like a formula."""
    return (
        f"'{label}" if isinstance(label, str) and label.lstrip().startswith(("=", "+", "-", "@")) else label
    )
