"""`?wait=N` and `Prefer: wait=N`, and the reply that shows a job."""

import asyncio
import re
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import Annotated

from fastapi import Depends, Header, Path, Query, Request, Response
from pydantic import BeforeValidator

from beamfocus_service.gateway import gateway_of
from beamfocus_service.waiters import Watch
from beamfocus_worker.stores.base import Found, StoreDownError

JobId = Annotated[str, Path(description="The `id` in the reply to the POST.")]

_PREFER_WAIT = re.compile(r'(?:^|[,;\s])wait\s*=\s*"?(\d{1,9}(?:\.\d{1,9})?)', re.IGNORECASE)

# A form leaves an empty parameter in the query.
BLANK_IS_NONE = BeforeValidator(lambda text: text or None)
_WAIT = Query(ge=0, description="Answer as soon as the job is done, or after this many seconds.")


async def _seconds(
    request: Request,
    wait: Annotated[float | None, _WAIT, BLANK_IS_NONE] = None,
    prefer: Annotated[str | None, Header(alias="Prefer", description="`wait=N` does the same.")] = None,
) -> float:
    preferred = _PREFER_WAIT.search(",".join(request.headers.getlist("prefer"))) if prefer else None
    return wait if wait is not None else float(preferred[1]) if preferred else 0.0


Seconds = Annotated[float, Depends(_seconds)]


async def job_when_done(request: Request, job_id: str, seconds: float) -> Found:
    gateway = gateway_of(request)
    with gateway.waiters.watching(job_id) as watch:
        return await until_done(
            request, await gateway.call(gateway.jobs.get, job_id, "result"), watch, seconds
        )


async def until_done(request: Request, found: Found, watch: Watch, seconds: float) -> Found:
    """The job with its result once it is done, or as it stands after `seconds` or a hang-up."""
    if found.record.done or not seconds:
        return found
    gateway = gateway_of(request)
    async with aclosing(wakings(request, watch, seconds)) as woken:
        async for ended in woken:
            found = ended or await gateway.call(gateway.jobs.get, found.record.id, "result")
            if found.record.done:
                break
    return found


async def wakings(request: Request, watch: Watch, seconds: float) -> AsyncGenerator[Found | None, None]:
    """Yields whenever the wait may be over: the job that ended, or None if the store must be asked.

    It stops after `seconds`, or when the client hangs up.
    """
    gateway = gateway_of(request)
    loop = asyncio.get_running_loop()
    hung_up = loop.create_task(hang_up(request))
    hung_up.add_done_callback(lambda task: None if task.cancelled() else watch.set())
    watch.waiting = True
    deadline = loop.time() + min(seconds, gateway.settings.max_wait_s)
    try:
        while not gateway.waiters.closing and (left := deadline - loop.time()) > 0:
            timer = loop.call_later(left, watch.set)
            await watch.wait()
            timer.cancel()
            watch.clear()
            ended = watch.ended
            watch.ended = None
            if hung_up.done() and not ended:
                return
            if watch.failure and not ended:
                raise StoreDownError(watch.failure.detail)
            yield ended
    finally:
        hung_up.cancel()


async def hang_up(request: Request) -> None:
    """Returns when the client has closed its connection."""
    while (await request.receive())["type"] != "http.disconnect":
        pass


def job_response(found: Found, status: int = 200) -> Response:
    return Response(found.record.public_json(found.blob), status, media_type="application/json")
