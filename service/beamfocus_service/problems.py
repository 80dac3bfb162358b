"""Every error leaves as a short problem document."""

import asyncio
import logging
from contextlib import suppress
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send

from beamfocus.errors import BeamfocusError, Fault, RequestError, UnavailableError
from beamfocus.schema.replies.problem import Problem

MEDIA_TYPE = "application/problem+json"
_DISCARD_S = 3.0
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}
_MEANINGS = {
    400: "The body is not JSON",
    401: "The API key is missing or wrong",
    403: "The write comes from another site, or the Host is a foreign name",
    404: "The job is unknown, or past its retention",
    409: "The job has no result",
    413: "The body is too large",
    422: "The request is wrong",
    429: "The queue or the store is full",
    503: "The store is down, or no worker is warm",
}

logger = logging.getLogger(__name__)


class _EarlyResponse(Response):
    """A refusal that goes out before the body is read, and then discards the body for a while.

    A client that sends everything before it reads would otherwise meet a closed connection, not the refusal.
    """

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
        await send({"type": "http.response.body", "body": self.body, "more_body": True})
        with suppress(TimeoutError):
            async with asyncio.timeout(_DISCARD_S):
                while (await receive()).get("more_body"):
                    pass
        await send({"type": "http.response.body"})


def problem_response(problem: Problem, headers: Any = None) -> Response:
    kind = _EarlyResponse if problem.status in (401, 403, 413) else Response
    return kind(
        problem.model_dump_json(),
        problem.status,
        {**_HEADERS.get(problem.status, {}), **(headers or {})},
        MEDIA_TYPE,
    )


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """OpenAPI's entries for a route's errors."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def install(app: FastAPI) -> None:
    @app.exception_handler(BeamfocusError)
    async def ours(request: Request, error: BeamfocusError) -> Response:
        if isinstance(error, UnavailableError) and not error.problem:
            return problem_response(Problem.of("unavailable", error.detail))
        if type(error) is BeamfocusError:
            logger.error("%s", error)
        return problem_response(Problem.from_error(error))

    @app.exception_handler(RequestValidationError)
    async def wrong_parameter(request: Request, error: RequestValidationError) -> Response:
        faults = [
            Fault(f"/{each['loc'][-1]}", f"{each['msg']} (in the {each['loc'][0]})")
            for each in error.errors()
        ]
        return problem_response(Problem.from_error(RequestError.of(faults)))

    @app.exception_handler(HTTPException)
    async def wrong_route(request: Request, error: HTTPException) -> Response:
        code = HTTPStatus(error.status_code).name.lower()
        return problem_response(
            Problem.of(code, f"{error.detail}. /docs lists the routes.", status=error.status_code),
            error.headers,
        )

    @app.exception_handler(Exception)
    async def unexpected(request: Request, error: Exception) -> Response:
        return problem_response(
            Problem.of("internal_server_error", "An internal error occurred. Please report it.", status=500)
        )

    @app.exception_handler(ClientDisconnect)
    async def gone(request: Request, error: ClientDisconnect) -> Response:
        return problem_response(Problem.of("unreadable", "The body ended early."))
