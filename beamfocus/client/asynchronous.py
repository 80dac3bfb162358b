"""The client for asyncio."""

import asyncio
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


class AsyncClient:
    """`Client`, with every method a coroutine."""

    def __init__(
        self,
        url: str = DEFAULT_URL,
        api_key: str | None = None,
        retries: int = 5,
        *,
        http_client: httpx.AsyncClient | None = None,
    ) -> None:
        self._flows = Flows(url, api_key, retries, http_client)
        self._owns_http = http_client is None
        self._http = http_client or connect(httpx.AsyncClient, httpx.AsyncHTTPTransport, self._flows.url)

    async def solve(
        self, request: Body, timeout: float | None = None, on_progress: OnProgress | None = None
    ) -> Result:
        return await self._run(self._flows.solve("/beamforming", request, timeout, on_progress))

    async def evaluate(self, request: Body, timeout: float | None = None) -> Result:
        return await self._run(self._flows.solve("/evaluations", request, timeout, None))

    @overload
    async def solve_many(
        self,
        requests: Iterable[Body],
        *,
        progress: ShowProgress = True,
        return_exceptions: Literal[False] = False,
    ) -> list[Result]: ...

    @overload
    async def solve_many(
        self, requests: Iterable[Body], *, progress: ShowProgress = True, return_exceptions: Literal[True]
    ) -> list[Result | BeamfocusError]: ...

    async def solve_many(
        self, requests: Iterable[Body], *, progress: ShowProgress = True, return_exceptions: bool = False
    ) -> Sequence[Result | BeamfocusError]:
        bodies = list(requests)
        with counting(progress, len(bodies)) as count:
            return await self._run(solve_all(self._flows, bodies, count, return_exceptions))

    async def scene(self, request: Body) -> SceneView:
        return await self._run(self._flows.scene(request))

    async def put_site(self, name: str, site: Body | PreparedSite) -> SiteSummary:
        return await self._run(self._flows.put_site(name, site))

    async def site(self, name: str) -> dict[str, Any]:
        return await self._run(self._flows.site(name))

    async def sites(self) -> list[SiteSummary]:
        return await self._run(self._flows.sites())

    async def delete_site(self, name: str) -> None:
        await self._run(self._flows.delete_site(name))

    async def latest(self, stream: str, after: Job | str | None = None, timeout: float | None = None) -> Job:
        return await self._run(self._flows.latest(stream, after, timeout))

    async def submit(self, request: Body, idempotency_key: str | None = None) -> Job:
        return await self._run(self._flows.submit("/beamforming", request, idempotency_key))

    async def wait(
        self, job: Job | str, timeout: float | None = None, on_progress: OnProgress | None = None
    ) -> Result:
        return await self._run(self._flows.wait(job, timeout, on_progress))

    async def job(self, job: Job | str) -> Job:
        return await self._run(self._flows.job(job))

    async def cancel(self, job: Job | str) -> Job:
        return await self._run(self._flows.cancel(job))

    async def jobs(
        self,
        status: Status | None = None,
        limit: int = 50,
        cursor: str | None = None,
        stream: str | None = None,
        kind: Kind | None = None,
    ) -> JobPage:
        return await self._run(
            self._flows.jobs(status=status, limit=limit, cursor=cursor, stream=stream, kind=kind)
        )

    async def precoders(self, job: Job | str, format: str = "npy", slot: int | None = None) -> bytes:
        return await self._run(self._flows.download(job, "precoders", format=format, slot=slot))

    async def plot(self, job: Job | str) -> bytes:
        return await self._run(self._flows.download(job, "plot"))

    async def close(self) -> None:
        if self._owns_http:
            await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _run(self, flow: Flow[Value]) -> Value:
        outcome = None
        while True:
            try:
                step = flow.send(outcome)
            except StopIteration as finished:
                value: Value = finished.value
                return value
            outcome = await self._carry_out(step)

    async def _carry_out(self, step: Call | float) -> httpx.Response | httpx.RequestError | None:
        if not isinstance(step, Call):
            await asyncio.sleep(step)
            return None
        try:
            return await self._http.send(self._flows.request(step, self._http))
        except httpx.RequestError as error:
            return error
