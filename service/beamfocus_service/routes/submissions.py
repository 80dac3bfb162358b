"""POST /beamforming and POST /evaluations."""

import hashlib
import time
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request, Response

from beamfocus.errors import NotFoundError, RequestError
from beamfocus.exports import Format
from beamfocus.scenarios import EVALUATION_EXAMPLES, EXAMPLES, Example
from beamfocus.schema.fields import Choice
from beamfocus.schema.replies.job import Job, Kind
from beamfocus.schema.replies.problem import Problem
from beamfocus_service import chores
from beamfocus_service.gateway import SMALL_BYTES, Gateway, gateway_of
from beamfocus_service.problems import documented, problem_response
from beamfocus_service.routes import bodies, waiting
from beamfocus_service.routes.results import FILE, FORMATS, SLOT, file_response
from beamfocus_worker.jobs import new_job_id
from beamfocus_worker.record import Record, with_key
from beamfocus_worker.stores.base import Found, StoreDownError

router = APIRouter(tags=["jobs"])
_FORMAT = Query(
    description=f"Answer with this file, if the job succeeds within `wait` and is not stale: {FORMATS}"
)
_KEY = Header(
    alias="Idempotency-Key", description="A repeat with the same key and body returns the first job."
)


_Format = Annotated[Format | None, _FORMAT, Choice, waiting.BLANK_IS_NONE]
_Slot = Annotated[int | None, Query(ge=0, description=SLOT), waiting.BLANK_IS_NONE]
_Key = Annotated[str | None, _KEY]


def _described(schema: str, examples: dict[str, Example]) -> dict[str, Any]:
    location = {"Location": {"description": "The job's address", "schema": {"type": "string"}}}
    ended = {"description": "The job ended while the request waited", "headers": location | FILE["headers"]}
    return {
        "status_code": 202,
        "responses": {
            200: {"model": Job, **FILE, **ended},
            202: {"model": Job, "description": "The job is stored", "headers": location},
            **documented(400, 401, 403, 413, 422, 429, 503),
        },
        "openapi_extra": {"requestBody": bodies.described(schema, examples)},
    }


@router.post("/beamforming", **_described("Request", EXAMPLES))
async def design_precoders(
    request: Request, seconds: waiting.Seconds, format: _Format = None, slot: _Slot = None, key: _Key = None
) -> Response:
    """Designs precoders for users at uncertain positions, and proves the SINR that they guarantee.

    The reply is a job. With `wait`, it comes with its `result`. Otherwise take its `id` to GET /jobs/{id}.
    """
    return await _submit(request, "beamforming", seconds, format, slot, key)


@router.post("/evaluations", **_described("Evaluation", EVALUATION_EXAMPLES))
async def evaluate_precoders(
    request: Request, seconds: waiting.Seconds, format: _Format = None, slot: _Slot = None, key: _Key = None
) -> Response:
    """Proves the SINR that given precoders guarantee, and gives their power at chosen points."""
    return await _submit(request, "evaluation", seconds, format, slot, key)


async def _submit(
    request: Request,
    kind: Kind,
    seconds: float,
    file_format: Format | None,
    slot: int | None,
    key: str | None,
) -> Response:
    gateway = gateway_of(request)
    job_id = new_job_id()
    with gateway.waiters.watching(job_id) as watch:
        record = await _store(request, gateway, kind, job_id, key)
        found = Found(record, None)
        if record.id == job_id:
            with suppress(StoreDownError, NotFoundError):  # the job is stored, so it gets its 202
                found = await waiting.until_done(request, found, watch, seconds)
    if record.id != job_id:
        found = await waiting.job_when_done(request, record.id, seconds)
    if file_format and found.blob and not await gateway.is_stale(found.record):
        response = await _as_file(gateway, found.record, found.blob, file_format, slot)
    else:
        found = await gateway.as_of_now(found)
        response = waiting.job_response(found, 200 if found.record.done and seconds else 202)
    response.headers.append("Location", f"{request.scope.get('root_path', '')}/jobs/{record.id}")
    return response


async def _as_file(
    gateway: Gateway, record: Record, result: bytes, file_format: Format, slot: int | None
) -> Response:
    async with gateway.room_for(record.size):
        try:
            return await file_response(gateway, record, result, file_format, slot)
        except RequestError as error:  # with Location, so that the job is not lost
            return problem_response(Problem.from_error(error))


async def _store(request: Request, gateway: Gateway, kind: Kind, job_id: str, key: str | None) -> Record:
    arrived = time.monotonic()
    key = hashlib.sha256(key.encode()).hexdigest() if key else None
    async with bodies.received(request, gateway) as body:
        try:
            admitted = await bodies.understand(gateway, chores.admit, kind, body=body)
        except RequestError:
            if key and (first := await _accepted_before(gateway, kind, body, key)):
                return first
            raise
        return await gateway.call(gateway.jobs.submit, replace(admitted, arrived=arrived), job_id, key)


async def _accepted_before(gateway: Gateway, kind: Kind, body: bytes, key: str) -> Record | None:
    """The job of a retry that would now be refused, as it is once its site or its earlier job has gone."""
    if not await gateway.call(gateway.jobs.store.count, with_key(key)):
        return None
    fingerprints = await gateway.chore(
        chores.fingerprints_of, kind, body, gateway.limits, small=len(body) <= SMALL_BYTES
    )
    return await gateway.call(gateway.jobs.replay, key, fingerprints)
