"""`?wait=N` and `Prefer: wait=N`, and the reply that shows a job."""

import math
import re
from typing import Any

from fastapi import Request, Response

from beamfocus.errors import RequestError
from beamfocus_worker.stores.base import Found

_PREFER_WAIT = re.compile(r'(?:^|[,;\s])wait\s*=\s*"?(\d{1,9}(?:\.\d{1,9})?)', re.IGNORECASE)

# These are read by hand, and described by hand: FastAPI's parameters would cost a tenth of a round trip.
PARAMETERS: list[dict[str, Any]] = [
    {
        "name": "wait",
        "in": "query",
        "description": "Answer as soon as the job is done, or after this many seconds.",
        "schema": {"type": "number", "minimum": 0},
    },
    {
        "name": "Prefer",
        "in": "header",
        "description": "`wait=N` does the same.",
        "schema": {"type": "string"},
    },
]


def seconds_to_wait(request: Request) -> float:
    if request.scope["query_string"] and (text := request.query_params.get("wait")):
        try:
            seconds = float(text)
        except ValueError:
            seconds = math.nan
        if not seconds >= 0:
            raise RequestError.at("/wait", "Send a number of seconds, 0 or more (in the query)")
        return seconds
    preferred = _PREFER_WAIT.search(",".join(request.headers.getlist("prefer")))
    return float(preferred[1]) if preferred else 0.0


def job_response(found: Found, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(found.record.public_json(found.blob), status, headers, "application/json")
