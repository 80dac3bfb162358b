"""What several subcommands share."""

import argparse
import logging
import os
import sys
from pathlib import Path
from typing import Any

import beamfocus
from beamfocus.machine import ONE_BLAS_THREAD, cores


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError("give a whole number, 1 or more")
    return int(text)


def default_workers() -> int:
    """One worker for each core, up to a limit: each takes a few hundred MB."""
    return min(cores(), 4)


def use_one_blas_thread() -> None:
    """Limits BLAS to one thread in this process, if numpy is not loaded yet, and in its children."""
    os.environ.update(ONE_BLAS_THREAD)


def start_logging(level: str) -> None:
    """Libraries log only warnings: Celery would add two lines for every job."""
    logging.basicConfig(level="WARNING", format="%(asctime)s %(levelname)s %(message)s")
    for package in ("beamfocus", "beamfocus_worker", "beamfocus_service"):
        logging.getLogger(package).setLevel(level)


def read_written(name: str, limits: "beamfocus.Limits") -> tuple[dict[str, Any], Path]:
    """A request as it is written, and the folder of the files that it names. `-` is standard input."""
    from beamfocus.formats.files import as_written

    path = Path(name).expanduser()
    return as_written(
        sys.stdin.buffer.read() if name == "-" else path.read_bytes(), path, limits
    ), path.parent


def read_request(name: str, limits: "beamfocus.Limits", without: tuple[str, ...] = ()) -> dict[str, Any]:
    from beamfocus.formats.files import with_files

    data, folder = read_written(name, limits)
    return with_files({field: value for field, value in data.items() if field not in without}, folder, limits)
