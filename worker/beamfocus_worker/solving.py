"""What a solver process does. Only those processes import this."""

from collections.abc import Callable
from functools import lru_cache

import orjson

from beamfocus import api
from beamfocus.model.scene import Scene
from beamfocus.scenarios import EXAMPLES
from beamfocus.schema.job import Kind
from beamfocus.schema.request import Request
from beamfocus.schema.result import Result, to_json
from beamfocus.schema.scene import build_scene
from beamfocus.schema.validation import parse
from beamfocus_worker.blobs import Blobs, blobs_of

# A stream's last result, by its JSON, which the next fix usually starts from.
_last: dict[bytes, Result] = {}


def prepare() -> None:
    api.warm_up()
    # A first solve pays for lazy imports and cold caches.
    solve("beamforming", to_json(EXAMPLES["paper"].request), None, lambda _: None)


@lru_cache(maxsize=1)
def read(request: bytes) -> tuple[Request, Scene]:
    """A runner calls this ahead of `solve`, so that it happens while the job is being claimed."""
    typed = parse(Request, orjson.loads(request), None)
    return typed, build_scene(typed, None)


def solve(kind: Kind, request: bytes, previous: bytes | None, update: Callable[[object], None]) -> Blobs:
    """The job's blobs.

    Updates are ("progress", a dict) and ("best", blobs). The gateway has checked the limits.
    """
    if kind == "evaluation":
        return blobs_of(api.evaluate(orjson.loads(request), limits=None))
    typed, scene = read(request)
    result = api.solve_scene(
        typed,
        scene,
        previous=(_last.get(previous) or Result.from_json(previous)) if previous else None,
        on_progress=lambda progress: update(("progress", progress.model_dump())),
        on_best=lambda best: update(("best", blobs_of(best))),
    )
    blobs = blobs_of(result)
    _last.clear()
    if typed.stream:
        _last[blobs["result"]] = result
    return blobs
