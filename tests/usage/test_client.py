import asyncio
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import numpy as np
import pytest

import beamfocus
from beamfocus.schema.replies.problem import Problem
from tests.cluster import free_port
from tests.scenes import slow, small


@pytest.fixture
def client(service):
    with beamfocus.Client(service.url) as client:
        yield client


def test_numpy_in_and_out(client):
    request = small(users=[{"position": np.array([1, 9]), "Q": np.eye(4)[::2, ::2] / np.float32(100)}])
    result = client.solve(request)
    assert isinstance(result, beamfocus.Result)
    assert np.array_equal(result.precoders, beamfocus.solve(request).precoders)
    assert np.array_equal(result.precoders, client.solve(beamfocus.Request(**request)).precoders)
    evaluated = client.evaluate(request | {"precoders": result.precoders, "points": np.ones((3, 2))})
    assert evaluated.received_power_w.shape == (3, 1)


@pytest.mark.slow
def test_submit_wait_and_cancel(client):
    job, seen = client.submit(slow(60)), []
    with pytest.raises(beamfocus.WaitTimeoutError) as caught:
        client.wait(job, timeout=1, on_progress=seen.append)
    assert seen
    assert client.cancel(caught.value.job_id).status == client.jobs(limit=1).jobs[0].status == "canceled"
    with pytest.raises(beamfocus.CanceledError):
        client.wait(job.id)


def test_errors_carry_the_servers_explanation(client):
    with pytest.raises(beamfocus.RequestError, match="GHz") as caught:
        client.solve(small(carrier_hz=16))
    assert (caught.value.errors[0].pointer, caught.value.problem["status"]) == ("/carrier_hz", 422)
    with pytest.raises(beamfocus.ExpiredError):
        client.solve(small(expires_in_s=0))
    for job_id in ("unknown", "../healthz", "..", "?limit=1"):
        with pytest.raises(beamfocus.NotFoundError):
            client.job(job_id)


def test_the_async_client(service):
    async def use():
        async with beamfocus.AsyncClient(service.url) as client:
            results = await asyncio.gather(*(client.solve(small(power_dbm=level)) for level in (10, 20)))
            job = await client.submit(small())
            await client.wait(job)
            assert (await client.cancel(job)).status == (await client.job(job)).status == "succeeded"
            assert (await client.precoders(job, "csv")).startswith(b"user,")
            with pytest.raises(beamfocus.RequestError):
                await client.evaluate({"job": "unknown"})
            return results

    low, high = asyncio.run(use())
    assert high.worst_case_sinr_db == pytest.approx(low.worst_case_sinr_db + 10, abs=0.3)


@pytest.mark.slow
def test_retries_honour_retry_after_and_make_one_job(embedded):
    arrivals = []

    class Flaky(BaseHTTPRequestHandler):
        """Refuses the first try, and loses the reply to the second."""

        def do_POST(self):
            arrivals.append(time.monotonic())
            body = self.rfile.read(int(self.headers["Content-Length"]))
            status, content = 429, Problem.of("queue_full", "Full.").model_dump_json().encode()
            if len(arrivals) > 1:
                reply = embedded.http.post(
                    self.path, content=body, headers={"Idempotency-Key": self.headers["Idempotency-Key"]}
                )
                status, content = reply.status_code, reply.content
            if len(arrivals) != 2:
                self.send_response(status)
                self.send_header("Retry-After", "1")
                self.end_headers()
                self.wfile.write(content)

    accepted = embedded.metrics()["beamfocus_jobs_accepted_total"]
    with ThreadingHTTPServer(("127.0.0.1", 0), Flaky) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        assert beamfocus.Client(f"127.0.0.1:{proxy.server_port}").solve(small()).worst_case_sinr > 0
        proxy.shutdown()
    assert len(arrivals) == 3
    assert arrivals[1] - arrivals[0] >= 1
    assert embedded.metrics()["beamfocus_jobs_accepted_total"] == accepted + 1


@pytest.mark.parametrize(
    "changes",
    [
        {"antenna_power_dbm": float("nan")},
        {"antenna_power_w": np.float32("inf")},
        {"k_factor_db": -np.inf},
        {"users": [{"position": np.array([1, 9, np.nan]), "radius_m": 0.1}]},
        {"users": [{"position": [1, 9], "radius_m": 0.1, "noise_dbm": np.nan}]},
        {"array": {"kind": "ula", "elements": 2, "gains": np.array([1, complex(0, np.nan)])}},
    ],
)
def test_nan_and_infinity_are_refused_as_the_library_refuses_them(changes):
    nowhere = f"127.0.0.1:{free_port()}"
    with pytest.raises(beamfocus.RequestError) as here:
        beamfocus.solve(small(**changes))
    with pytest.raises(beamfocus.RequestError) as there:
        beamfocus.Client(nowhere, retries=0).solve(small(**changes))
    with pytest.raises(beamfocus.RequestError) as of_a_job:
        asyncio.run(beamfocus.AsyncClient(nowhere, retries=0).evaluate({"job": "any"} | changes))
    assert there.value.errors == here.value.errors
    assert of_a_job.value.errors[0].detail == here.value.errors[0].detail


def test_nan_is_found_in_a_typed_request_and_let_be_where_it_is_never_read(client):
    typed = beamfocus.Request(**small())
    typed.users[1].noise_dbm = np.nan
    for request in (typed, small(users=typed.users)):
        with pytest.raises(beamfocus.RequestError, match="/users/1/noise_dbm"):
            client.solve(request)
    ellipse = {"semiMajor": 0.2, "semiMinor": 0.1, "orientationMajor": 0}
    location = {"point": {"x": 1, "y": 9}, "uncertaintyEllipse": ellipse, "altitude": np.nan}
    assert client.solve(small(users=[{"location_3gpp": location}])).worst_case_sinr > 0


@contextmanager
def refusing(seen):
    """A server that answers 503 to everything."""

    class Refuses(BaseHTTPRequestHandler):
        def do_GET(self):
            seen.append(self.path)
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            self.send_response(503)
            self.send_header("Retry-After", "30")
            self.end_headers()

        do_POST = do_GET

    with ThreadingHTTPServer(("127.0.0.1", 0), Refuses) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_a_timeout_covers_retries_and_a_service_that_never_answers():
    with refusing([]) as url, socket.create_server(("127.0.0.1", 0)) as mute:
        with pytest.raises(beamfocus.UnavailableError):
            beamfocus.Client(url).solve(small(), timeout=0.1)
        with pytest.raises(beamfocus.WaitTimeoutError) as caught:
            beamfocus.Client(f"127.0.0.1:{mute.getsockname()[1]}").wait("a-job", timeout=0.1)
    assert caught.value.job_id == "a-job"


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_this_machine_is_never_reached_through_a_proxy(embedded, monkeypatch, host):
    async def listed():
        async with beamfocus.AsyncClient(f"{host}:{embedded.port}", retries=0) as client:
            return await client.jobs(limit=1)

    with refusing(seen := []) as proxy:
        monkeypatch.setenv("no_proxy", "")
        monkeypatch.setenv("http_proxy", proxy)
        monkeypatch.setenv("all_proxy", proxy.replace("http", "socks5"))
        assert beamfocus.Client(f"{host}:{embedded.port}", "key", 0).jobs(limit=1) == asyncio.run(listed())
    assert seen == []


def test_another_machine_is_reached_through_its_proxy_and_an_unusable_one_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "socksio", None)
    with refusing(seen := []) as proxy:
        monkeypatch.setenv("no_proxy", "")
        monkeypatch.setenv("http_proxy", proxy)
        monkeypatch.setenv("all_proxy", proxy.replace("http", "socks5"))
        with pytest.raises(beamfocus.UnavailableError):
            beamfocus.Client("beams.invalid", retries=0).job("a")
        monkeypatch.setenv("http_proxy", "")
        with pytest.raises(beamfocus.BeamfocusError, match=r"Install httpx\[socks\]"):
            beamfocus.Client("beams.invalid")
    assert seen == ["http://beams.invalid/jobs/a"]


def test_a_service_that_is_not_there():
    with pytest.raises(beamfocus.UnavailableError, match="Cannot reach"):
        beamfocus.Client(f"http://127.0.0.1:{free_port()}", retries=1).solve(small())


@pytest.mark.parametrize(
    "code",
    ["import beamfocus; beamfocus.Client()", "import beamfocus_cli.main", "import beamfocus_service.server"],
)
def test_no_solver_is_imported_by(code):
    check = (
        f"{code}; import sys; print(*sorted({{'numba', 'scs', 'cvxpy', 'celery', 'matplotlib'}} & "
        "set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == ""


def test_a_method_a_status_and_a_warning_of_a_later_release_are_read(embedded):
    job = embedded.solve(small())
    job["result"] |= {"method": "oracle", "holds": "mostly", "warnings": [{"code": "new", "detail": "…"}]}
    paused = job | {"status": "paused", "kind": "survey", "done": False, "result": None}
    replies = iter([paused, job | {"status": "delivered"}])
    transport = httpx.MockTransport(lambda _: httpx.Response(200, json=next(replies)))
    with beamfocus.Client(http_client=httpx.Client(transport=transport, base_url="http://service")) as client:
        result = client.solve(small())
    assert (result.method, result.holds, result.warnings[0].code) == ("oracle", "mostly", "new")
