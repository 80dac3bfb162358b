"""A request as JSON. JSON has no NaN or infinity, and null in their place would mean "not given"."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel

from beamfocus.errors import RequestError, pointer
from beamfocus.schema.fields import NOT_FINITE
from beamfocus.schema.replies.result import to_json
from beamfocus.schema.request.requests import Evaluation, Request
from beamfocus.schema.request.sites import PreparedSite
from beamfocus.schema.request.validation import parse, parse_site

Body = Mapping[str, Any] | BaseModel


def encode(request: Body, evaluates: bool) -> bytes:
    data = _plain(request)
    if isinstance(site := data.get("site"), PreparedSite):  # the service does not have it
        data = _plain(parse(Evaluation, data, None) if evaluates else parse(Request, data, None))
        site = None
    body = _as_json(data)
    if b"null" in body and (place := next(_not_finite(data), None)):
        if data.get("job") or site:  # only the service has the rest of this request
            raise RequestError.at(place, NOT_FINITE)
        # The library refuses it, unless it stands in a field that is never read.
        parsed = parse(Evaluation, data, None) if evaluates else parse(Request, data, None)
        if place := next(_not_finite(parsed), None):
            raise RequestError.at(place, NOT_FINITE)
    return body


def encode_site(site: Body | PreparedSite) -> bytes:
    body = _as_json(data := site.plain() if isinstance(site, PreparedSite) else _plain(site))
    if b"null" in body and (place := next(_not_finite(data), None)):
        raise RequestError.at(place, NOT_FINITE)
    return body


def _plain(request: Body) -> dict[str, Any]:
    """What was left out stays out, so that the service's defaults apply."""
    if isinstance(request, BaseModel):
        return request.model_dump(include=request.model_fields_set, exclude_none=True, warnings=False)
    if not isinstance(request, Mapping):
        raise RequestError.at("", f"The request cannot be written as JSON: it is a {type(request).__name__}")
    if isinstance(survey := request.get("survey"), Mapping):  # here NaN marks a missing entry, as null does
        return dict(request) | parse_site({"survey": survey}, None).plain()
    return dict(request)


def _as_json(data: dict[str, Any]) -> bytes:
    try:
        return to_json(_with_complex_arrays(data))
    except (TypeError, ValueError) as error:
        raise RequestError.at("", f"The request cannot be written as JSON: {error}") from None


def _with_complex_arrays(data: dict[str, Any]) -> dict[str, Any]:
    """The library takes a real numpy array for a complex one, but as JSON it would be a bare list."""
    if isinstance(precoders := data.get("precoders"), np.ndarray):
        data = data | {"precoders": precoders + 0j}
    if isinstance(array := data.get("array"), dict) and isinstance(array.get("gains"), np.ndarray):
        data = data | {"array": array | {"gains": array["gains"] + 0j}}
    return data


def _not_finite(value: Any, *path: str | int) -> Iterator[str]:
    """A pointer to each NaN and infinity."""
    if isinstance(value, np.ndarray):
        value = {"real": value.real, "imag": value.imag} if np.iscomplexobj(value) else value.tolist()
    if isinstance(value, float | np.floating):
        if not math.isfinite(value):
            yield pointer(*path)
    elif isinstance(value, BaseModel | Mapping | list | tuple):
        for key, item in enumerate(value) if isinstance(value, list | tuple) else dict(value).items():
            yield from _not_finite(item, *path, key)
