"""What a client says to the service, written once and with no I/O.

A flow is a generator. It yields a `Call` or a number of seconds to sleep, and is sent the response, or
the error that came in its place. The two clients differ only in how they carry that out.
"""

import os
import secrets
import time
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
import orjson
from pydantic import BaseModel, ValidationError

from beamfocus.errors import BeamfocusError, RequestError, UnavailableError, WaitTimeoutError
from beamfocus.schema.job import Job, JobPage, Progress
from beamfocus.schema.problem import Problem
from beamfocus.schema.result import Result, to_json

Value = TypeVar("Value")
Model = TypeVar("Model", bound=BaseModel)
Body = Mapping[str, Any] | BaseModel
OnProgress = Callable[[Progress], None]

DEFAULT_URL = "http://127.0.0.1:8000"
_LONG_POLL_S, _PROGRESS_POLL_S = 30.0, 0.25
_TRY_AGAIN = (429, 502, 503, 504)


@dataclass(frozen=True)
class Call:
    method: str
    path: str
    params: dict[str, Any] = field(default_factory=dict)
    content: bytes | None = None
    headers: dict[str, str] = field(default_factory=dict)

    def on(self, http: httpx.Client | httpx.AsyncClient) -> httpx.Request:
        timeout = httpx.Timeout(60 + self.params.get("wait", 0), connect=5)
        return http.build_request(
            self.method,
            self.path,
            params=self.params,
            content=self.content,
            headers=self.headers,
            timeout=timeout,
        )


Flow = Generator[Call | float, httpx.Response | httpx.RequestError | None, Value]


class Flows:
    def __init__(self, url: str, api_key: str | None, retries: int) -> None:
        url = url if "://" in url else f"http://{url}"
        try:
            self.url = httpx.URL(url)
        except httpx.InvalidURL as error:
            raise BeamfocusError(f"The service's address is not a URL: {error}") from None
        if self.url.scheme not in ("http", "https") or not self.url.host:
            raise BeamfocusError(f"Give the service's address as a URL such as {DEFAULT_URL}")
        key = (api_key or os.environ.get("BEAMFOCUS_API_KEY", "")).strip()
        self.headers = {b"Authorization": f"Bearer {key}".encode()} if key else {}
        self._retries = retries

    def submit(self, path: str, request: Body, key: str | None = None, wait: float = 0) -> Flow[Job]:
        """The key makes a retry safe: a job that was stored before the reply was lost is not stored again."""
        try:
            body = _json(request)
        except (TypeError, ValueError) as error:
            raise RequestError.at("", f"The request cannot be written as JSON: {error}") from None
        headers = {"Content-Type": "application/json", "Idempotency-Key": quote(key or secrets.token_hex(16))}
        return _parse(
            Job, (yield from self._send(Call("POST", path, {"wait": wait} if wait else {}, body, headers)))
        )

    def solve(
        self, path: str, request: Body, timeout: float | None, on_progress: OnProgress | None
    ) -> Flow[Result]:
        deadline = _deadline(timeout)
        job = yield from self.submit(path, request, wait=_next_wait(deadline, on_progress))
        return (
            yield from self.wait(job, None if timeout is None else deadline - time.monotonic(), on_progress)
        )

    def wait(self, job: Job | str, timeout: float | None, on_progress: OnProgress | None) -> Flow[Result]:
        deadline = _deadline(timeout)
        if isinstance(job, str) or not job.done:
            job = yield from self.job(job, _next_wait(deadline, on_progress))
        while not job.done:
            if time.monotonic() >= deadline:
                raise WaitTimeoutError(f"Job {job.id} is still {job.status}.", job_id=job.id)
            if on_progress:
                on_progress(job.progress or Progress(stage=job.status, fraction=0, elapsed_s=0))
            job = yield from self.job(job, _next_wait(deadline, on_progress))
        if job.result is None:
            raise job.error.to_error() if job.error else BeamfocusError(f"Job {job.id} has no result.")
        return job.result

    def job(self, job: Job | str, wait: float = 0) -> Flow[Job]:
        return _parse(Job, (yield from self._send(Call("GET", _path(job), {"wait": wait} if wait else {}))))

    def cancel(self, job: Job | str) -> Flow[Job]:
        return _parse(Job, (yield from self._send(Call("DELETE", _path(job)))))

    def jobs(self, status: str | None, limit: int, cursor: str | None) -> Flow[JobPage]:
        params = {
            name: value
            for name, value in (("status", status), ("limit", limit), ("cursor", cursor))
            if value is not None
        }
        return _parse(JobPage, (yield from self._send(Call("GET", "/jobs", params))))

    def download(self, job: Job | str, part: str, **params: str) -> Flow[bytes]:
        return (yield from self._send(Call("GET", f"{_path(job)}/{part}", params))).content

    def _send(self, call: Call) -> Flow[httpx.Response]:
        attempt = 0
        while True:
            outcome, pause = (yield call), min(0.25 * 2**attempt, 8.0)
            if isinstance(outcome, httpx.Response):
                if outcome.is_success:
                    return outcome
                error = _error(outcome)
                if outcome.status_code not in _TRY_AGAIN:
                    raise error
                pause = max(pause, _retry_after(outcome))
            else:
                error = UnavailableError(
                    f"Cannot reach {self.url.copy_with(userinfo=b'')}: "
                    f"{str(outcome) or type(outcome).__name__}"
                )
            if attempt >= self._retries:
                raise error
            attempt += 1
            yield pause


def _json(request: Body) -> bytes:
    if not isinstance(request, BaseModel):
        return to_json(dict(request))
    # What was left out stays out, so that the service's defaults apply.
    return request.model_dump_json(include=request.model_fields_set, exclude_none=True).encode()


def _deadline(timeout: float | None) -> float:
    return float("inf") if timeout is None else time.monotonic() + timeout


def _next_wait(deadline: float, on_progress: OnProgress | None) -> float:
    return round(
        max(min(deadline - time.monotonic(), _PROGRESS_POLL_S if on_progress else _LONG_POLL_S), 0), 3
    )


def _path(job: Job | str) -> str:
    # Dots are escaped too, or ".." would leave the route.
    return "/jobs/" + quote(job if isinstance(job, str) else job.id, safe="").replace(".", "%2E")


def _parse(model: type[Model], response: httpx.Response) -> Model:
    try:
        return model.model_validate(orjson.loads(response.content))
    except (orjson.JSONDecodeError, ValidationError):
        raise BeamfocusError(
            f"{response.url.host} answered {response.status_code}, but not as a beamfocus service does."
        ) from None


def _error(response: httpx.Response) -> BeamfocusError:
    try:
        return _parse(Problem, response).to_error()
    except BeamfocusError as error:
        return UnavailableError(error.detail) if response.status_code in _TRY_AGAIN else error


def _retry_after(response: httpx.Response) -> float:
    """The header holds seconds or a date."""
    value = response.headers.get("Retry-After", "0")
    try:
        return (
            float(value)
            if value.isdecimal()
            else (parsedate_to_datetime(value) - datetime.now(UTC)).total_seconds()
        )
    except (TypeError, ValueError):
        return 0.0
