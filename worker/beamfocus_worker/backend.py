"""The two ways to run jobs, as a gateway sees them."""

from typing import Protocol

from beamfocus_worker.jobs import Jobs
from beamfocus_worker.settings import Settings


class Backend(Protocol):
    jobs: Jobs

    def start(self) -> None: ...

    def stop(self) -> None: ...

    def warm_workers(self) -> int:
        """How many jobs could be solved at once."""


def open_backend(settings: Settings, workers: int) -> Backend:
    """The backend that the settings name. Each is imported only if it is used: Celery is slow to load."""
    if settings.redis_url:
        from beamfocus_worker.scaled import ScaledBackend

        return ScaledBackend(settings)
    from beamfocus_worker.embedded import EmbeddedBackend

    return EmbeddedBackend(settings, workers)
