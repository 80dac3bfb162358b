"""What a client says to the service, written once and with no I/O.

A flow is a generator. It yields a `Call` or a number of seconds to sleep, and is sent the response, or
the error that came in its place. The two clients differ only in how they carry that out.
"""

import math
import os
import secrets
import time
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
import orjson
from pydantic import BaseModel, RootModel, ValidationError

from beamfocus.client.bodies import Body, encode, encode_site
from beamfocus.errors import BeamfocusError, NotFoundError, UnavailableError, WaitTimeoutError
from beamfocus.schema.replies.job import Job, JobPage, Progress
from beamfocus.schema.replies.problem import Problem
from beamfocus.schema.replies.result import Result
from beamfocus.schema.replies.scene_view import SceneView
from beamfocus.schema.replies.site import SiteList, SiteSummary
from beamfocus.schema.request.sites import PreparedSite
from beamfocus.schema.request.validation import is_evaluation

Value = TypeVar("Value")
Model = TypeVar("Model", bound=BaseModel)
Http = httpx.Client | httpx.AsyncClient
OnProgress = Callable[[Progress], None]

DEFAULT_URL = "http://127.0.0.1:8000"
_LONG_POLL_S = 30.0
_PROGRESS_POLL_S = 0.25
_CONNECT_S = 5.0
_REPLY_S = 60.0
# A reply that was asked for in time may arrive this long after the caller's timeout.
_GRACE_S = 1.0
_SHORTEST_PAUSE_S = 0.02
_JSON = {"Content-Type": "application/json"}
_TRY_AGAIN = (429, 502, 503, 504)
_AnyObject = RootModel[dict[str, Any]]


@dataclass(frozen=True)
class Call:
    method: str
    path: str
    params: dict[str, Any] = field(default_factory=dict)
    content: bytes | None = None
    headers: dict[str, str] = field(default_factory=dict)
    wait: float = 0
    deadline: float = math.inf


Flow = Generator[Call | float, httpx.Response | httpx.RequestError | None, Value]


class Flows:
    def __init__(self, url: str, api_key: str | None, retries: int, own: Http | None = None) -> None:
        """Holds a client's address, key and retries.

        `own` is the caller's httpx client, whose base_url stands in for the default address.
        """
        if own is not None and own.base_url.host and url == DEFAULT_URL:
            url = str(own.base_url)
        url = url if "://" in url else f"http://{url}"
        try:
            self.url = httpx.URL(url)
        except httpx.InvalidURL as error:
            raise BeamfocusError(f"The service's address is not a URL: {error}") from None
        if self.url.scheme not in ("http", "https") or not self.url.host:
            raise BeamfocusError(f"Give the service's address as a URL such as {DEFAULT_URL}")
        key = (api_key or os.environ.get("BEAMFOCUS_API_KEY", "")).strip()
        self._headers = {b"Authorization": f"Bearer {key}".encode()} if key else {}
        self._base = str(self.url.copy_with(query=None, fragment=None)).rstrip("/")
        self._retries = retries

    def request(self, call: Call, http: Http) -> httpx.Request:
        left = max(call.deadline - time.monotonic(), 0)
        wait = round(min(call.wait, left), 3)
        patience = left + _GRACE_S
        return http.build_request(
            call.method,
            self._base + call.path,
            params=call.params | ({"wait": wait} if wait else {}),
            content=call.content,
            headers=self._headers | {name.encode(): value.encode() for name, value in call.headers.items()},
            timeout=httpx.Timeout(min(_REPLY_S + wait, patience), connect=min(_CONNECT_S, patience)),
        )

    def submit(
        self, path: str, request: Body, key: str | None = None, wait: float = 0, deadline: float = math.inf
    ) -> Flow[Job]:
        """The key makes a retry safe: a job that was stored before the reply was lost is not stored again."""
        body = encode(request, evaluates=path == "/evaluations")
        headers = _JSON | {"Idempotency-Key": quote(key or secrets.token_hex(16))}
        return _parse(Job, (yield from self._send(Call("POST", path, {}, body, headers, wait, deadline))))

    def solve(
        self, path: str, request: Body, timeout: float | None, on_progress: OnProgress | None
    ) -> Flow[Result]:
        deadline = _deadline(timeout)
        job = yield from self.submit(path, request, None, _poll_s(on_progress), deadline)
        return (yield from self.wait(job, deadline - time.monotonic(), on_progress))

    def wait(self, job: Job | str, timeout: float | None, on_progress: OnProgress | None) -> Flow[Result]:
        poll = Call("GET", _path(job), wait=_poll_s(on_progress), deadline=_deadline(timeout))
        if isinstance(job, str) or not job.done:
            job = yield from self._poll(job, poll)
        while not job.done:
            if time.monotonic() >= poll.deadline:
                raise WaitTimeoutError(f"Job {job.id} is still {job.status}.", job_id=job.id)
            if on_progress:
                on_progress(job.progress or Progress(stage=job.status, fraction=0, elapsed_s=0))
            job = yield from self._poll(job, poll)
        if job.result is None:
            raise job.error.to_error() if job.error else BeamfocusError(f"Job {job.id} has no result.")
        return job.result

    def _poll(self, job: Job | str, call: Call) -> Flow[Job]:
        return _parse(Job, (yield from self._send(call, job if isinstance(job, str) else job.id)))

    def job(self, job: Job | str) -> Flow[Job]:
        return _parse(Job, (yield from self._send(Call("GET", _path(job)))))

    def cancel(self, job: Job | str) -> Flow[Job]:
        return _parse(Job, (yield from self._send(Call("DELETE", _path(job)))))

    def jobs(self, **params: str | int | None) -> Flow[JobPage]:
        return _parse(JobPage, (yield from self._send(Call("GET", "/jobs", _given(params)))))

    def scene(self, request: Body) -> Flow[SceneView]:
        body = encode(request, is_evaluation(request))
        return _parse(SceneView, (yield from self._send(Call("POST", "/scenes", {}, body, _JSON))))

    def put_site(self, name: str, site: Body | PreparedSite) -> Flow[SiteSummary]:
        call = Call("PUT", _site_path(name), {}, encode_site(site), _JSON)
        return _parse(SiteSummary, (yield from self._send(call)))

    def site(self, name: str) -> Flow[dict[str, Any]]:
        return _parse(_AnyObject, (yield from self._send(Call("GET", _site_path(name))))).root

    def sites(self) -> Flow[list[SiteSummary]]:
        return _parse(SiteList, (yield from self._send(Call("GET", "/sites")))).sites

    def delete_site(self, name: str) -> Flow[None]:
        yield from self._send(Call("DELETE", _site_path(name)))

    def latest(self, stream: str, after: Job | str | None, timeout: float | None) -> Flow[Job]:
        path = f"/streams/{_segment(stream)}"
        deadline = _deadline(timeout)
        if after is None and timeout is None:
            return _parse(Job, (yield from self._send(Call("GET", path))))
        params = {} if after is None else {"after": after if isinstance(after, str) else after.id}
        with suppress(NotFoundError):  # a fix that has left the store is older than any in it
            after = (yield from self.job(after)) if isinstance(after, str) else after
        while True:
            with suppress(NotFoundError):
                call = Call("GET", path, params, wait=_LONG_POLL_S, deadline=deadline)
                job = _parse(Job, (yield from self._send(call)))
                if not isinstance(after, Job) or job.created_at > after.created_at:
                    return job
            if time.monotonic() >= deadline:
                raise WaitTimeoutError(f"Stream {stream} has no {'newer ' * bool(after)}answer yet.")
            # A service that does not wait must not be asked without pause.
            yield _SHORTEST_PAUSE_S

    def download(self, job: Job | str, part: str, **params: str | int | None) -> Flow[bytes]:
        return (yield from self._send(Call("GET", f"{_path(job)}/{part}", _given(params)))).content

    def _send(self, call: Call, waiting_for: str | None = None) -> Flow[httpx.Response]:
        attempt = 0
        while True:
            outcome = yield call
            pause = min(0.25 * 2**attempt, 8.0)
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
            too_late = time.monotonic() + pause > call.deadline
            if too_late and waiting_for:
                raise WaitTimeoutError(f"Job {waiting_for} was not seen to end. {error}", waiting_for)
            if too_late or attempt >= self._retries:
                raise error
            attempt += 1
            yield pause


def _given(params: dict[str, str | int | None]) -> dict[str, str | int]:
    return {name: value for name, value in params.items() if value is not None}


def _deadline(timeout: float | None) -> float:
    return math.inf if timeout is None else time.monotonic() + timeout


def _poll_s(on_progress: OnProgress | None) -> float:
    return _PROGRESS_POLL_S if on_progress else _LONG_POLL_S


def _path(job: Job | str) -> str:
    return "/jobs/" + _segment(job if isinstance(job, str) else job.id)


def _site_path(name: str) -> str:
    return "/sites/" + _segment(name)


def _segment(text: str) -> str:
    # Dots are escaped too, or ".." would leave the route.
    return quote(str(text), safe="").replace(".", "%2E")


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
