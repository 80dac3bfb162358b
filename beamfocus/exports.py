"""Precoders as files that radios and other tools load."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from beamfocus.errors import RequestError
from beamfocus.schema.result import HybridResult, Result

Format = Literal["npy", "mat", "csv", "iq16", "fc32", "phases"]

MEDIA_TYPES: dict[Format, str] = {
    "npy": "application/octet-stream",
    "mat": "application/x-matlab-data",
    "csv": "text/csv",
    "iq16": "application/octet-stream",
    "fc32": "application/octet-stream",
    "phases": "text/csv",
}
_LARGEST_IQ16 = 32767


class File(NamedTuple):
    """For `iq16`, `iq_scale` is one step in √W. With slots that have `iq_bits`, each has its own instead."""

    data: bytes
    iq_scale: float | None = None


def export(
    result: Result,
    file_format: Format,
    names: Sequence[str] | None = None,
    positions: ArrayLike | None = None,
) -> File:
    """The precoders, K × M, in the result's convention.

    `names` are the elements' names, for the tables, and `positions` their places, M × 3, for `mat`.
    """
    if file_format == "iq16":
        return _iq16(result)
    if file_format == "fc32":
        return File(result.precoders.astype("<c8").tobytes())
    if file_format in ("csv", "phases"):
        labels = [_as_text(name) for name in names] if names else [""] * result.precoders.shape[1]
        return File((_weights_table if file_format == "csv" else _phases_table)(result, labels))
    buffer = io.BytesIO()
    if file_format == "npy":
        np.save(buffer, result.precoders)
    else:
        from scipy.io import savemat  # slow to import

        savemat(buffer, _variables(result, positions), format="5")  # type: ignore[arg-type]
    return File(buffer.getvalue())


def _hybrids(result: Result) -> list[HybridResult]:
    """One for each slot, or the only one."""
    found = [slot.hybrid for slot in result.slots] if result.slots else [result.hybrid]
    return [each for each in found if each]


def _variables(result: Result, positions: ArrayLike | None) -> dict[str, Any]:
    variables = {
        "precoders": result.precoders,
        "ids": np.array([str(user.id) for user in result.users], object),
    }
    if positions is not None:
        variables["positions"] = np.asarray(positions, float)
    if result.slots:
        variables["slot"] = np.array([user.slot for user in result.users])
        variables["shares"] = np.array([slot.share for slot in result.slots])
    if hybrids := _hybrids(result):
        phases = np.stack([np.array(each.phases_deg, float) for each in hybrids], axis=2)
        rows = [iter(each.digital) for each in hybrids]
        variables["phases_deg"] = phases if result.slots else phases[..., 0]
        variables["digital"] = np.array([next(rows[user.slot or 0]) for user in result.users])
    return variables


def _iq16(result: Result) -> File:
    """A result with `iq_bits` gives its own integers, which its guarantee is for. Others fill the 16 bits."""
    parts = np.ascontiguousarray(result.precoders).view(np.float64)
    scale = result.iq_scale or float(np.abs(parts).max()) / _LARGEST_IQ16 or 1.0
    own = [result.slots[user.slot or 0].iq_scale if result.slots else None for user in result.users]
    integers = np.rint(parts / np.array([[each or scale] for each in own]))
    if np.abs(integers).max() > _LARGEST_IQ16:
        raise RequestError.at(
            "/format", "These weights have more than 16 bits. Use npy, or solve with iq_bits of 16 or less"
        )
    return File(integers.astype("<i2").tobytes(), None if any(own) else scale)


def _weights_table(result: Result, labels: Sequence[str | int]) -> bytes:
    bits = None if _hybrids(result) else result.phase_bits
    headings = ["user", "element", "name", "real", "imag", "amplitude", "phase_deg"]
    rows: list[list[object]] = []
    for user, row in zip(result.users, result.precoders, strict=True):
        values = np.column_stack([row.real, row.imag, np.abs(row), np.angle(row, deg=True)]).tolist()
        slot = [user.slot] * bool(result.slots)
        rows += (
            [_as_text(user.id), element, labels[element], *numbers, *_code(numbers[-1], bits), *slot]
            for element, numbers in enumerate(values)
        )
    return _table([*headings, *["phase_code"] * bool(bits), *["slot"] * bool(result.slots)], rows)


def _phases_table(result: Result, labels: Sequence[str | int]) -> bytes:
    if not (hybrids := _hybrids(result)):
        raise RequestError.at(
            "/format", "`phases` is for the shifters of a hybrid array, and this is none. Use csv"
        )
    rows = (
        [slot, chain, element, labels[element], phase, *_code(phase, result.phase_bits)]
        for slot, hybrid in enumerate(hybrids)
        for chain, phases in enumerate(hybrid.phases_deg)
        for element, phase in enumerate(phases)
        if phase is not None
    )
    return _table(
        ["slot", "chain", "element", "name", "phase_deg", *["phase_code"] * bool(result.phase_bits)], rows
    )


def _code(degrees: float, bits: int | None) -> list[int]:
    """The number of steps from 0°, as a column; or no column."""
    return [round(degrees / 360 * (1 << bits)) % (1 << bits)] if bits else []


def _table(headings: list[str], rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(headings)
    writer.writerows(rows)
    return text.getvalue().encode()


def _as_text(label: str | int) -> str | int:
    """A spreadsheet would run text that starts like a formula."""
    return (
        f"'{label}" if isinstance(label, str) and label.lstrip().startswith(("=", "+", "-", "@")) else label
    )
