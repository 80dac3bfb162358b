"""Processes for work that would hold up the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from beamfocus.errors import UnavailableError
from beamfocus_worker.processes import ProcessDiedError, ProcessPool

Value = TypeVar("Value")

_DEADLINE_S = 120
# Work that ends sooner is cheaper to finish than its process is to replace.
_LOOK_EVERY_S = 2


class Helpers:
    """Processes that run the functions of one module. Few gateways need all, so a call starts them."""

    def __init__(self, module: str, count: int) -> None:
        self._pool = ProcessPool(module, count)
        self._threads = ThreadPoolExecutor(count, "helper")

    def start_one(self) -> None:
        self._pool.start(1)

    async def run(
        self,
        function: Callable[..., Value],
        *arguments: Any,
        is_abandoned: Callable[[], bool] = lambda: False,
    ) -> Value:
        """The function's value. Once `is_abandoned` says that nobody waits for it, its process is killed."""
        call = partial(self._call, function.__name__, arguments, is_abandoned)
        value: Value = await asyncio.get_running_loop().run_in_executor(self._threads, call)
        return value

    def close(self) -> None:
        self._pool.close()

    def _call(self, name: str, arguments: tuple[Any, ...], is_abandoned: Callable[[], bool]) -> Any:
        self._pool.start()
        with self._pool.borrow(_DEADLINE_S) as helper, suppress(ProcessDiedError):
            if helper and not is_abandoned():
                helper.start(name, *arguments)
                for _ in range(_DEADLINE_S // _LOOK_EVERY_S):
                    returned, value = helper.receive(_LOOK_EVERY_S)
                    if returned:
                        return value
                    if is_abandoned():
                        break
                else:
                    raise UnavailableError(f"This was not done within {_DEADLINE_S} s. Try again later.")
        raise UnavailableError("A helper process was lost. Try again.")
