"""GET /jobs, and GET and DELETE /jobs/{id}."""

from typing import Annotated

import orjson
from fastapi import APIRouter, Query, Request, Response

from beamfocus.errors import RequestError
from beamfocus.schema.fields import Choice
from beamfocus.schema.job import Job, JobPage, Status
from beamfocus_service.gateway import gateway_of
from beamfocus_service.problems import documented
from beamfocus_service.routes import waiting

router = APIRouter(tags=["jobs"], responses=documented(401, 422, 503))


@router.get("/jobs", response_model=JobPage)
async def list_jobs(
    request: Request,
    status: Annotated[Status | None, Choice] = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    cursor: Annotated[str | None, Query(description="The `next_cursor` of the page before.")] = None,
) -> Response:
    """Newest first, without precoders."""
    gateway = gateway_of(request)
    found = await gateway.call(gateway.jobs.page, status, limit + 1, _read_cursor(cursor) if cursor else None)
    last = found[limit - 1].record if len(found) > limit else None
    page = {
        "jobs": [orjson.Fragment(record.public_json(summary)) for record, summary in found[:limit]],
        "next_cursor": last and f"{last.created_at!r}_{last.id}",
    }
    return Response(orjson.dumps(page), media_type="application/json")


@router.get(
    "/jobs/{id}",
    response_model=Job,
    responses=documented(404),
    openapi_extra={"parameters": waiting.PARAMETERS},
)
async def get_job(request: Request, id: str) -> Response:
    """The job, with its result once it has succeeded."""
    gateway, seconds = gateway_of(request), waiting.seconds_to_wait(request)
    with gateway.watching(id) as watch:
        return waiting.job_response(
            await gateway.wait(await gateway.call(gateway.jobs.get, id, "result"), watch, seconds)
        )


@router.delete("/jobs/{id}", response_model=Job, responses=documented(403, 404))
async def cancel_job(request: Request, id: str) -> Response:
    """Cancels a queued or running job, and frees its worker. A finished job stays as it is."""
    gateway = gateway_of(request)
    return waiting.job_response(await gateway.call(gateway.jobs.cancel, id))


def _read_cursor(cursor: str) -> tuple[float, str]:
    moment, _, job_id = cursor.partition("_")
    if not (job_id and moment.isascii() and moment.replace(".", "", 1).isdecimal()):
        raise RequestError.at("/cursor", "Send the next_cursor of an earlier page (in the query)")
    return float(moment), job_id
