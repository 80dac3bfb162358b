"""Run a Celery worker for the gateways that share BEAMFOCUS_REDIS_URL."""

from argparse import ArgumentParser, Namespace

from beamfocus.errors import BeamfocusError
from beamfocus_cli.common import count, default_workers, start_logging, use_one_blas_thread


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--concurrency",
        type=count,
        default=default_workers(),
        metavar="N",
        help="jobs solved at once (default: %(default)s)",
    )


def run(options: Namespace) -> None:
    use_one_blas_thread()
    from beamfocus_worker.celery_worker import run_worker
    from beamfocus_worker.settings import Settings

    settings = Settings.from_environment()
    if not settings.redis_url:
        raise BeamfocusError(
            "A worker needs BEAMFOCUS_REDIS_URL. Without Redis, `beamfocus serve` solves jobs itself."
        )
    start_logging(settings.log_level)
    run_worker(settings, options.concurrency)
