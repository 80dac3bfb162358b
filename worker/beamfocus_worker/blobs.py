"""A result as it is stored."""

from collections.abc import Mapping

import orjson

from beamfocus.diagnostics.staleness import stamp
from beamfocus.schema.replies.result import Result
from beamfocus_worker.stores.base import Blob

Blobs = Mapping[Blob, bytes]


def blobs_of(result: Result) -> Blobs:
    return {"result": result.to_json(), "summary": result.summary_json()}


def valid_for(request: bytes | None) -> float | None:
    """Most requests have none, and need not be parsed for it."""
    return orjson.loads(request).get("valid_for_s") if request and b'"valid_for_s"' in request else None


def stamped(result: bytes, valid_until: float, now: float) -> Blobs:
    """A result with the store's times. The solver knows only its own clock and its share of a job's age."""
    typed = Result.from_json(result)
    stamp(typed, valid_until, now)
    return blobs_of(typed)
