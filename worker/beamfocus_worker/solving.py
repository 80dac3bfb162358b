"""What a solver process does. Only those processes import this."""

from collections.abc import Callable
from functools import cache

import orjson

from beamfocus import api
from beamfocus.posed import Posed
from beamfocus.scenarios import EXAMPLES
from beamfocus.schema.job import Kind
from beamfocus.schema.limits import Limits
from beamfocus.schema.reading import read_json
from beamfocus.schema.request import Request
from beamfocus.schema.result import Result, to_json
from beamfocus.schema.validation import canonical_json, parse
from beamfocus_worker.blobs import Blobs, blobs_of

# The request that was read last, by its JSON as it is stored.
_read: dict[bytes, Posed] = {}
# A stream's last result, by its JSON, which the next fix usually starts from.
_last: dict[bytes, Result] = {}
_limits_from = cache(Limits.model_validate_json)


def prepare() -> None:
    api.warm_up()
    # A first solve pays for lazy imports and cold caches.
    solve("beamforming", to_json(EXAMPLES["paper"].request), None, lambda _: None)


def read(request: bytes) -> Posed:
    """A runner calls this ahead of `solve`, so that it happens while the job is being claimed."""
    return _read.get(request) or _keep(request, Posed(parse(Request, orjson.loads(request), None), None))


def read_posted(body: bytes, limits_json: str) -> None:
    """The same, sooner still. Nobody has checked this body, so the limits bound the work on it."""
    limits = _limits_from(limits_json)
    posed = Posed(parse(Request, read_json(body, limits.max_nesting), limits), limits)
    _keep(canonical_json(posed.request), posed)


def _keep(request: bytes, posed: Posed) -> Posed:
    posed.set_up()
    _read.clear()
    _read[request] = posed
    return posed


def solve(kind: Kind, request: bytes, previous: bytes | None, update: Callable[[object], None]) -> Blobs:
    """The job's blobs.

    Updates are ("progress", a dict) and ("best", blobs). The gateway has checked the limits.
    """
    if kind == "evaluation":
        return blobs_of(api.evaluate(orjson.loads(request), limits=None))
    posed = read(request)
    result = api.solve_posed(
        posed,
        previous=(_last.get(previous) or Result.from_json(previous)) if previous else None,
        on_progress=lambda progress: update(("progress", progress.model_dump())),
        on_best=lambda best: update(("best", blobs_of(best))),
    )
    blobs = blobs_of(result)
    _last.clear()
    if posed.request.stream:
        _last[blobs["result"]] = result
    return blobs
