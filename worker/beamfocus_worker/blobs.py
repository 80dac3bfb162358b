"""A result as it is stored."""

from collections.abc import Mapping

import orjson

from beamfocus.schema.result import Result
from beamfocus.staleness import mark_if_stale
from beamfocus_worker.stores.base import Blob

Blobs = Mapping[Blob, bytes]


def blobs_of(result: Result) -> Blobs:
    return {"result": result.to_json(), "summary": result.summary_json()}


def valid_for(request: bytes | None) -> float | None:
    """Most requests have none, and need not be parsed for it."""
    return orjson.loads(request).get("valid_for_s") if request and b'"valid_for_s"' in request else None


def with_age(blobs: Blobs, age_s: float, valid_for_s: float) -> Blobs:
    """The solver knows only its own share of a job's age."""
    if age_s <= valid_for_s:
        return blobs
    result = Result.from_json(blobs["result"])
    mark_if_stale(result, age_s, valid_for_s)
    return blobs_of(result)
