"""A finished job's precoders as a file, its picture, and its request."""

from typing import Annotated

from fastapi import APIRouter, Request, Response

from beamfocus.exports import MEDIA_TYPES, Format
from beamfocus.schema.fields import Choice
from beamfocus.schema.problem import Problem
from beamfocus_service import chores
from beamfocus_service.gateway import SMALL_BYTES, Gateway, gateway_of
from beamfocus_service.problems import documented
from beamfocus_worker.record import Record

router = APIRouter(
    tags=["results"], responses=documented(401, 404, 422, 503), default_response_class=Response
)


async def request_and_result(gateway: Gateway, job_id: str) -> tuple[Record, bytes, bytes]:
    record, result = await gateway.call(gateway.jobs.get, job_id, "result")
    if result is None:
        advice = "" if record.done else " Wait for it to finish."
        raise Problem.of(
            "no_result", f"The job has no result: its status is {record.status}.{advice}"
        ).to_error()
    request = (await gateway.call(gateway.jobs.get, job_id, "request")).blob
    assert request is not None
    return record, request, result


@router.get(
    "/jobs/{id}/precoders",
    responses={200: {"content": {kind: {} for kind in MEDIA_TYPES.values()}}, **documented(409)},
)
async def download_precoders(
    request: Request, id: str, format: Annotated[Format, Choice] = "npy"
) -> Response:
    """The precoders, in the job's convention. For `iq16`, the header `X-IQ-Scale` gives one step in √W."""
    gateway = gateway_of(request)
    async with gateway.room_for((await gateway.call(gateway.jobs.get, id)).record.size):
        record, spec, result = await request_and_result(gateway, id)
        file = await gateway.chore(chores.export, spec, result, format, small=record.size <= SMALL_BYTES)
    headers = {"Content-Disposition": f'attachment; filename="precoders-{record.id[:8]}.{format}"'}
    if file.iq_scale is not None:
        headers["X-IQ-Scale"] = repr(file.iq_scale)
    return Response(file.data, headers=headers, media_type=MEDIA_TYPES[format])


@router.get("/jobs/{id}/plot", responses={200: {"content": {"image/png": {}}}, **documented(409)})
async def plot_job(request: Request, id: str) -> Response:
    """A picture of the beams and regions."""
    gateway = gateway_of(request)
    async with gateway.room_for(None):
        record, spec, result = await request_and_result(gateway, id)
        return Response(await gateway.chore(chores.plot, record.kind, spec, result), media_type="image/png")


@router.get("/jobs/{id}/request", responses={200: {"content": {"application/json": {}}}})
async def get_request(request: Request, id: str) -> Response:
    """The job's request, in its plain spelling and with its defaults."""
    gateway = gateway_of(request)
    return Response((await gateway.call(gateway.jobs.get, id, "request")).blob, media_type="application/json")
