"""A position in a listing, as a query carries it."""

import math
from typing import Annotated

import orjson
from fastapi import Query, Response

from beamfocus.errors import RequestError
from beamfocus_worker.stores.base import Found, Position

Cursor = Annotated[str | None, Query(description="The `next_cursor` of the page before.")]


def read_cursor(cursor: str | None) -> Position | None:
    if not cursor:
        return None
    moment, mark, job_id = cursor.partition("_")
    if not (
        mark and moment.isascii() and moment.replace(".", "", 1).isdecimal() and math.isfinite(float(moment))
    ):
        raise RequestError.at("/cursor", "Send the next_cursor of an earlier page (in the query)")
    return float(moment), job_id


def as_cursor(position: Position | None) -> str | None:
    return position and f"{position[0]!r}_{position[1]}"


def listing(jobs: list[Found], **more: object) -> Response:
    """A list of jobs as JSON. Their summaries are JSON already, and are not parsed again."""
    shown = [orjson.Fragment(record.public_json(summary)) for record, summary in jobs]
    return Response(orjson.dumps({"jobs": shown, **more}), media_type="application/json")
