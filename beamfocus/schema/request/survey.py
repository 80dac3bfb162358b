"""How a request gives measured channels. They are kept as an array, in which entries may be missing."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
import orjson
from numpy.typing import ArrayLike
from pydantic import (
    GetPydanticSchema,
    PlainSerializer,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
)

from beamfocus.errors import RequestError
from beamfocus.model.types import Complex
from beamfocus.schema.fields import Decibels, Document, Points, fault

_MISSING = ("", "nan", ".nan", "na", "null")
_SHAPES = "a complex matrix, or an object with real and imag"
_TABLE = {"type": "array", "items": {"type": "array", "items": {"type": ["number", "null"]}}}
_CHANNELS = {"type": "object", "properties": {"real": _TABLE, "imag": _TABLE}, "required": ["real", "imag"]}


class SurveySpec(Document):
    """Channels that were measured at known points."""

    points: Points
    """Where the receiver stood, each [x, y] or [x, y, z] in metres."""
    channels: Annotated[Any, WithJsonSchema(_CHANNELS)]
    """Points × elements, as received over sent amplitude. null marks a missing entry."""
    unit_db: Decibels | None = None
    """For channels in another unit, such as a converter's counts: the path gain, in dB, that 1 stands for."""


@dataclass(frozen=True, eq=False)
class Measurements:
    """A survey as it was given. Two are equal if their numbers are, so that one fit serves both."""

    points: list[list[float]]
    channels: Complex
    unit_db: float | None = None

    @property
    def path_gains(self) -> Complex:
        """The channels as received over sent amplitude."""
        return self.channels * 10 ** (self.unit_db / 20) if self.unit_db else self.channels

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(orjson.dumps([self.points, self.unit_db]) + self.channels.tobytes()).hexdigest()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Measurements) and self.digest == other.digest


def _as_measurements(value: Any, validate: ValidatorFunctionWrapHandler) -> Measurements:
    if isinstance(value, Measurements):
        return value
    spec: SurveySpec = validate(value)
    try:
        return Measurements(spec.points, read_channels(spec.channels), spec.unit_db)
    except RequestError as error:
        raise fault(error.errors[0].detail, *error.errors[0].pointer.split("/")[1:]) from None


def _as_plain_data(survey: Measurements) -> dict[str, Any]:
    unit = {} if survey.unit_db is None else {"unit_db": survey.unit_db}
    return {"points": survey.points, "channels": plain_channels(survey.channels)} | unit


def plain_channels(values: Complex) -> dict[str, Any]:
    """Channels as plain data, with None where an entry is missing."""
    return {
        name: np.where(np.isnan(values), np.array(None), part).tolist()
        for name, part in (("real", values.real), ("imag", values.imag))
    }


Survey = Annotated[
    Measurements,
    GetPydanticSchema(lambda _, handler: handler.generate_schema(SurveySpec)),
    WrapValidator(_as_measurements),
    PlainSerializer(_as_plain_data),
]


def read_channels(channels: ArrayLike | Mapping[str, Any]) -> Complex:
    """Channels as a complex array, with NaN where an entry is missing."""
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
    if not np.any(np.nan_to_num(values.imag)) and np.any(np.nan_to_num(values.real)):
        raise RequestError.at("/channels", f"These have no phases. Send {_SHAPES}")
    return values


def wrong_shape(channels: Complex, points: int, elements: int) -> str | None:
    """What to send instead, unless they are points × elements."""
    if channels.shape == (points, elements):
        return None
    turned = ". They seem to be transposed" * (channels.shape == (elements, points))
    rows, columns = channels.shape
    return f"Send {points} rows (points) of {elements} channels (elements), not {rows} of {columns}{turned}"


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
