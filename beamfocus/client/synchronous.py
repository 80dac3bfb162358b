"""The blocking client."""

import time
from typing import Self

import httpx

from beamfocus.client.bodies import Body
from beamfocus.client.connecting import connect
from beamfocus.client.flows import DEFAULT_URL, Call, Flow, Flows, OnProgress, Value
from beamfocus.schema.job import Job, JobPage, Kind, Status
from beamfocus.schema.result import Result


class Client:
    """Talks to a service. Requests are dicts, which may hold numpy arrays, or typed requests.

    A call that meets a lost connection, a full queue or a store that is down is tried `retries` more
    times, after the pause that the service asks for, but never past a `timeout`. The
    key defaults to BEAMFOCUS_API_KEY.
    """

    def __init__(self, url: str = DEFAULT_URL, api_key: str | None = None, retries: int = 5) -> None:
        self._flows = Flows(url, api_key, retries)
        self._http = connect(httpx.Client, httpx.HTTPTransport, self._flows.url, self._flows.headers)

    def solve(
        self, request: Body, timeout: float | None = None, on_progress: OnProgress | None = None
    ) -> Result:
        """Submits a request and waits for its result."""
        return self._run(self._flows.solve("/beamforming", request, timeout, on_progress))

    def evaluate(self, request: Body, timeout: float | None = None) -> Result:
        """Proves the request's `precoders`, or an earlier `job`'s."""
        return self._run(self._flows.solve("/evaluations", request, timeout, None))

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

    def precoders(self, job: Job | str, format: str = "npy") -> bytes:
        """The job's precoders as a file: npy, mat, csv, iq16, fc32 or phases."""
        return self._run(self._flows.download(job, "precoders", format=format))

    def plot(self, job: Job | str) -> bytes:
        """The job's picture, as a PNG file."""
        return self._run(self._flows.download(job, "plot"))

    def close(self) -> None:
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
            return self._http.send(step.on(self._http))
        except httpx.RequestError as error:
            return error
