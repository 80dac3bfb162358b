"""Run the gateway. Without BEAMFOCUS_REDIS_URL, it keeps jobs in SQLite and solves them itself."""

from argparse import ArgumentParser, Namespace

from beamfocus_cli.common import count, default_workers, start_logging, use_one_blas_thread


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    parser.add_argument("--port", type=int, default=8000, help="(default: %(default)s)")
    parser.add_argument(
        "--workers",
        type=count,
        default=default_workers(),
        metavar="N",
        help="jobs solved at once, without Redis (default: %(default)s)",
    )


def run(options: Namespace) -> None:
    use_one_blas_thread()
    from beamfocus_service.server import serve
    from beamfocus_worker.settings import Settings

    settings = Settings.from_environment()
    start_logging(settings.log_level)
    serve(settings, options.host, options.port, options.workers)
