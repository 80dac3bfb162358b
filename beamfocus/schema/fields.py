"""Field types that accept whatever has one meaning."""

import re
import reprlib
from collections.abc import Collection
from functools import cache
from itertools import islice
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    StrictInt,
    StringConstraints,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import PydanticCustomError, core_schema

from beamfocus.model.types import Complex
from beamfocus.schema.hints import Unknown

Item = TypeVar("Item")

BRANCH_MARK = "as "
_MOST_UNKNOWN = 64
NOT_FINITE = "Send a finite number, such as 0.25 or 16e9"
# Control characters, line breaks, overrides of the writing direction, and halves of a UTF-16 pair.
UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def fault(detail: str, *inside: str | int) -> PydanticCustomError:
    """An error for a validator to raise; `inside` leads from the value under validation to the culprit."""
    return PydanticCustomError("fault", "{detail}", {"detail": detail, "inside": inside})


def branch(name: str) -> str:
    """The tag of a union's branch. In an error's place, it must not pass for a field."""
    return BRANCH_MARK + name


def number(low: float, high: float) -> Any:
    """The annotations of a number in a range, which may come in quotes but not as `true`.

    It runs no Python, since a request can hold millions of them.
    """
    plain = core_schema.float_schema(strict=True, allow_inf_nan=False)
    quoted = core_schema.chain_schema(
        [core_schema.str_schema(strict=True), core_schema.float_schema(allow_inf_nan=False)]
    )
    either = core_schema.union_schema(
        [plain, quoted],
        mode="left_to_right",
        custom_error_type="number",
        custom_error_message=NOT_FINITE,
    )
    ranged = core_schema.chain_schema(
        [either, core_schema.float_schema(ge=low, le=high)],
        serialization=core_schema.simple_ser_schema("float"),
    )
    return GetPydanticSchema(
        lambda *_: ranged, lambda *_: {"type": "number", "minimum": low, "maximum": high}
    )


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _whole(value: Any) -> Any:
    value = _plain(value)
    if isinstance(value, str):
        try:
            value = int(value) if value.strip().isdecimal() else float(value)
        except ValueError:
            return value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _label(value: Any) -> str | int:
    label = value if isinstance(value, str) else _whole(value)
    if isinstance(label, str) and 0 < len(label) <= 128 and not UNPRINTABLE.search(label):
        return str(label)
    if isinstance(label, int) and not isinstance(label, bool) and abs(label) < 2**63:
        return label
    raise fault("Send an integer, or printable text of 1 to 128 characters")


def _chance(value: float) -> float:
    if value in (0, 1, 100):
        raise fault("Send a probability between 0 and 1, or a percentage between 1 and 100: 0.95 or 95")
    return value


def probability(chance: float) -> float:
    """The probability that either spelling of a `Chance` means."""
    return chance if chance < 1 else chance / 100


def lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def of_known_kind(kinds: Collection[str], choices: str) -> BeforeValidator:
    """Checks the `kind` of a union of objects. `choices` names the kinds for a person."""

    def check(data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        kind = lower_case(data.get("kind"))
        if not isinstance(kind, str) or kind not in kinds:
            given = "" if kind is None else f", not {reprlib.repr(data['kind'])}"
            raise fault(f"Send {choices}{given}", "kind")
        return data | {"kind": kind}

    return BeforeValidator(check)


def not_zero(advice: str) -> AfterValidator:
    def check(vector: list[float]) -> list[float]:
        if not any(vector):
            raise fault(advice)
        return vector

    return AfterValidator(check)


def as_list(value: Any) -> Any:
    """MATLAB and PowerShell write a list of one as its item."""
    value = _plain(value)
    return value if isinstance(value, list | tuple) else [value]


def as_rows(value: Any) -> Any:
    """A list of lists, also where a list of one row was written as that row."""
    value = as_list(value)
    return [value] if value and not isinstance(value[0], list | tuple | np.ndarray) else value


def as_flat(value: Any) -> Any:
    """MATLAB has no vectors, and saves a matrix of one row or one column."""
    value = as_list(value)
    if len(value) == 1:
        return as_list(value[0])
    is_column = all(isinstance(row, list | tuple) and len(row) == 1 for row in value)
    return [row[0] for row in value] if is_column else value


def _not_transposed(value: Any) -> Any:
    rows = as_rows(value)
    if len(rows) in (2, 3) and (count := min(len(as_list(row)) for row in rows)) > 3:
        raise fault(f"These are {len(rows)} rows of {count}. Transpose them, so that each row is one point")
    return rows


Number = Annotated[float, number(-1e30, 1e30)]
Metres = Annotated[float, number(-1e9, 1e9)]
Length = Annotated[float, number(0, 1e9)]
Degrees = Annotated[float, number(-1e6, 1e6)]
Decibels = Annotated[float, number(-300, 300)]
Target = Annotated[float, number(-100, 100)]
NoiseFigure = Annotated[float, number(0, 100)]
Chance = Annotated[float, number(0, 100), AfterValidator(_chance)]
Watts = Annotated[float, number(1e-33, 1e30)]
Whole = Annotated[StrictInt, BeforeValidator(_whole)]
Count = Annotated[StrictInt, Field(ge=1), BeforeValidator(_whole)]
Label = Annotated[str | int, BeforeValidator(_label)]
Name = Annotated[str, StringConstraints(max_length=128), BeforeValidator(lambda value: str(_label(value)))]
Choice = BeforeValidator(lower_case)
# For a field with a default, which `null` stands for.
OR_NULL = GetPydanticSchema(None, lambda schema, handler: {"anyOf": [handler(schema), {"type": "null"}]})

Items = Annotated[list[Item], Field(min_length=1, fail_fast=True), BeforeValidator(as_list)]
# For objects, whose number the limits check first. The faults of all are reported.
Several = Annotated[list[Item], Field(min_length=1), BeforeValidator(as_list)]
Flat = Annotated[list[Item], Field(min_length=1, fail_fast=True), BeforeValidator(as_flat)]
Rows = Annotated[list[Item], Field(min_length=1, fail_fast=True), BeforeValidator(as_rows)]
Point = Annotated[list[Metres], Field(min_length=2, max_length=3)]
Points = Annotated[Rows[Point], BeforeValidator(_not_transposed)]
NumberRows = Rows[Annotated[list[Number], Field(min_length=1, fail_fast=True)]]
_NUMBERS = {"type": "array", "items": {"type": "number"}}
NESTED_OR_FLAT = WithJsonSchema({"anyOf": [{"type": "array", "items": _NUMBERS}, _NUMBERS]})
OneOrEach = Annotated[
    Items[Item],
    WithJsonSchema({"anyOf": [{"type": "number"}, _NUMBERS]}),
]


class Document(BaseModel):
    """A JSON object. `null` and `[]` mean "not given", and an unknown field is refused."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, data: Any) -> Any:
        if isinstance(data, np.ndarray) and "imag" in cls.model_fields:
            return {"real": data.real, "imag": data.imag}
        if not isinstance(data, dict):
            return data
        known, required = _field_names(cls)
        tidy = {
            name: value
            for name, value in data.items()
            if name in known
            and value is not None
            and (name in required or not (isinstance(value, list) and not value))
        }
        if len(tidy) < len(data) and cls.model_config.get("extra") == "forbid":
            # Pydantic refuses each of these, and goes on to the other fields.
            for name in islice((str(name) for name in data if name not in known), _MOST_UNKNOWN):
                tidy[UNPRINTABLE.sub("?", name)] = Unknown(name, list(cls.model_fields))
        return tidy


class Foreign(Document):
    """Another standard's object, whose other fields are accepted."""

    model_config = ConfigDict(extra="ignore")


@cache
def _field_names(model: type[BaseModel]) -> tuple[frozenset[str], frozenset[str]]:
    fields = model.model_fields
    return frozenset(fields), frozenset(name for name, field in fields.items() if field.is_required())


def to_complex(real: Any, imag: Any) -> Complex:
    values: Complex = np.array(real, float) + 1j * np.array(imag, float)
    return values


class ComplexTable(Document):
    """A complex matrix, as two lists of rows."""

    real: NumberRows
    """The real parts."""
    imag: NumberRows
    """The imaginary parts."""

    @model_validator(mode="after")
    def _rectangular(self) -> "ComplexTable":
        for part, rows in (("real", self.real), ("imag", self.imag)):
            if len(rows) != len(self.real) or any(len(row) != len(self.real[0]) for row in rows):
                raise fault("Send real and imag with the same number of rows, all of one length", part)
        return self

    def values(self) -> Complex:
        return to_complex(self.real, self.imag)
