"""A posted request: from the connection to what a chore makes of it."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any, TypeVar

from fastapi import Request

from beamfocus.errors import NotFoundError, RequestError
from beamfocus.formats.compression import unpacked
from beamfocus.scenarios import Example
from beamfocus_service.earlier_job import Earlier
from beamfocus_service.gateway import SMALL_BYTES, Gateway
from beamfocus_service.intake import Context, Wanted
from beamfocus_service.routes.results import succeeded_job
from beamfocus_worker.site_files import StoredSite

Value = TypeVar("Value")


def described(schema: str, examples: dict[str, Example]) -> dict[str, Any]:
    """OpenAPI's entry for a body."""
    content = {
        "schema": {"$ref": f"#/components/schemas/{schema}"},
        "examples": {
            name: {"summary": example.title, "value": example.request} for name, example in examples.items()
        },
    }
    return {"required": True, "content": {"application/json": content}}


@asynccontextmanager
async def received(request: Request, gateway: Gateway, largest: int | None = None) -> AsyncIterator[bytes]:
    largest = largest or gateway.limits.max_body_bytes
    # A packed body's true size is not known until it is unpacked.
    async with (
        gateway.uploads.receive(request, largest) as upload,
        gateway.room_for(None if upload.packed else upload.size),
    ):
        body = upload.file.read()
        if upload.packed:
            encoding = request.headers.get("content-encoding", "").lower()
            body = await asyncio.to_thread(unpacked, body, largest, encoding)
        yield body


async def understand(
    gateway: Gateway, chore: Callable[..., Value | Wanted], *first: Any, body: bytes
) -> Value:
    """Runs a chore of `intake`, and again with whatever it asks for."""
    context = Context(in_a_helper=len(body) > SMALL_BYTES)
    while True:
        found = await gateway.chore(
            chore, *first, body, gateway.limits, context, small=not context.in_a_helper
        )
        if not isinstance(found, Wanted):
            return found
        if found.site:
            context = context._replace(site=await _site(gateway, found.site))
        elif found.job:
            earlier = await _earlier(gateway, found.job)
            is_large = len(earlier.request) + len(earlier.result) > SMALL_BYTES
            context = context._replace(earlier=earlier, in_a_helper=context.in_a_helper or is_large)
        else:
            context = context._replace(in_a_helper=True)


async def _site(gateway: Gateway, name: str) -> StoredSite:
    try:
        return await gateway.site_named(name)
    except NotFoundError as error:
        raise RequestError.at("/site", error.detail) from None


async def _earlier(gateway: Gateway, job_id: str) -> Earlier:
    try:
        return await succeeded_job(gateway, job_id)
    except (NotFoundError, RequestError) as error:
        raise RequestError.at("/job", error.detail) from None
