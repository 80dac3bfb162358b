"""From a request's bytes to a submission. Large ones run in a helper process."""

import hashlib
import json
from contextlib import suppress
from typing import Any, NamedTuple

from beamfocus.errors import RequestError
from beamfocus.formats.json_text import read_json
from beamfocus.formats.text import decode
from beamfocus.results.corrections import reports_in
from beamfocus.schema.build.scene import checked_scene, solved_scene
from beamfocus.schema.fields import Foreign, Name
from beamfocus.schema.limits import Limits
from beamfocus.schema.replies.job import Kind
from beamfocus.schema.request.requests import AnyRequest, Evaluation, Request
from beamfocus.schema.request.sites import PreparedSite
from beamfocus.schema.request.validation import (
    canonical_json,
    fingerprint,
    is_evaluation,
    parse,
    parse_either,
    refuse_lone_reports,
    validated,
)
from beamfocus_service.earlier_job import Earlier, evaluation_of
from beamfocus_worker.jobs import Submission
from beamfocus_worker.site_files import StoredSite, own_part, whole_request


class Context(NamedTuple):
    """What the gateway has fetched for a body. A chore that is `in_a_helper` may take its time."""

    site: StoredSite | None = None
    earlier: Earlier | None = None
    in_a_helper: bool = False


class Wanted(NamedTuple):
    """A chore's answer where it needs a stored site, an earlier job, or else a helper process."""

    site: str | None = None
    job: str | None = None


class _Understood(NamedTuple):
    request: AnyRequest
    site: StoredSite | None


class _Named(Foreign):
    site: Name | None = None


def _parsed(data: Any, evaluates: bool, limits: Limits) -> AnyRequest:
    return parse(Evaluation, data, limits) if evaluates else parse(Request, data, limits)


def _understood(data: Any, evaluates: bool, limits: Limits, context: Context) -> _Understood | Wanted:
    site = context.site
    if isinstance(data, dict) and (name := validated(_Named, {"site": data.get("site")}).site):
        if not site:
            return Wanted(site=name)
        data = data | {"site": site.site}
    request: AnyRequest
    if evaluates and isinstance(data, dict) and isinstance(data.get("job"), str) and data["job"]:
        if data.get("precoders"):
            raise RequestError.at("/job", "Send either precoders or job")
        if context.earlier is None:
            return Wanted(job=data["job"])
        request, inherited = evaluation_of(data, context.earlier, limits)
        site = site or inherited
    else:
        request = _parsed(data, evaluates, limits)
    checked_scene(request, limits)
    return _Understood(request, site)


def describe(body: bytes, limits: Limits, context: Context) -> bytes | Wanted:
    """The scene of a request of either kind, as JSON."""
    from beamfocus.api.scenes import view_of  # its part of scipy is slow to import

    data = read_json(decode(body), limits.max_nesting)
    found = _understood(data, is_evaluation(data), limits, context)
    if isinstance(found, Wanted):
        return found
    # Shadows need kernels, and a survey's fit takes seconds.
    request = found.request
    if (
        request.is_real_site or request.objects or request.traced or request.survey
    ) and not context.in_a_helper:
        return Wanted()
    return view_of(found.request, solved_scene(found.request)).to_json()


def describe_job(own: bytes, site: PreparedSite | None) -> bytes:
    """The scene of a stored job, as JSON. It was checked when it was accepted, perhaps by another release."""
    from beamfocus.api.scenes import view_of

    request = parse_either(whole_request(own, site))
    return view_of(request, solved_scene(request)).to_json()


def admit(kind: Kind, body: bytes, limits: Limits, context: Context = Context()) -> Submission | Wanted:  # noqa: B008
    data = read_json(decode(body), limits.max_nesting)
    found = _understood(data, kind == "evaluation", limits, context)
    if isinstance(found, Wanted):
        return found
    request, site = found
    if kind == "evaluation" and request.stream:
        raise RequestError.at("/stream", "An evaluation is not part of a stream. Leave this out")
    reports = None
    if isinstance(request, Request):
        refuse_lone_reports(request)
        reports = reports_in(request, site.site if site else None) if request.stream else None
    # A retry is the same request, even if the site or the job that it names has changed meanwhile.
    fingerprints = [_as_written(data)] if site or context.earlier else []
    fingerprints += [] if site else [fingerprint(request)]
    return Submission(
        kind,
        own_part(request, site) if site else canonical_json(request),
        fingerprints,
        array_key=f"{fingerprint(request.array)} {request.carrier_hz}" if request.stream else "",
        stream=request.stream,
        time_limit=request.time_limit_s,
        expires_in=request.expires_in_s,
        site=site.version if site else None,
        reports=reports,
    )


def fingerprints_of(kind: Kind, body: bytes, limits: Limits) -> list[str]:
    """The fingerprints that `admit` may have given this body, found without the store."""
    data = read_json(decode(body), limits.max_nesting)
    found = [_as_written(data)]
    with suppress(RequestError):
        found.append(fingerprint(_parsed(data, kind == "evaluation", limits)))
    return found


def _as_written(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()
