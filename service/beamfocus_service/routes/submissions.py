"""POST /beamforming and POST /evaluations."""

import asyncio
import hashlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute

from beamfocus.errors import NotFoundError, RequestError
from beamfocus.scenarios import EVALUATION_EXAMPLES, EXAMPLES, Example
from beamfocus.schema.job import Job, Kind
from beamfocus.schema.packing import unpacked
from beamfocus_service import chores
from beamfocus_service.gateway import SMALL_BYTES, Gateway, gateway_of
from beamfocus_service.problems import documented
from beamfocus_service.routes import waiting
from beamfocus_service.routes.results import request_and_result
from beamfocus_worker.jobs import Submission, new_job_id
from beamfocus_worker.record import Record
from beamfocus_worker.stores.base import Found, StoreDownError


class _PlainRoute(APIRoute):
    """Calls its handler with the request alone.

    These handlers need nothing else, and are on the fast path.
    """

    def get_route_handler(self) -> Callable[..., Any]:
        return self.endpoint


router = APIRouter(tags=["jobs"], route_class=_PlainRoute)

_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "A repeat with the same key and body returns the first job.",
    "schema": {"type": "string"},
}


def _described(schema: str, examples: dict[str, Example]) -> dict[str, Any]:
    content = {
        "schema": {"$ref": f"#/components/schemas/{schema}"},
        "examples": {
            name: {"summary": example.title, "value": example.request} for name, example in examples.items()
        },
    }
    location = {"Location": {"description": "The job's address", "schema": {"type": "string"}}}
    return {
        "status_code": 202,
        "responses": {
            200: {"model": Job, "description": "The job ended while the request waited", "headers": location},
            202: {"model": Job, "description": "The job is stored", "headers": location},
            **documented(400, 401, 403, 413, 422, 429, 503),
        },
        "openapi_extra": {
            "parameters": [*waiting.PARAMETERS, _KEY],
            "requestBody": {"required": True, "content": {"application/json": content}},
        },
    }


@router.post("/beamforming", **_described("Request", EXAMPLES))
async def design_precoders(request: Request) -> Response:
    """Designs precoders for users at uncertain positions, and proves the SINR that they guarantee."""
    return await _submit(request, "beamforming")


@router.post("/evaluations", **_described("Evaluation", EVALUATION_EXAMPLES))
async def evaluate_precoders(request: Request) -> Response:
    """Proves the SINR that given precoders guarantee, and gives their power at chosen points."""
    return await _submit(request, "evaluation")


async def _submit(request: Request, kind: Kind) -> Response:
    gateway, seconds, job_id = gateway_of(request), waiting.seconds_to_wait(request), new_job_id()
    with gateway.waiters.watching(job_id) as watch:
        record = await _store(request, gateway, kind, job_id)
        found = Found(record, None)
        if record.id == job_id:
            with suppress(StoreDownError, NotFoundError):  # the job is stored, so it gets its 202
                found = await waiting.until_done(request, found, watch, seconds)
    if record.id != job_id:
        found = await waiting.job_when_done(request, record.id, seconds)
    location = f"{request.scope.get('root_path', '')}/jobs/{record.id}"
    return waiting.job_response(found, 200 if found.record.done and seconds else 202, {"Location": location})


async def _store(request: Request, gateway: Gateway, kind: Kind, job_id: str) -> Record:
    key = request.headers.get("idempotency-key")
    key = hashlib.sha256(key.encode()).hexdigest() if key else None
    # A packed body's true size is not known until it is unpacked.
    async with (
        gateway.uploads.receive(request) as upload,
        gateway.room_for(None if upload.packed else upload.size),
    ):
        body = upload.file.read()
        if upload.packed:
            body = await asyncio.to_thread(unpacked, body, gateway.limits.max_body_bytes)
        small = len(body) <= SMALL_BYTES
        if small and kind == "beamforming":
            return await gateway.call(_admit_and_submit, gateway, body, job_id, key)
        admitted = await gateway.chore(chores.admit, kind, body, gateway.limits, small=small)
        if isinstance(admitted, str):
            try:
                _, *earlier = await request_and_result(gateway, admitted)
            except (NotFoundError, RequestError) as error:
                raise RequestError.at("/job", error.detail) from None
            small = small and sum(map(len, earlier)) <= SMALL_BYTES
            admitted = await gateway.chore(
                chores.admit, kind, body, gateway.limits, tuple(earlier), small=small
            )
        return await gateway.call(gateway.jobs.submit, admitted, job_id, key)


def _admit_and_submit(gateway: Gateway, body: bytes, job_id: str, key: str | None) -> Record:
    """The usual case, in one trip to a thread."""
    submission = chores.admit("beamforming", body, gateway.limits)
    assert isinstance(submission, Submission)
    return gateway.jobs.submit(submission, job_id, key)
