"""Liveness, readiness and metrics."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from beamfocus.errors import UnavailableError
from beamfocus_service import metrics
from beamfocus_service.gateway import gateway_of
from beamfocus_service.problems import documented

router = APIRouter(tags=["operations"])


@router.get("/healthz")
async def alive() -> dict[str, str]:
    """The gateway is running."""
    return {"status": "alive"}


@router.get("/readyz", responses=documented(503))
async def ready(request: Request) -> dict[str, str]:
    """The store takes writes, and a worker is warm."""
    gateway = gateway_of(request)

    def warm_workers() -> int:
        gateway.jobs.store.check()
        return gateway.backend.warm_workers()

    if not await gateway.call(warm_workers):
        raise UnavailableError("No worker is warm yet. Jobs are accepted, and wait for one.")
    return {"status": "ready"}


@router.get("/metrics", response_class=PlainTextResponse, responses=documented(401, 503))
async def prometheus_metrics(request: Request) -> Response:
    """Queue depth, waiting and solving time, outcomes and retries, for the whole service."""
    gateway = gateway_of(request)
    return Response(await gateway.call(metrics.render, gateway.backend), media_type=CONTENT_TYPE_LATEST)
