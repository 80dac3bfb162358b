"""GET /streams, /streams/{name} and /fixes."""

import math
from contextlib import aclosing
from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response

from beamfocus.errors import NotFoundError, RequestError
from beamfocus.schema.replies.job import FixPage, Job, StreamList
from beamfocus_service.gateway import gateway_of
from beamfocus_service.problems import documented
from beamfocus_service.routes import waiting
from beamfocus_service.routes.cursors import Cursor, as_cursor, listing, read_cursor
from beamfocus_worker.jobs import Jobs
from beamfocus_worker.listings import ended_fixes, newest_of_streams
from beamfocus_worker.stores.base import Found

router = APIRouter(tags=["streams"], responses=documented(401, 404, 422, 503))
_AFTER = Query(description="With `wait`: wait for a fix that is newer than the job with this id.")
_LAST = Query(ge=0, le=1e9, description="Without a cursor: start so long before the newest success.")


@router.get("/streams", response_model=StreamList)
async def list_streams(
    request: Request, limit: Annotated[int, Query(ge=1, le=1000, description="The most streams.")] = 50
) -> Response:
    """Each stream's newest fix that has succeeded, newest first and without precoders."""
    gateway = gateway_of(request)
    return listing(await gateway.call(newest_of_streams, gateway.jobs.store, limit))


@router.get("/fixes", response_model=FixPage)
async def list_fixes(
    request: Request,
    stream: Annotated[str, Query(description="The requests' `stream`.")],
    cursor: Cursor = None,
    last_s: Annotated[float, _LAST] = 600,
) -> Response:
    """A stream's fixes as they end, whatever their outcome, without precoders. Poll it with `next_cursor`."""
    gateway = gateway_of(request)
    found = await gateway.call(ended_fixes, gateway.jobs.store, stream, read_cursor(cursor), last_s)
    return listing(found.jobs, next_cursor=as_cursor(found.after), more=found.more)


@router.get("/streams/{name:path}", response_model=Job)
async def get_latest(
    request: Request,
    name: Annotated[str, Path(description="The requests' `stream`.")],
    seconds: waiting.Seconds,
    after: Annotated[str | None, _AFTER] = None,
) -> Response:
    """The stream's newest fix that has succeeded. If `wait` runs out, that may still be the same one."""
    gateway = gateway_of(request)
    with gateway.waiters.watching_stream(name) as watch:
        newest, since = await gateway.call(_newest_and_since, gateway.jobs, name, after)
        if seconds and not _is_newer(newest, since):
            watch.seen = newest and newest.record.id
            async with aclosing(waiting.wakings(request, watch, seconds)) as woken:
                async for ended in woken:
                    if not _is_newer(ended, since):
                        ended = await gateway.call(gateway.jobs.newest_success, name, "result")
                    newest = ended
                    watch.seen = ended and ended.record.id
                    if _is_newer(newest, since):
                        break
    if newest is None:
        raise NotFoundError("No fix of this stream has succeeded yet, or all are past their retention.")
    return waiting.job_response(await gateway.as_of_now(newest))


def _is_newer(found: Found | None, since: float) -> bool:
    return found is not None and found.record.created_at > since


def _newest_and_since(jobs: Jobs, name: str, after: str | None) -> tuple[Found | None, float]:
    """`since` is when `after` was posted. One that has left the store is older than any in it."""
    newest = jobs.newest_success(name, "result")
    if not after:
        return newest, -math.inf
    try:
        record = newest.record if newest and newest.record.id == after else jobs.get(after).record
    except NotFoundError:
        return newest, -math.inf
    if record.stream != name:
        raise RequestError.at("/after", "This job is not of this stream (in the query)")
    return newest, record.created_at
