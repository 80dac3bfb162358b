"""Keeps clients that connect and then say nothing from using up the process's descriptors."""

import asyncio
import logging
import math
import resource
from collections import Counter
from contextlib import suppress
from typing import Any

from uvicorn.protocols.http.h11_impl import H11Protocol

KEEP_ALIVE_S = 75
_WANTED_DESCRIPTORS = 65_536
# Kept for the store, the solvers, uploads' files and a burst of new connections.
_RESERVED_SHARE = 0.25
_REPORT_EVERY_S = 10.0

logger = logging.getLogger(__name__)


def raise_descriptor_limit() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _WANTED_DESCRIPTORS if hard == resource.RLIM_INFINITY else min(hard, _WANTED_DESCRIPTORS)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def watchful_protocol(request_timeout_s: float) -> type[asyncio.Protocol]:
    """uvicorn's own times a connection out only between requests, and only while no byte arrives."""
    # Those whose turn it is to send or to read, longest first.
    idle: dict[H11Protocol, None] = {}
    report = _Report()

    # uvicorn's quicker protocol, on httptools, drops the body of a request that offers an upgrade.
    class WatchfulProtocol(H11Protocol):
        _timer: asyncio.TimerHandle | None = None

        def connection_made(self, transport: Any) -> None:
            super().connection_made(transport)
            idle[self] = None
            self._expect_request(request_timeout_s)
            descriptors = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
            if len(self.connections) > (1 - _RESERVED_SHARE) * descriptors > 0:
                longest = next(iter(idle))
                del idle[longest]
                longest.transport.abort()
                report.count(f"to stay within the limit of {descriptors} open files")

        def handle_events(self) -> None:
            super().handle_events()
            if self.cycle and not self.cycle.response_complete:
                self._expect_request(None)
                if not self.cycle.more_body:
                    idle.pop(self, None)

        def on_response_complete(self) -> None:
            if self in self.connections:
                idle.pop(self, None)
                idle[self] = None
                self._expect_request(KEEP_ALIVE_S + request_timeout_s)
            super().on_response_complete()

        def _unsupported_upgrade_warning(self) -> None:
            """Java and `curl --http2` offer h2c with every request, and a server is free to pass it over."""

        def connection_lost(self, exc: Exception | None) -> None:
            idle.pop(self, None)
            self._expect_request(None)
            super().connection_lost(exc)

        def _expect_request(self, seconds: float | None) -> None:
            if self._timer:
                self._timer.cancel()
            self._timer = None if seconds is None else self.loop.call_later(seconds, self._time_out)

        def _time_out(self) -> None:
            if not self.transport.is_closing():
                self.transport.close()
                report.count("that sent no request in time")

    return WatchfulProtocol


class _Report:
    """Logs the first closing at once, and then a count every few seconds."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._logged_at = -math.inf

    def count(self, reason: str) -> None:
        if not self._counts:
            loop = asyncio.get_running_loop()
            loop.call_at(max(loop.time(), self._logged_at + _REPORT_EVERY_S), self._log)
        self._counts[reason] += 1

    def _log(self) -> None:
        for reason, count in self._counts.items():
            logger.warning("Closed %d connection(s) %s.", count, reason)
        self._counts.clear()
        self._logged_at = asyncio.get_running_loop().time()
