"""Clocks, scratch folders and Markdown tables."""

import statistics
import tempfile
import time
from contextlib import contextmanager
from itertools import chain
from pathlib import Path


def timed(function, *arguments, **options):
    started = time.perf_counter()
    value = function(*arguments, **options)
    return time.perf_counter() - started, value


def median_time(function, *arguments, repeats):
    return statistics.median(timed(function, *arguments)[0] for _ in range(repeats))


@contextmanager
def scratch():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def table(title, headings, rows):
    print(f"\n### {title}\n")
    for row in chain([headings, ["---"] * len(headings)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def level(decibels):
    return "none" if decibels is None else f"{decibels:.2f}"
