"""POST /scenes."""

from fastapi import APIRouter, Request, Response

from beamfocus.scenarios import EXAMPLES
from beamfocus.schema.replies.scene_view import SceneView
from beamfocus_service import chores
from beamfocus_service.gateway import gateway_of
from beamfocus_service.problems import documented
from beamfocus_service.routes import bodies

router = APIRouter(tags=["scenes"], responses=documented(400, 401, 403, 413, 422, 503))


@router.post(
    "/scenes",
    response_model=SceneView,
    openapi_extra={"requestBody": bodies.described("Request", EXAMPLES)},
)
async def describe_scene(request: Request) -> Response:
    """A request or an evaluation as it is understood, at once. Nothing is solved or stored."""
    gateway = gateway_of(request)
    async with bodies.received(request, gateway) as body:
        view: bytes = await bodies.understand(gateway, chores.describe, body=body)
    return Response(view, media_type="application/json")
