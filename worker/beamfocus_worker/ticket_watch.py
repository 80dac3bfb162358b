"""Notices a connection for tickets that has died without a word. Celery would wait on it for minutes."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# A sound connection brings a free worker a waiting ticket within milliseconds.
_DEAF_AFTER_S = 3.0


class TicketWatch:
    def __init__(self, concurrency: int) -> None:
        self._free = concurrency
        self._lock = threading.Lock()
        self._sound_at = time.monotonic()
        self.is_deaf = False

    @contextmanager
    def holding_a_ticket(self) -> Iterator[None]:
        self._count(-1)
        try:
            yield
        finally:
            self._count(1)

    def observe(self, waiting: int) -> None:
        """Takes how many tickets wait in Redis, as another connection sees it."""
        if not waiting or not self._free:
            self.reset()
        self.is_deaf = time.monotonic() > self._sound_at + _DEAF_AFTER_S

    def reset(self) -> None:
        self._sound_at = time.monotonic()
        self.is_deaf = False

    def _count(self, change: int) -> None:
        with self._lock:
            self._free += change
        self.reset()
