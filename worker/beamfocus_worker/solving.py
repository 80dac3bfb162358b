"""What a solver process does. Only those processes import this."""

from collections.abc import Callable

import orjson

import beamfocus
from beamfocus.scenarios import EXAMPLES
from beamfocus.schema.replies.job import Kind
from beamfocus.schema.replies.result import Result, to_json
from beamfocus_worker.blobs import Blobs, blobs_of


def prepare() -> None:
    """A first solve pays for loading the kernels, lazy imports and cold caches."""
    solve("beamforming", to_json(EXAMPLES["paper"].request), None, lambda _: None)


def solve(kind: Kind, request: bytes, previous: bytes | None, update: Callable[[object], None]) -> Blobs:
    """Updates are ("progress", a dict) and ("best", blobs). The gateway has checked the limits."""
    if kind == "evaluation":
        return blobs_of(beamfocus.evaluate(orjson.loads(request), limits=None))
    result = beamfocus.solve(
        orjson.loads(request),
        previous=Result.from_json(previous) if previous else None,
        on_progress=lambda progress: update(("progress", progress.model_dump())),
        on_best=lambda best: update(("best", blobs_of(best))),
        limits=None,
    )
    return blobs_of(result)
