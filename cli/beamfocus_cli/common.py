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
    """One for each core, but each takes a few hundred MB, so a large machine has to ask for more."""
    return min(cores(), 4)


def use_one_blas_thread() -> None:
    """For this process, if numpy is not loaded yet, and for its children."""
    os.environ.update(ONE_BLAS_THREAD)


def start_logging(level: str) -> None:
    """Libraries log only warnings: Celery would add two lines for every job."""
    logging.basicConfig(level="WARNING", format="%(asctime)s %(levelname)s %(message)s")
    for package in ("beamfocus", "beamfocus_worker", "beamfocus_service"):
        logging.getLogger(package).setLevel(level)


def read_request(name: str, limits: "beamfocus.Limits", without: tuple[str, ...] = ()) -> dict[str, Any]:
    """From standard input, the files that it names are found from the current folder."""
    from beamfocus.formats.files import loaded

    path = Path(name).expanduser()
    return loaded(sys.stdin.buffer.read() if name == "-" else path.read_bytes(), path, limits, without)
