"""From a request's bytes to a submission. Large ones run in a helper process."""

import hashlib

from beamfocus.errors import RequestError
from beamfocus.schema.job import Kind
from beamfocus.schema.limits import Limits
from beamfocus.schema.reading import read_json
from beamfocus.schema.request import AnyRequest, Evaluation, Request
from beamfocus.schema.scene import build_scene
from beamfocus.schema.validation import canonical_json, parse
from beamfocus_service.earlier_job import evaluation_of
from beamfocus_worker.jobs import Submission


def admit(
    kind: Kind, body: bytes, limits: Limits, earlier: tuple[bytes, bytes] | None = None
) -> Submission | str:
    """Checks a request.

    For an evaluation of an earlier job, returns that job's id until given its request and result.
    """
    data = read_json(body, limits.max_nesting)
    request: AnyRequest
    if kind == "evaluation" and isinstance(data, dict) and isinstance(data.get("job"), str) and data["job"]:
        if data.get("precoders"):
            raise RequestError.at("/job", "Send either precoders or job")
        if earlier is None:
            return str(data["job"])
        request = evaluation_of(data, *earlier, limits)
    else:
        request = parse(Evaluation, data, limits) if kind == "evaluation" else parse(Request, data, limits)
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
