"""GET /jobs, and GET and DELETE /jobs/{id}."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from beamfocus.schema.fields import Choice
from beamfocus.schema.replies.job import Job, JobPage, Kind, Status
from beamfocus_service.gateway import gateway_of
from beamfocus_service.problems import documented
from beamfocus_service.routes import waiting
from beamfocus_service.routes.cursors import Cursor, as_cursor, listing, read_cursor
from beamfocus_worker.listings import Filter, page_of_jobs

router = APIRouter(tags=["jobs"], responses=documented(401, 422, 503))


@router.get("/jobs", response_model=JobPage)
async def list_jobs(
    request: Request,
    status: Annotated[Status | None, Choice, Query(description="Only jobs with this status.")] = None,
    limit: Annotated[int, Query(ge=1, le=1000, description="The most jobs on a page.")] = 50,
    cursor: Cursor = None,
    stream: Annotated[str | None, Query(description="Only this stream's jobs.")] = None,
    kind: Annotated[Kind | None, Choice, Query(description="Only jobs of this kind.")] = None,
    id_prefix: Annotated[str, Query(description="Only jobs whose id starts with this.")] = "",
    outside_streams: Annotated[bool, Query(description="Only jobs that are no stream's fix.")] = False,
) -> Response:
    """Newest first, without precoders. A filtered page can be short: go on until `next_cursor` is null."""
    gateway = gateway_of(request)
    wanted = Filter(status, stream or None, kind, id_prefix.strip().lower(), outside_streams)
    page = await gateway.call(page_of_jobs, gateway.jobs.store, wanted, limit, read_cursor(cursor))
    return listing(page.jobs, next_cursor=as_cursor(page.next))


@router.get("/jobs/{id}", response_model=Job, responses=documented(404))
async def get_job(request: Request, id: waiting.JobId, seconds: waiting.Seconds) -> Response:
    """The job. Once it has succeeded, `result` has the precoders and their guarantee."""
    return waiting.job_response(await waiting.job_when_done(request, id, seconds))


@router.delete("/jobs/{id}", response_model=Job, responses=documented(403, 404))
async def cancel_job(request: Request, id: waiting.JobId) -> Response:
    """Cancels a queued or running job, and frees its worker. A finished job stays as it is."""
    gateway = gateway_of(request)
    return waiting.job_response(await gateway.call(gateway.jobs.cancel, id))
