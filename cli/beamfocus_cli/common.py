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


def read_document(name: str, limits: "beamfocus.Limits") -> Any:
    """A file's ending says what it is. Otherwise, text that starts with a bracket is JSON."""
    from beamfocus.schema.packing import unpacked
    from beamfocus.schema.reading import decode, read_json
    from beamfocus.schema.yaml_reading import read_yaml

    body = unpacked(
        sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes(), limits.max_body_bytes
    )
    suffix, text = Path(name.lower().removesuffix(".gz")).suffix, decode(body).lstrip()
    if not text:
        raise beamfocus.UnreadableError("The request is empty")
    if suffix == ".json" or (suffix not in (".yaml", ".yml") and text.startswith(("{", "["))):
        return read_json(body, limits.max_nesting)
    return read_yaml(body)
