"""Receives bodies. One that arrives slowly, or never, holds nothing that another request needs."""

import asyncio
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import IO, NamedTuple

from fastapi import Request

from beamfocus.errors import UnavailableError, UnreadableError
from beamfocus.formats.compression import GZIP, check_size
from beamfocus_worker.settings import Settings

_UPLOAD_S = 120.0
# Uploads under way share the memory of this many largest bodies. Past that, they wait in temporary files.
_BODIES_IN_MEMORY = 4
_ALWAYS_IN_MEMORY = 64 * 1024


class Upload(NamedTuple):
    file: IO[bytes]
    size: int
    packed: bool


class Uploads:
    def __init__(self, settings: Settings) -> None:
        self._held = 0
        self._memory = _BODIES_IN_MEMORY * settings.max_body_bytes
        self._room = self._memory + settings.max_store_bytes

    @asynccontextmanager
    async def receive(self, request: Request, largest: int) -> AsyncIterator[Upload]:
        """The whole body, ready to be read."""
        check_size(int(request.headers.get("content-length", 0)), largest)
        size = 0
        with tempfile.SpooledTemporaryFile() as body:
            try:
                try:
                    async with asyncio.timeout(_UPLOAD_S):
                        async for chunk in request.stream():
                            size += len(chunk)
                            self._held += len(chunk)
                            check_size(size, largest)
                            if size > _ALWAYS_IN_MEMORY:
                                self._make_room(body)
                            body.write(chunk)
                    body.seek(0)
                    packed = body.read(len(GZIP)) == GZIP or "content-encoding" in request.headers
                    body.seek(0)
                except TimeoutError:
                    raise UnreadableError(f"The body did not arrive within {_UPLOAD_S:g} s.") from None
                except OSError as error:
                    raise UnavailableError(f"There is no room for this body now: {error.strerror}.") from None
                yield Upload(body, size, packed)
            finally:
                self._held -= size

    def _make_room(self, body: "tempfile.SpooledTemporaryFile[bytes]") -> None:
        if self._held > self._room:
            raise UnavailableError("Too many large bodies are arriving at once. Try again shortly.")
        if self._held > self._memory:
            body.rollover()
