"""Processes for work that would hold up the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from beamfocus.errors import UnavailableError
from beamfocus_worker.processes import ProcessDiedError, ProcessPool

Value = TypeVar("Value")

_DEADLINE_S = 120.0


class Helpers:
    """They run the functions of one module. Few gateways need them all, so the first call starts them."""

    def __init__(self, module: str, count: int) -> None:
        self._pool = ProcessPool(module, count)
        self._threads = ThreadPoolExecutor(count, "helper")

    def start_one(self) -> None:
        self._pool.start(1)

    async def run(self, function: Callable[..., Value], *arguments: Any) -> Value:
        loop = asyncio.get_running_loop()
        value: Value = await loop.run_in_executor(self._threads, self._call, function.__name__, arguments)
        return value

    def close(self) -> None:
        self._pool.close()

    def _call(self, name: str, arguments: tuple[Any, ...]) -> Any:
        self._pool.start()
        with self._pool.borrow(_DEADLINE_S) as helper, suppress(ProcessDiedError):
            if helper:
                helper.start(name, *arguments)
                returned, value = helper.receive(_DEADLINE_S)
                if returned:
                    return value
                helper.kill()
        raise UnavailableError("A helper process was lost. Try again.")
