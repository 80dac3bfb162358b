"""A finished job's precoders as a file, its picture, its request and its scene."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from starlette.requests import ClientDisconnect

from beamfocus.exports import MEDIA_TYPES, RAW, Format
from beamfocus.schema.fields import Choice
from beamfocus.schema.replies.problem import Problem
from beamfocus.schema.replies.scene_view import SceneView
from beamfocus_service import chores, painting
from beamfocus_service.earlier_job import Earlier
from beamfocus_service.gateway import SMALL_BYTES, Gateway, gateway_of
from beamfocus_service.problems import documented
from beamfocus_service.routes.waiting import JobId, hang_up
from beamfocus_worker.record import Record
from beamfocus_worker.site_files import StoredSite

router = APIRouter(
    tags=["results"], responses=documented(401, 404, 422, 503), default_response_class=Response
)

# One takes a second or two to draw, and about 300 kB to keep.
_PICTURES_KEPT = 32
# A raw file of a result up to this size takes a few milliseconds, which is less than a helper would.
_QUICK_RAW_BYTES = 512 * 1024
_BYTES = "application/octet-stream"
_BINARY = {"schema": {"type": "string", "format": "binary"}}
# Some client generators can return a file only as plain bytes.
FILE: dict[str, Any] = {
    "content": dict.fromkeys(MEDIA_TYPES.values(), _BINARY),
    "headers": {
        name: {"description": text, "schema": {"type": "string"}}
        for name, text in chores.FILE_HEADERS.items()
    },
}
FORMATS = (
    "`npy` or `mat`; a `csv` table; `iq16` or `fc32`, little-endian with I before Q; "
    "or a hybrid array's `phases`, as a table."
)
SLOT = (
    "This time slot's rows alone, with 0 in the others. With several slots, `npy`, `iq16` and `fc32` need it."
)
_PICTURE = dict.fromkeys(("image/png", _BYTES), _BINARY)
_REQUEST = {"anyOf": [{"$ref": f"#/components/schemas/{name}"} for name in ("Request", "Evaluation")]}


async def _result(gateway: Gateway, job_id: str) -> tuple[Record, bytes]:
    record, result = await gateway.call(gateway.jobs.get, job_id, "result")
    if result is None:
        advice = "" if record.done else " Wait for it to finish."
        raise Problem.of(
            "no_result", f"The job has no result: its status is {record.status}.{advice}"
        ).to_error()
    return record, result


async def _request(gateway: Gateway, job_id: str) -> tuple[bytes, StoredSite | None]:
    """A job's own part of its request, and the site that it builds on."""
    record, request = await gateway.call(gateway.jobs.get, job_id, "request")
    assert request is not None
    return request, await gateway.site_of(record, request)


async def succeeded_job(gateway: Gateway, job_id: str) -> Earlier:
    _, result = await _result(gateway, job_id)
    request, site = await _request(gateway, job_id)
    return Earlier(request, result, site)


@router.get("/jobs/{id}/precoders", responses={200: FILE, **documented(409)})
async def download_precoders(
    request: Request,
    id: JobId,
    format: Annotated[Format, Choice, Query(description=FORMATS)] = "npy",
    slot: Annotated[int | None, Query(ge=0, description=SLOT)] = None,
) -> Response:
    """The precoders as a file, in the job's convention."""
    gateway = gateway_of(request)
    async with gateway.room_for((await gateway.call(gateway.jobs.get, id)).record.size):
        record, result = await _result(gateway, id)
        return await file_response(gateway, record, result, format, slot, await gateway.is_stale(record))


async def file_response(
    gateway: Gateway, record: Record, result: bytes, kind: Format, slot: int | None, is_stale: bool = False
) -> Response:
    job = result, kind, slot, is_stale
    if kind in RAW:
        data, headers = await gateway.chore(chores.export, *job, small=len(result) <= _QUICK_RAW_BYTES)
    else:
        spec, stored = await _request(gateway, record.id)
        array = stored and stored.site.spec.array
        data, headers = await gateway.chore(
            chores.export, *job, spec, array, small=record.size <= SMALL_BYTES
        )
    stem = record.id[:8] + ("" if slot is None else f"-slot-{slot}")
    name = f"phases-{stem}.csv" if kind == "phases" else f"precoders-{stem}.{kind}"
    headers["Content-Disposition"] = f'attachment; filename="{name}"'
    return Response(data, headers=headers, media_type=MEDIA_TYPES[kind])


@router.get("/jobs/{id}/plot", responses={200: {"content": _PICTURE}, **documented(409)})
async def plot_job(request: Request, id: JobId) -> Response:
    """A picture of the beams and regions, as a PNG file."""
    gateway = gateway_of(request)
    kind = _BYTES if request.headers.get("accept") == _BYTES else "image/png"
    await gateway.call(gateway.jobs.get, id)  # a picture does not outlive its job
    pictures = gateway.recent_pictures
    if (picture := pictures.pop(id, None)) is None:
        async with gateway.painters_turn:
            picture = pictures.pop(id, None) or await _paint(request, id)
    pictures[id] = picture
    if len(pictures) > _PICTURES_KEPT:
        del pictures[next(iter(pictures))]
    return Response(picture, media_type=kind)


async def _paint(request: Request, job_id: str) -> bytes:
    if await request.is_disconnected():  # while it waited for its turn
        raise ClientDisconnect
    gateway = gateway_of(request)
    spec, result, stored = await succeeded_job(gateway, job_id)
    hung_up = asyncio.ensure_future(hang_up(request))
    try:
        return await gateway.painter.run(
            painting.plot, spec, result, stored and stored.site, is_abandoned=hung_up.done
        )
    finally:
        hung_up.cancel()


@router.get("/jobs/{id}/request", responses={200: {"content": {"application/json": {"schema": _REQUEST}}}})
async def get_request(request: Request, id: JobId) -> Response:
    """The job's request, in its plain spelling, with its defaults and with all that it took from a site."""
    gateway = gateway_of(request)
    spec, stored = await _request(gateway, id)
    if stored:
        async with gateway.room_for(size := stored.size + len(spec)):
            spec = await gateway.chore(chores.show_request, spec, stored.site, small=size <= SMALL_BYTES)
    return Response(spec, media_type="application/json")


@router.get("/jobs/{id}/scene", responses={200: {"model": SceneView}})
async def get_scene(request: Request, id: JobId) -> Response:
    """What POST /scenes gives for the job's request, with its site as it was."""
    gateway = gateway_of(request)
    spec, stored = await _request(gateway, id)
    async with gateway.room_for(len(spec)):
        view = await gateway.chore(chores.describe_job, spec, stored and stored.site)
    return Response(view, media_type="application/json")
