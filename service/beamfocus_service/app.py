"""Puts the gateway together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

import beamfocus
from beamfocus_service import problems
from beamfocus_service.chores import FILE_HEADERS
from beamfocus_service.gateway import Gateway
from beamfocus_service.guard import Guard, allowed_origins
from beamfocus_service.openapi import INTRODUCTION, TAGS, describe
from beamfocus_service.rewriting import Rewriting
from beamfocus_service.routes import health, jobs, page, results, scenes, sites, streams, submissions
from beamfocus_worker.settings import Settings


def create_app(settings: Settings, gateway: Gateway | None = None) -> FastAPI:
    """The FastAPI app. Without a gateway, it can only describe itself."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        assert gateway is not None
        gateway.start()
        yield
        await asyncio.to_thread(gateway.stop)

    app = FastAPIOffline(
        title="beamfocus",
        version=beamfocus.__version__,
        description=INTRODUCTION,
        openapi_tags=TAGS,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
        lifespan=lifespan,
    )
    app.state.gateway = gateway
    for routes in (submissions, streams, jobs, results, scenes, sites, health, page):
        app.include_router(routes.router)
    app.mount("/static", page.PageFiles())
    problems.install(app)
    app.add_middleware(Guard, settings=settings)
    if origins := allowed_origins(settings):
        exposed = ["Location", "Retry-After", *FILE_HEADERS]
        app.add_middleware(
            CORSMiddleware,
            allow_origins=origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=exposed,
        )
    app.add_middleware(Rewriting, root_path=settings.root_path)
    app.openapi = cache(lambda: describe(app, settings.root_path))  # type: ignore[method-assign]
    return app
