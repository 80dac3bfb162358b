"""A posted request: from the connection to what a chore makes of it."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any, TypeVar

from fastapi import Request

from beamfocus.errors import NotFoundError, RequestError
from beamfocus.formats.compression import unpacked
from beamfocus.scenarios import Example
from beamfocus_service.gateway import SMALL_BYTES, Gateway
from beamfocus_service.routes.results import request_and_result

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
async def received(request: Request, gateway: Gateway) -> AsyncIterator[bytes]:
    # A packed body's true size is not known until it is unpacked.
    async with (
        gateway.uploads.receive(request) as upload,
        gateway.room_for(None if upload.packed else upload.size),
    ):
        body = upload.file.read()
        if upload.packed:
            encoding = request.headers.get("content-encoding", "").lower()
            body = await asyncio.to_thread(unpacked, body, gateway.limits.max_body_bytes, encoding)
        yield body


async def understand(gateway: Gateway, chore: Callable[..., Value | str], *first: Any, body: bytes) -> Value:
    """Runs a chore of `intake` and, if that asks for an earlier job by its id, again with that job."""
    found = await gateway.chore(chore, *first, body, gateway.limits, small=len(body) <= SMALL_BYTES)
    if isinstance(found, str):
        try:
            _, *earlier = await request_and_result(gateway, found)
        except (NotFoundError, RequestError) as error:
            raise RequestError.at("/job", error.detail) from None
        small = max(len(body), sum(map(len, earlier))) <= SMALL_BYTES
        found = await gateway.chore(chore, *first, body, gateway.limits, tuple(earlier), small=small)
    assert not isinstance(found, str)
    return found
