"""From a request's bytes to a submission. Large ones run in a helper process."""

from typing import Any

from beamfocus.errors import RequestError
from beamfocus.formats.json_text import read_json
from beamfocus.formats.text import decode
from beamfocus.model.scene import Scene
from beamfocus.schema.build.scene import build_scene
from beamfocus.schema.limits import Limits
from beamfocus.schema.replies.job import Kind
from beamfocus.schema.request.requests import AnyRequest, Evaluation, Request
from beamfocus.schema.request.validation import canonical_json, fingerprint, is_evaluation, parse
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
    from beamfocus.api.scenes import view_of  # its part of scipy is slow to import

    data = read_json(decode(body), limits.max_nesting)
    found = _understood(data, is_evaluation(data), limits, earlier)
    return found if isinstance(found, str) else view_of(*found).to_json()


def admit(kind: Kind, body: bytes, limits: Limits, earlier: Earlier | None = None) -> Submission | str:
    """A checked request; or an earlier job's id."""
    data = read_json(decode(body), limits.max_nesting)
    found = _understood(data, kind == "evaluation", limits, earlier)
    if isinstance(found, str):
        return found
    request = found[0]
    if kind == "evaluation" and request.stream:
        raise RequestError.at("/stream", "An evaluation is not part of a stream. Leave this out")
    return Submission(
        kind,
        canonical_json(request),
        fingerprint(request),
        array_key=f"{fingerprint(request.array)} {request.carrier_hz}" if request.stream else "",
        stream=request.stream,
        time_limit=request.time_limit_s,
        expires_in=request.expires_in_s,
    )
