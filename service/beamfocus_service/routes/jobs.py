"""GET /jobs, and GET and DELETE /jobs/{id}."""

from typing import Annotated

import orjson
from fastapi import APIRouter, Query, Request, Response

from beamfocus.errors import RequestError
from beamfocus.schema.fields import Choice
from beamfocus.schema.replies.job import Job, JobPage, Kind, Status
from beamfocus_service.gateway import gateway_of
from beamfocus_service.problems import documented
from beamfocus_service.routes import waiting

router = APIRouter(tags=["jobs"], responses=documented(401, 422, 503))


@router.get("/jobs", response_model=JobPage)
async def list_jobs(
    request: Request,
    status: Annotated[Status | None, Choice, Query(description="Only jobs with this status.")] = None,
    limit: Annotated[int, Query(ge=1, le=1000, description="The most jobs on a page.")] = 50,
    cursor: Annotated[str | None, Query(description="The `next_cursor` of the page before.")] = None,
    stream: Annotated[str | None, Query(description="Only this stream's jobs.")] = None,
    kind: Annotated[Kind | None, Choice, Query(description="Only jobs of this kind.")] = None,
) -> Response:
    """Newest first, without precoders. A filtered page can be short: go on until `next_cursor` is null."""
    gateway = gateway_of(request)
    after = _read_cursor(cursor) if cursor else None
    found, following = await gateway.call(gateway.jobs.page, status, limit, after, stream or None, kind)
    page = {
        "jobs": [orjson.Fragment(record.public_json(summary)) for record, summary in found],
        "next_cursor": following and f"{following[0]!r}_{following[1]}",
    }
    return Response(orjson.dumps(page), media_type="application/json")


@router.get("/jobs/{id}", response_model=Job, responses=documented(404))
async def get_job(request: Request, id: waiting.JobId, seconds: waiting.Seconds) -> Response:
    """The job. Once it has succeeded, `result` has the precoders and their guarantee."""
    return waiting.job_response(await waiting.job_when_done(request, id, seconds))


@router.delete("/jobs/{id}", response_model=Job, responses=documented(403, 404))
async def cancel_job(request: Request, id: waiting.JobId) -> Response:
    """Cancels a queued or running job, and frees its worker. A finished job stays as it is."""
    gateway = gateway_of(request)
    return waiting.job_response(await gateway.call(gateway.jobs.cancel, id))


def _read_cursor(cursor: str) -> tuple[float, str]:
    moment, _, job_id = cursor.partition("_")
    if not (job_id and moment.isascii() and moment.replace(".", "", 1).isdecimal()):
        raise RequestError.at("/cursor", "Send the next_cursor of an earlier page (in the query)")
    return float(moment), job_id
