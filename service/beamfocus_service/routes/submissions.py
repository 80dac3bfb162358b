"""POST /beamforming and POST /evaluations."""

import hashlib
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

from fastapi import APIRouter, Request, Response

from beamfocus.errors import NotFoundError, RequestError
from beamfocus.exports import MEDIA_TYPES, RAW, Format
from beamfocus.scenarios import EVALUATION_EXAMPLES, EXAMPLES, Example
from beamfocus.schema.fields import lower_case
from beamfocus.schema.job import Job, Kind
from beamfocus.schema.problem import Problem
from beamfocus_service import chores
from beamfocus_service.gateway import SMALL_BYTES, Gateway, gateway_of
from beamfocus_service.problems import documented, problem_response
from beamfocus_service.routes import bodies, waiting
from beamfocus_service.routes.results import FILE, FORMATS, SLOT, file_response
from beamfocus_worker.jobs import Submission, new_job_id
from beamfocus_worker.record import Record
from beamfocus_worker.stores.base import Found, StoreDownError

router = APIRouter(tags=["jobs"], route_class=waiting.PlainRoute)

_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "A repeat with the same key and body returns the first job.",
    "schema": {"type": "string"},
}


_FORMAT = {
    "name": "format",
    "in": "query",
    "description": f"Answer with this file, if the job succeeds within `wait` and is not stale: {FORMATS}",
    "schema": {"type": "string", "enum": list(MEDIA_TYPES)},
}
_SLOT = {"name": "slot", "in": "query", "description": SLOT, "schema": {"type": "integer", "minimum": 0}}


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
        "openapi_extra": {
            "parameters": [*waiting.PARAMETERS, _FORMAT, _SLOT, _KEY],
            "requestBody": bodies.described(schema, examples),
        },
    }


@router.post("/beamforming", **_described("Request", EXAMPLES))
async def design_precoders(request: Request) -> Response:
    """Designs precoders for users at uncertain positions, and proves the SINR that they guarantee.

    The reply is a job. With `wait`, it comes with its `result`. Otherwise take its `id` to GET /jobs/{id}.
    """
    return await _submit(request, "beamforming")


@router.post("/evaluations", **_described("Evaluation", EVALUATION_EXAMPLES))
async def evaluate_precoders(request: Request) -> Response:
    """Proves the SINR that given precoders guarantee, and gives their power at chosen points."""
    return await _submit(request, "evaluation")


async def _submit(request: Request, kind: Kind) -> Response:
    gateway, seconds, job_id = gateway_of(request), waiting.seconds_to_wait(request), new_job_id()
    file_format, slot = _file_format(request), _slot(request)
    with gateway.waiters.watching(job_id) as watch:
        record = await _store(request, gateway, kind, job_id)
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


def _file_format(request: Request) -> Format | None:
    if b"format" not in request.scope["query_string"]:
        return None
    name: Format | None = lower_case(request.query_params.get("format")) or None
    if name and name not in MEDIA_TYPES:
        raise RequestError.at("/format", f"Send one of {', '.join(MEDIA_TYPES)} (in the query)")
    return name


def _slot(request: Request) -> int | None:
    if b"slot" not in request.scope["query_string"] or not (text := request.query_params.get("slot")):
        return None
    if not (text.isdecimal() and len(text) < 10):
        raise RequestError.at("/slot", "Send a slot's index, from 0 (in the query)")
    return int(text)


async def _as_file(
    gateway: Gateway, record: Record, result: bytes, file_format: Format, slot: int | None
) -> Response:
    async with gateway.room_for(record.size):
        spec = None
        if file_format not in RAW:
            spec = (await gateway.call(gateway.jobs.get, record.id, "request")).blob
        try:
            return await file_response(gateway, record, spec, result, file_format, slot)
        except RequestError as error:  # with Location, so that the job is not lost
            return problem_response(Problem.from_error(error))


async def _store(request: Request, gateway: Gateway, kind: Kind, job_id: str) -> Record:
    arrived = time.monotonic()
    key = request.headers.get("idempotency-key")
    key = hashlib.sha256(key.encode()).hexdigest() if key else None
    async with bodies.received(request, gateway) as body:
        if len(body) <= SMALL_BYTES and kind == "beamforming":
            return await gateway.call(_admit_and_submit, gateway, body, arrived, job_id, key)
        admitted = await bodies.understand(gateway, chores.admit, kind, body=body)
        return await gateway.call(gateway.jobs.submit, replace(admitted, arrived=arrived), job_id, key)


def _admit_and_submit(gateway: Gateway, body: bytes, arrived: float, job_id: str, key: str | None) -> Record:
    """The usual case, in one trip to a thread."""
    gateway.backend.expect(body)
    submission = chores.admit("beamforming", body, gateway.limits)
    assert isinstance(submission, Submission)
    return gateway.backend.submit(replace(submission, arrived=arrived), job_id, key)
