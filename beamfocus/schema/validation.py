"""From plain data to a typed request, with short errors that point at the field."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from beamfocus.errors import Fault, RequestError
from beamfocus.schema.array import KINDS
from beamfocus.schema.limits import Limits
from beamfocus.schema.reading import pointer
from beamfocus.schema.request import AnyRequest, Evaluation, Request, SdrSpec

Typed = TypeVar("Typed", Request, Evaluation)

_MAX_FAULTS = 8
_MESSAGES = {
    "missing": "This field is required",
    "model_type": "Send an object",
    "model_attributes_type": "Send an object",
    "list_type": "Send a list",
    "int_type": "Send a whole number",
    "bool_type": "Send true or false",
    "bool_parsing": "Send true or false",
    "literal_error": "Send {expected}",
    "too_short": "Send at least {min_length}, not {actual_length}",
    "too_long": "Send at most {max_length} entries",
    "greater_than_equal": "Send at least {ge:g}",
    "less_than_equal": "Send at most {le:g}",
}


def parse(model: type[Typed], data: Any, limits: Limits | None) -> Typed:
    """Raises RequestError. Without limits, a request may be of any size."""
    if not isinstance(data, Mapping | model):
        raise RequestError.at(
            "", "Send an object with carrier_hz, array, users, a power limit and a noise power"
        )
    if limits and isinstance(data, Mapping):
        _check_lengths(data, limits)
    try:
        request = model.model_validate(dict(data) if isinstance(data, Mapping) else data)
    except ValidationError as error:
        found = error.errors(include_url=False, include_input=False)
        raise RequestError.of([_fault(each) for each in found[:_MAX_FAULTS]]) from None
    if limits:
        if request.time_limit_s > limits.max_time_limit_s and "time_limit_s" not in request.model_fields_set:
            request = request.model_copy(update={"time_limit_s": limits.max_time_limit_s})
        _check_limits(request, limits)
    return request


def canonical_json(request: BaseModel) -> bytes:
    """The same bytes for every spelling of a request."""
    return request.__pydantic_serializer__.to_json(request, exclude_none=True)


def _fault(error: ErrorDetails) -> Fault:
    context, path = error.get("ctx", {}), list(error["loc"])
    if path[:1] == ["array"] and len(path) > 1 and path[1] in KINDS:
        del path[1]  # the union's tag
    template = _MESSAGES.get(error["type"])
    return Fault(
        pointer(*path, *context.get("inside", ())), template.format(**context) if template else error["msg"]
    )


def _over(at: str, what: str, count: float, limit: float, advice: str = "") -> None:
    if count > limit:
        raise RequestError.at(
            at, f"The limit is {limit:.12g} {what}, and this has {min(count, 1e300):.12g}{advice}"
        )


def _check_lengths(data: Mapping[str, Any], limits: Limits) -> None:
    """Refuses long lists before any work is spent on their items."""
    array = data.get("array")
    for at, what, value, limit in (
        ("/users", "users", data.get("users"), limits.max_users),
        (
            "/array/positions",
            "elements",
            array.get("positions") if isinstance(array, dict) else None,
            limits.max_elements,
        ),
        ("/points", "points × precoders", data.get("points"), limits.max_received_powers),
    ):
        if isinstance(value, list):
            _over(at, what, len(value), limit)


def _check_limits(request: AnyRequest, limits: Limits) -> None:
    _over("/array", "elements", request.array.size, limits.max_elements)
    _over("/users", "users", len(request.users), limits.max_users)
    _over("/time_limit_s", "seconds", request.time_limit_s, limits.max_time_limit_s)
    if isinstance(request, Evaluation):
        _over(
            "/points",
            "points × precoders",
            len(request.points or ()) * len(request.users),
            limits.max_received_powers,
        )
    elif request.method == "sdr":
        _over("/users", "users for `sdr`", len(request.users), limits.max_sdr_users, ". Use `exact`")
        _over(
            "/sdr/randomizations",
            "draws",
            (request.sdr or SdrSpec()).randomizations,
            limits.max_sdr_randomizations,
        )
