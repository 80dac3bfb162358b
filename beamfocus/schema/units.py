"""Powers, which come in watts, dBm or dBW."""

import math
from functools import cache
from typing import Any

from pydantic import BaseModel

from beamfocus.schema.fields import fault

_OFFSETS_DB = {"dbm": -30.0, "dbw": 0.0}
UNITS = ("w", *_OFFSETS_DB)
# Boltzmann's constant times 290 K, the temperature at which a noise figure is stated.
_THERMAL_W_PER_HZ = 1.380649e-23 * 290


def spellings(name: str) -> str:
    return f"{name}_w, {name}_dbm or {name}_dbw"


@cache
def _fields(name: str) -> tuple[str, ...]:
    return tuple(f"{name}_{unit}" for unit in UNITS) + ("noise_figure_db",) * (name == "noise")


def quantity(field: str) -> str:
    """What a field is one spelling of: `noise` for `noise_dbm`. Any other field stands for itself."""
    stem, _, unit = field.rpartition("_")
    return stem if unit in UNITS else "noise" if field in _fields("noise") else field


def given(document: BaseModel, name: str) -> list[str]:
    values = document.__dict__
    return [field for field in _fields(name) if values[field] is not None]


def check_one_spelling(document: BaseModel, name: str) -> None:
    fields = given(document, name)
    if len(fields) > 1:
        raise fault(f"Send only one of {' and '.join(fields)}", fields[1])


def watts(document: BaseModel, name: str) -> Any:
    """The power called `name`: a number, a list or None, as it was given."""
    for field in given(document, name):
        value, unit = getattr(document, field), field.rpartition("_")[2]
        if unit == "w":
            return value
        if isinstance(value, list):
            return [10 ** ((each + _OFFSETS_DB[unit]) / 10) for each in value]
        return 10 ** ((value + _OFFSETS_DB[unit]) / 10)
    return None


def noise_watts(document: BaseModel, bandwidth_hz: float) -> Any:
    """The noise power in any of its spellings, or None."""
    if (figure_db := vars(document)["noise_figure_db"]) is not None:
        return _THERMAL_W_PER_HZ * bandwidth_hz * 10 ** (figure_db / 10)
    return watts(document, "noise")


def decibels(ratio: float | None) -> float | None:
    """A ratio in dB; or None for zero, which has no value in dB."""
    return 10 * math.log10(ratio) if ratio else None
