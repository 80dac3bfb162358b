"""From a request's bytes to a submission. Large ones run in a helper process."""

import hashlib
from typing import Any

from beamfocus.errors import RequestError
from beamfocus.model.scene import Scene
from beamfocus.schema.job import Kind
from beamfocus.schema.limits import Limits
from beamfocus.schema.reading import read_json
from beamfocus.schema.request import AnyRequest, Evaluation, Request
from beamfocus.schema.scene import build_scene
from beamfocus.schema.validation import canonical_json, fingerprinted, is_evaluation, parse
from beamfocus_service.earlier_job import evaluation_of
from beamfocus_worker.jobs import Submission

Earlier = tuple[bytes, bytes]


def _understood(
    data: Any, evaluates: bool, limits: Limits, earlier: Earlier | None
) -> tuple[AnyRequest, Scene] | str:
    """For an evaluation of an earlier job, returns that job's id until given its request and result."""
    request: AnyRequest
    if evaluates and isinstance(data, dict) and isinstance(data.get("job"), str) and data["job"]:
        if data.get("precoders"):
            raise RequestError.at("/job", "Send either precoders or job")
        if earlier is None:
            return str(data["job"])
        request = evaluation_of(data, *earlier, limits)
    else:
        request = parse(Evaluation, data, limits) if evaluates else parse(Request, data, limits)
    return request, build_scene(request, limits)


def describe(body: bytes, limits: Limits, earlier: Earlier | None = None) -> bytes | str:
    """The scene of a request of either kind, as JSON; or an earlier job's id."""
    from beamfocus.viewing import view_of  # its part of scipy is slow to import

    data = read_json(body, limits.max_nesting)
    found = _understood(data, is_evaluation(data), limits, earlier)
    return found if isinstance(found, str) else view_of(*found).to_json()


def admit(kind: Kind, body: bytes, limits: Limits, earlier: Earlier | None = None) -> Submission | str:
    """A checked request; or an earlier job's id."""
    found = _understood(read_json(body, limits.max_nesting), kind == "evaluation", limits, earlier)
    if isinstance(found, str):
        return found
    request = found[0]
    canonical = canonical_json(request)
    if kind == "evaluation" and request.stream:
        raise RequestError.at("/stream", "An evaluation is not part of a stream. Leave this out")
    array_key = (
        _digest(canonical_json(request.array) + repr(request.carrier_hz).encode()) if request.stream else ""
    )
    return Submission(
        kind,
        canonical,
        _digest(fingerprinted(request, canonical)),
        array_key,
        request.stream,
        request.time_limit_s,
        request.expires_in_s,
    )


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
