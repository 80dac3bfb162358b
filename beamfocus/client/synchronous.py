"""The blocking client."""

import time
from collections.abc import Iterable, Sequence
from typing import Any, Literal, Self, overload

import httpx

from beamfocus.client.batches import ShowProgress, counting, solve_all
from beamfocus.client.bodies import Body
from beamfocus.client.connecting import connect
from beamfocus.client.flows import DEFAULT_URL, Call, Flow, Flows, OnProgress, Value
from beamfocus.errors import BeamfocusError
from beamfocus.schema.replies.job import Job, JobPage, Kind, Status
from beamfocus.schema.replies.result import Result
from beamfocus.schema.replies.scene_view import SceneView
from beamfocus.schema.replies.site import SiteSummary
from beamfocus.schema.request.sites import PreparedSite


class Client:
    """Talks to a service. Requests are dicts, which may hold numpy arrays, or typed requests.

    A call that meets a lost connection, a full queue or a store that is down is tried `retries` more
    times, after the pause that the service asks for, but never past a `timeout`. The
    key defaults to BEAMFOCUS_API_KEY. An `http_client` brings your own certificates, proxy or hooks, and is
    left open.
    """

    def __init__(
        self,
        url: str = DEFAULT_URL,
        api_key: str | None = None,
        retries: int = 5,
        *,
        http_client: httpx.Client | None = None,
    ) -> None:
        self._flows = Flows(url, api_key, retries, http_client)
        self._owns_http = http_client is None
        self._http = http_client or connect(httpx.Client, httpx.HTTPTransport, self._flows.url)

    def solve(
        self, request: Body, timeout: float | None = None, on_progress: OnProgress | None = None
    ) -> Result:
        """Submits a request and waits for its result."""
        return self._run(self._flows.solve("/beamforming", request, timeout, on_progress))

    def evaluate(self, request: Body, timeout: float | None = None) -> Result:
        """Proves the request's `precoders`, or an earlier `job`'s."""
        return self._run(self._flows.solve("/evaluations", request, timeout, None))

    @overload
    def solve_many(
        self,
        requests: Iterable[Body],
        *,
        progress: ShowProgress = True,
        return_exceptions: Literal[False] = False,
    ) -> list[Result]: ...

    @overload
    def solve_many(
        self, requests: Iterable[Body], *, progress: ShowProgress = True, return_exceptions: Literal[True]
    ) -> list[Result | BeamfocusError]: ...

    def solve_many(
        self, requests: Iterable[Body], *, progress: ShowProgress = True, return_exceptions: bool = False
    ) -> Sequence[Result | BeamfocusError]:
        """The results, in the requests' order. A request that holds `precoders` or `job` is evaluated.

        `progress` is a bar on a terminal, or a function of how many are done and how many there are. A
        failure is raised, and cancels the rest; with `return_exceptions` it takes its result's place.
        """
        bodies = list(requests)
        with counting(progress, len(bodies)) as count:
            return self._run(solve_all(self._flows, bodies, count, return_exceptions))

    def scene(self, request: Body) -> SceneView:
        """The request as the service understands it. Nothing is solved or stored."""
        return self._run(self._flows.scene(request))

    def put_site(self, name: str, site: Body | PreparedSite) -> SiteSummary:
        """Stores any part of a request but its users, for requests whose `site` is this name."""
        return self._run(self._flows.put_site(name, site))

    def site(self, name: str) -> dict[str, Any]:
        """A stored site, as plain data."""
        return self._run(self._flows.site(name))

    def sites(self) -> list[SiteSummary]:
        return self._run(self._flows.sites())

    def delete_site(self, name: str) -> None:
        self._run(self._flows.delete_site(name))

    def latest(self, stream: str, after: Job | str | None = None, timeout: float | None = None) -> Job:
        """The stream's newest fix that has succeeded.

        With `after`, it waits for one that is newer than that job. With only a `timeout`, it waits
        for the first.
        """
        return self._run(self._flows.latest(stream, after, timeout))

    def submit(self, request: Body, idempotency_key: str | None = None) -> Job:
        """Returns as soon as the job is stored."""
        return self._run(self._flows.submit("/beamforming", request, idempotency_key))

    def wait(
        self, job: Job | str, timeout: float | None = None, on_progress: OnProgress | None = None
    ) -> Result:
        """The job's result. Raises its error if it failed or was canceled."""
        return self._run(self._flows.wait(job, timeout, on_progress))

    def job(self, job: Job | str) -> Job:
        """The job as it stands."""
        return self._run(self._flows.job(job))

    def cancel(self, job: Job | str) -> Job:
        return self._run(self._flows.cancel(job))

    def jobs(
        self,
        status: Status | None = None,
        limit: int = 50,
        cursor: str | None = None,
        stream: str | None = None,
        kind: Kind | None = None,
    ) -> JobPage:
        """Newest first, without precoders."""
        return self._run(
            self._flows.jobs(status=status, limit=limit, cursor=cursor, stream=stream, kind=kind)
        )

    def precoders(self, job: Job | str, format: str = "npy", slot: int | None = None) -> bytes:
        """The job's precoders as a file: npy, mat, csv, iq16, fc32 or phases.

        With several slots, npy, iq16 and fc32 need `slot`. The other slots' rows are then 0.
        """
        return self._run(self._flows.download(job, "precoders", format=format, slot=slot))

    def plot(self, job: Job | str) -> bytes:
        """The job's picture, as a PNG file."""
        return self._run(self._flows.download(job, "plot"))

    def close(self) -> None:
        if self._owns_http:
            self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self, flow: Flow[Value]) -> Value:
        outcome = None
        while True:
            try:
                step = flow.send(outcome)
            except StopIteration as finished:
                value: Value = finished.value
                return value
            outcome = self._carry_out(step)

    def _carry_out(self, step: Call | float) -> httpx.Response | httpx.RequestError | None:
        if not isinstance(step, Call):
            time.sleep(step)
            return None
        try:
            return self._http.send(self._flows.request(step, self._http))
        except httpx.RequestError as error:
            return error
