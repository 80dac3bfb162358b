"""From a request's bytes to a submission. Large ones run in a helper process."""

import hashlib
from typing import Any

import orjson

from beamfocus.errors import RequestError
from beamfocus.schema.job import Kind
from beamfocus.schema.limits import Limits
from beamfocus.schema.reading import read_json
from beamfocus.schema.request import AnyRequest, Evaluation, Request
from beamfocus.schema.result import Result
from beamfocus.schema.scene import build_scene
from beamfocus.schema.units import UNITS
from beamfocus.schema.validation import canonical_json, parse
from beamfocus_worker.jobs import Submission

# What an evaluation takes from an earlier job: the scene, but not how that job was to be run.
_SCENE_FIELDS = (
    "carrier_hz",
    "array",
    "users",
    "k_factor_db",
    "normalize_channels",
    "valid_for_s",
    "convention",
)
_POWERS = ("power", "antenna_power", "noise")


def admit(
    kind: Kind, body: bytes, limits: Limits, earlier: tuple[bytes, bytes] | None = None
) -> Submission | str:
    """Checks a request.

    For an evaluation of an earlier job, returns that job's id until given its request and result.
    """
    data = read_json(body, limits.max_nesting)
    if kind == "evaluation" and isinstance(data, dict) and isinstance(data.get("job"), str) and data["job"]:
        if data.get("precoders"):
            raise RequestError.at("/job", "Send either precoders or job")
        if earlier is None:
            return str(data["job"])
        data = _with_earlier_job(data, *earlier)
    request: AnyRequest = (
        parse(Evaluation, data, limits) if kind == "evaluation" else parse(Request, data, limits)
    )
    build_scene(request, limits)
    canonical = canonical_json(request)
    if kind == "evaluation" and request.stream:
        raise RequestError.at("/stream", "An evaluation is not part of a stream. Leave this out")
    array_key = (
        _digest(canonical_json(request.array) + repr(request.carrier_hz).encode()) if request.stream else ""
    )
    return Submission(
        kind,
        canonical,
        _digest(canonical),
        array_key,
        request.stream,
        request.time_limit_s,
        request.expires_in_s,
    )


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def _with_earlier_job(data: dict[str, Any], request: bytes, result: bytes) -> dict[str, Any]:
    """Puts in the job's precoders and, unless a whole scene is given, whatever of its scene is missing."""
    given = {
        name: value for name, value in data.items() if name != "job" and value is not None and value != []
    }
    if not all(name in given for name in ("carrier_hz", "array", "users")):
        earlier, inherited = orjson.loads(request), list(_SCENE_FIELDS)
        for power in _POWERS:
            spellings = [f"{power}_{unit}" for unit in UNITS]
            if given.keys().isdisjoint(spellings):
                inherited += spellings
        given = {name: earlier[name] for name in inherited if name in earlier} | given
    weights = Result.model_validate(orjson.loads(result)).transmit_weights
    hermitian = str(given.get("convention")).strip().lower() == "hermitian"
    return given | {"precoders": weights.conj() if hermitian else weights}
