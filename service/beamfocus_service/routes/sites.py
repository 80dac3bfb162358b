"""GET /sites, and PUT, GET and DELETE /sites/{name}."""

from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Path, Request, Response

from beamfocus.scenarios import SITE_EXAMPLES
from beamfocus.schema.fields import Name
from beamfocus.schema.replies.site import SiteList, SiteSummary
from beamfocus_service import chores
from beamfocus_service.gateway import SMALL_BYTES, gateway_of
from beamfocus_service.problems import documented
from beamfocus_service.routes import bodies
from beamfocus_worker.sites import SiteRecord

router = APIRouter(tags=["sites"], responses=documented(401, 422, 503))
_Name = Annotated[Name, Path(description="What a request's `site` names.")]
_SITE = {"content": {"application/json": {"schema": {"$ref": "#/components/schemas/Site"}}}}


def _summary(record: SiteRecord) -> SiteSummary:
    stored_at = datetime.fromtimestamp(record.stored_at, UTC)
    return SiteSummary(name=record.name, fields=record.fields, size=record.size, stored_at=stored_at)


@router.get("/sites")
async def list_sites(request: Request) -> SiteList:
    """All stored sites, without their contents."""
    gateway = gateway_of(request)
    return SiteList(sites=list(map(_summary, await gateway.call(gateway.jobs.sites.all))))


@router.put(
    "/sites/{name:path}",
    status_code=201,
    responses={
        200: {"model": SiteSummary, "description": "It replaced a site"},
        **documented(400, 403, 413, 429),
    },
    openapi_extra={"requestBody": bodies.described("Site", SITE_EXAMPLES)},
)
async def put_site(request: Request, response: Response, name: _Name) -> SiteSummary:
    """Stores any part of a request but its users. Jobs that were accepted keep the site as it was."""
    gateway = gateway_of(request)
    async with bodies.received(request, gateway, gateway.limits.max_site_bytes) as body:
        packed, fields = await gateway.chore(
            chores.admit_site, body, gateway.limits, small=len(body) <= SMALL_BYTES
        )
        record, replaced = await gateway.call(gateway.jobs.sites.put, name, packed, fields)
    response.status_code = 200 if replaced else 201
    return _summary(record)


@router.get("/sites/{name:path}", responses={200: _SITE, **documented(404)}, response_class=Response)
async def get_site(request: Request, name: _Name) -> Response:
    """The site, in its plain spelling."""
    gateway = gateway_of(request)
    record = await gateway.call(gateway.jobs.sites.named, name)
    async with gateway.room_for(record.size):
        _, packed = await gateway.call(gateway.jobs.sites.packed, record.version)
        shown = await gateway.chore(chores.show_site, packed, small=record.size <= SMALL_BYTES)
    return Response(shown, media_type="application/json")


@router.delete("/sites/{name:path}", status_code=204, responses=documented(403, 404))
async def delete_site(request: Request, name: _Name) -> None:
    """Jobs that were accepted keep it for as long as they are kept."""
    gateway = gateway_of(request)
    await gateway.call(gateway.jobs.sites.delete, name)
