"""Clients that stall, say nothing or hang up cost the others nothing."""

import json
import resource
import socket
import time
from contextlib import ExitStack

import httpx
import psutil
import pytest
import redis

from tests.cluster import eventually
from tests.scenes import slow, small


def connect(cluster, stack, sent=b""):
    connection = stack.enter_context(socket.create_connection(("127.0.0.1", cluster.port), timeout=10))
    connection.sendall(sent)
    return connection


@pytest.mark.parametrize("sent", [10, 15_000_000])
@pytest.mark.slow
def test_stalled_uploads_hold_up_no_one(embedded, sent):
    body = json.dumps(small()).encode().ljust(16_000_000)
    head = f"POST /beamforming HTTP/1.1\r\nHost: here\r\nContent-Length: {len(body)}\r\n\r\n".encode()
    with ExitStack() as stack:
        stalled = [connect(embedded, stack, head + body[:sent]) for _ in range(9)]
        job = embedded.http.post("/beamforming?wait=20", content=body[:40_000], timeout=25).json()
        assert embedded.http.get(f"/jobs/{job['id']}/plot", timeout=25).status_code == 200
        stalled[-1].sendall(body[sent:])
        assert stalled[-1].recv(12) == b"HTTP/1.1 202"


@pytest.mark.slow
def test_waiters_share_one_look_at_the_store_and_leave_when_they_hang_up(scaled):
    server, job = redis.Redis.from_url(scaled.redis_url), scaled.submit(slow(60))

    def reads_in_a_second():
        server.config_resetstat()
        time.sleep(1)
        calls = server.info("commandstats")
        return [calls.get(f"cmdstat_{name}", {}).get("calls", 0) for name in ("hmget", "zrange")]

    with ExitStack() as stack:
        for _ in range(200):
            connect(scaled, stack, f"GET /jobs/{job['id']}?wait=60 HTTP/1.1\r\nHost: here\r\n\r\n".encode())
        eventually(lambda: (reads := reads_in_a_second())[0] < 20 and reads[1], 6)
    eventually(lambda: reads_in_a_second()[1] == 0, 6)
    assert scaled.job(job)["status"] == "running"


@pytest.mark.slow
def test_silent_connections_are_closed_and_never_use_up_the_descriptors(breakable):
    cluster = breakable("embedded")
    gateway = psutil.Process(cluster.processes["gateway"].pid)
    before = gateway.rlimit(resource.RLIMIT_NOFILE)
    with ExitStack() as stack:
        silent = [connect(cluster, stack, sent) for sent in (b"", b"GET /jobs HTTP/1.1\r\nHo")]
        assert [connection.recv(1) for connection in silent] == [b"", b""]
        eventually(lambda: "that sent no request in time" in cluster.logs(), 15)

        gateway.rlimit(resource.RLIMIT_NOFILE, (200, before[1]))
        stack.callback(gateway.rlimit, resource.RLIMIT_NOFILE, before)
        for n in range(400):
            connect(cluster, stack, b"POST /beamforming HTTP/1.1\r\nHost: here\r\nContent-Length: 9\r\n\r\n")
            if n % 20 == 0:
                assert httpx.get(f"{cluster.url}/readyz", verify=False).status_code == 200
        assert gateway.num_fds() < 200
