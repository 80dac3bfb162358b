"""Precoders as files that radios and other tools load."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamfocus.errors import RequestError
from beamfocus.schema.replies.result import HybridResult, Result

Format = Literal["npy", "mat", "csv", "iq16", "fc32", "phases"]

MEDIA_TYPES: dict[Format, str] = {
    "npy": "application/octet-stream",
    "mat": "application/x-matlab-data",
    "csv": "text/csv",
    "iq16": "application/octet-stream",
    "fc32": "application/octet-stream",
    "phases": "text/csv",
}
# These hold numbers alone, so nothing in them says which rows go together.
RAW: tuple[Format, ...] = ("npy", "iq16", "fc32")
_LARGEST_IQ16 = 32767
# By how much rounding could take a zone over its cap, if all its errors added up there. They do not, so
# float32 may have a little room. No integers should be sent that were not proved.
_FC32_OVER_A_CAP_DB = 0.1


class File(NamedTuple):
    """An exported file. For `iq16`, `iq_scale` is one step in √W."""

    data: bytes
    iq_scale: float | None = None


def export(
    result: Result,
    file_format: Format,
    names: Sequence[str] | None = None,
    positions: ArrayLike | None = None,
    slot: int | None = None,
) -> File:
    """The precoders, K × M, in the result's convention.

    `names` are the elements' names, for the tables, and `positions` their places, M × 3, for `mat`.
    With `slot`, the other slots' rows are 0. Where there are several slots, the `RAW` formats need it.
    """
    result = _for_one_slot(result, file_format, slot)
    if file_format == "iq16":
        return _iq16(result)
    if file_format == "fc32":
        singles = result.precoders.astype("<c8")
        _check_caps(result, singles, _FC32_OVER_A_CAP_DB, "fc32")
        return File(singles.tobytes())
    if file_format in ("csv", "phases"):
        labels = [_as_text(name) for name in names] if names else [""] * result.precoders.shape[1]
        return File(
            _weights_table(result, labels) if file_format == "csv" else _phases_table(result, labels, slot)
        )
    buffer = io.BytesIO()
    if file_format == "npy":
        np.save(buffer, result.precoders)
    else:
        from scipy.io import savemat  # slow to import

        savemat(buffer, _variables(result, positions), format="5")  # type: ignore[arg-type]
    return File(buffer.getvalue())


def _hybrids(result: Result) -> list[HybridResult]:
    """The hybrid array's settings for each slot, or for the only one."""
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


def _for_one_slot(result: Result, file_format: Format, slot: int | None) -> Result:
    count = len(result.slots or ()) or 1
    if slot is None:
        if count > 1 and file_format in RAW:
            detail = (
                f"These precoders are for {count} time slots, and must not be sent together. Ask for one "
                f"slot's, from 0 to {count - 1}, or for csv or mat"
            )
            raise RequestError.at("/slot", detail)
        slot = 0 if count == 1 else None
    elif not 0 <= slot < count:
        raise RequestError.at("/slot", f"There is no slot {slot}. They count from 0 to {count - 1}")
    if slot is None or not result.slots:
        return result
    own = np.array([[user.slot == slot] for user in result.users])
    changes = {"precoders": np.where(own, result.precoders, 0), "iq_scale": result.slots[slot].iq_scale}
    return result.model_copy(update=changes)


def _iq16(result: Result) -> File:
    """A result with `iq_bits` gives its own integers, which its proof is for. Others fill the 16 bits."""
    scale = result.iq_scale or _filling_scale(result) or 1.0
    integers = np.rint(np.ascontiguousarray(result.precoders).view(np.float64) / scale)
    if np.abs(integers).max() > _LARGEST_IQ16:
        raise RequestError.at(
            "/format", "These weights have more than 16 bits. Use npy, or solve with iq_bits of 16 or less"
        )
    if not result.iq_scale:
        _check_caps(result, integers.view(np.complex128) * scale, 0.0, "iq16")
    return File(integers.astype("<i2").tobytes(), scale)


def _filling_scale(result: Result) -> float:
    weights = result.precoders
    if result.iq_headroom is False:
        return float(max(np.abs(weights.real).max(), np.abs(weights.imag).max())) / _LARGEST_IQ16
    # Rounding adds under one step for each stream.
    return float(np.abs(weights).sum(axis=0).max()) / (_LARGEST_IQ16 - len(weights))


def _check_caps(result: Result, rounded: NDArray[Any], allowed_db: float, file_format: Format) -> None:
    """The proof is for the weights before this rounding, whose error could fill a zone's null."""
    error = float(np.linalg.norm(rounded - result.precoders))
    for zone in result.protected or () if error else ():
        if zone.power_dbm is None or zone.path_gain_db is None:
            is_safe = allowed_db > 0
        else:
            amplitude = 10 ** ((zone.power_dbm - 30) / 20) + error * 10 ** (zone.path_gain_db / 20)
            cap_dbm = max(zone.max_power_dbm, zone.power_dbm)
            is_safe = 20 * math.log10(amplitude) + 30 <= cap_dbm + allowed_db
        if not is_safe:
            detail = (
                f"Rounding to {file_format} could take zone {zone.id} over its cap. Ask for npy. Or solve "
                "with weights.iq_bits of 16 or less, and iq16 then holds the integers that are proved"
            )
            raise RequestError.at("/format", detail)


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


def _phases_table(result: Result, labels: Sequence[str | int], only: int | None) -> bytes:
    if not (hybrids := _hybrids(result)):
        raise RequestError.at(
            "/format", "`phases` is for the shifters of a hybrid array, and this is none. Use csv"
        )
    rows = (
        [slot, chain, element, labels[element], phase, *_code(phase, result.phase_bits)]
        for slot, hybrid in enumerate(hybrids)
        for chain, phases in enumerate(hybrid.phases_deg)
        for element, phase in enumerate(phases)
        if phase is not None and only in (None, slot)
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
