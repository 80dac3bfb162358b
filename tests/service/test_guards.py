"""Keys, origins, sizes and logs."""

import base64
import gzip
import http.client
import json
import pickle
import re
import socket
import subprocess
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import numpy as np
import pytest
import redis
from fastapi.testclient import TestClient

from beamfocus.scenarios import paper_draw
from beamfocus_service.app import create_app
from beamfocus_worker.settings import Settings
from tests.cluster import BEAMFOCUS, MODES, Cluster, clean_environment, eventually
from tests.scenes import disc, small

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=MODES)
def guarded(request, tmp_path_factory):
    settings = {
        "api_keys": "first-secret, second-secret",
        "allowed_origins": "https://Lab.example/",
        "log_level": "debug",
        "root_path": "lab/beams/",
    }
    with Cluster(
        tmp_path_factory.mktemp("guarded"), request.param, max_body_bytes=50_000, **settings
    ) as cluster:
        yield cluster


def test_keys_guard_all_but_health_and_the_static_pages(guarded):
    def status(path, key=None, method="GET"):
        return httpx.request(
            method, guarded.url + path, headers={"Authorization": key} if key else {}
        ).status_code

    for path in ("/", "/healthz", "/readyz", "/docs", "/openapi.json", "/static/main.js"):
        assert status(path) == 200
    for path, operations in guarded.http.get("/openapi.json").json()["paths"].items():
        for method in operations if path not in ("/healthz", "/readyz") else ():
            assert status(path, method=method) == 401
    for wrong in (
        "Bearer first",
        "Bearer first-secret2",
        "first-secret",
        "Basic first-secret",
        "Bearer",
        "Bearer é".encode(),
    ):
        assert status("/jobs", wrong) == 401
    assert status("/jobs", "Bearer first-secret") == status("/metrics", "bearer second-secret") == 200


def test_without_keys_only_names_that_no_other_site_can_take_are_answered(service):
    def reply(host, path="/jobs"):
        return service.http.get(path, headers={"Host": host})

    ours = [
        "localhost:80",
        "gateway",
        "10.1.2.3:8",
        "[::1]:8",
        "[::ffff:1.2.3.4]",
        "Lab.local.",
        "a.b.localhost",
    ]
    assert {reply(host).status_code for host in [*ours, socket.getfqdn()]} == {200}
    for host in ("other.example:8000", "127.0.0.1.other.example", "a.local.example", "localhost.example."):
        assert {reply(host, path).json()["code"] for path in ("/jobs", "/", "/streams/a")} == {"foreign_host"}
    foreign = {"Host": "other.example", "Origin": "http://other.example"}
    assert service.http.post("/beamforming", json=small(), headers=foreign).status_code == 403


def test_other_names_need_keys_or_a_setting(guarded):
    assert guarded.http.get("/jobs", headers={"Host": "other.example"}).status_code == 200
    app = create_app(Settings(allowed_hosts="Beams.example:8000, *.lab.example"))
    statuses = [
        TestClient(app, f"http://{host}").get("/healthz").status_code
        for host in ("beams.example", "a.lab.example", "a.beams.example")
    ]
    assert statuses == [200, 200, 403]


def test_an_offer_to_upgrade_is_passed_over(embedded):
    offer = {
        "Connection": "Upgrade, HTTP2-Settings",
        "Upgrade": "h2c",
        "HTTP2-Settings": "AAMAAABkAAQAoAAAAAIAAAAA",
    }
    body = json.dumps(small()).encode()
    with closing(http.client.HTTPConnection("127.0.0.1", embedded.port, timeout=30)) as connection:
        for each in (body, body.ljust(300_000), iter([body[:9], body[9:]])):
            connection.request("POST", "/beamforming?wait=20", each, offer)
            assert json.load(connection.getresponse())["status"] == "succeeded"
    assert "upgrade" not in embedded.logs().lower()


def test_another_site_may_not_write(guarded):
    def post(origin):
        return guarded.http.post("/beamforming", json=small(), headers={"Origin": origin})

    assert [
        post(origin).status_code for origin in ("https://other.example", "null", "http://127.0.0.1:1")
    ] == [403] * 3
    assert guarded.http.delete("/jobs/any", headers={"Origin": "https://other.example"}).status_code == 403
    assert post(guarded.url).status_code == 202
    assert post("https://lab.example").headers["Access-Control-Allow-Origin"] == "https://lab.example"


def test_the_page_may_write_through_a_proxy_that_drops_the_port(guarded):
    def post(origin="http://lab:8080", **headers):
        headers = {"Origin": origin, "Host": "lab", "Content-Type": "application/json"} | headers
        return guarded.http.post("/beamforming", content=json.dumps(small()), headers=headers).status_code

    assert post() == post(**{"Host": "upstream", "Sec-Fetch-Site": "same-origin"}) == 202
    assert post("http://other:8080") == post(**{"Sec-Fetch-Site": "same-site"}) == 403
    assert post(**{"Content-Type": "text/plain"}) == post(Host="lab:8000") == 403


@pytest.mark.parametrize("prefix", ["", "/lab/beams"], ids=["stripped", "passed on"])
def test_behind_a_path_prefix(guarded, prefix):
    location = guarded.http.post(f"{prefix}/beamforming", json=small()).headers["Location"]
    assert location.startswith("/lab/beams/jobs/")
    assert guarded.http.get(location).status_code == 200
    with httpx.Client(base_url=guarded.url) as keyless:
        assert keyless.get(location).status_code == 401
        links = re.findall(r"""["'](/[^"']+\.(?:js|css|json))["']""", keyless.get(f"{prefix}/docs").text)
        assert [link.startswith("/lab/beams/") for link in links] == [True] * 3
        for path in (*(link.replace("/lab/beams", prefix) for link in links), f"{prefix}/static/main.js"):
            assert keyless.get(path).status_code == 200
        assert keyless.get(f"{prefix}/openapi.json").json()["servers"] == [{"url": "/lab/beams"}]


def test_a_compressed_body_is_accepted_within_the_limit(guarded):
    def post(body, encoding="gzip"):
        return guarded.http.post("/beamforming", content=body, headers={"Content-Encoding": encoding})

    plain = json.dumps(small()).encode()
    assert [post(pack(plain.ljust(45_000))).status_code for pack in (gzip.compress, zlib.compress)] == [
        202
    ] * 2
    assert post(gzip.compress(plain.ljust(10_000_000))).status_code == 413
    assert "cut short" in post(gzip.compress(plain)[:-9]).json()["detail"]
    assert "compressed with zstd" in post(b"\x28\xb5\x2f\xfd", "zstd").json()["detail"]


def test_a_large_body_is_refused_before_it_is_sent(guarded):
    connection = http.client.HTTPConnection("127.0.0.1", guarded.port, timeout=5)
    connection.request(
        "POST",
        "/beamforming",
        headers={"Content-Length": "999999999", "Authorization": "Bearer first-secret"},
    )
    assert connection.getresponse().status == 413
    connection.close()
    assert guarded.http.post("/beamforming", content=iter([b" " * 30_000] * 2)).status_code == 413


def test_a_client_that_sends_everything_first_still_sees_the_refusal(guarded):
    for key, status in (("first-secret", 413), ("wrong", 401)):
        with closing(http.client.HTTPConnection("127.0.0.1", guarded.port, timeout=10)) as connection:
            connection.request(
                "POST",
                "/beamforming",
                b" " * 20_000_000,
                {"Connection": "close", "Authorization": f"Bearer {key}"},
            )
            assert connection.getresponse().status == status


def test_logs_have_job_ids_but_no_keys_or_positions(guarded):
    job = guarded.solve(small(users=[disc([7.654321, 12.345678], 0.1)]))
    guarded.http.post("/beamforming", json=small(users=[disc([7.654321, 12.345678], 50)]))
    assert re.fullmatch("[0-9a-f]{32}", job["id"])
    eventually(lambda: job["id"] in guarded.logs())
    assert not re.search(r"secret|7\.65432|12\.34567", guarded.logs())


def test_a_worker_ignores_a_pickled_message(scaled):
    message = {
        "body": base64.b64encode(pickle.dumps(((), {}, {}))).decode(),
        "content-type": "application/x-python-serialize",
        "content-encoding": "binary",
        "headers": {"task": "beamfocus.run_next", "id": "1", "lang": "py"},
        "properties": {
            "body_encoding": "base64",
            "delivery_tag": "1",
            "delivery_info": {"exchange": "", "routing_key": ""},
        },
    }
    redis.Redis.from_url(scaled.redis_url).lpush("beamfocus:tickets", json.dumps(message))
    eventually(lambda: "Refusing to deserialize" in scaled.logs())
    assert scaled.solve(small())["attempts"] == 1


@pytest.mark.parametrize(("keys", "warned"), [("", True), ("a-key", False)])
def test_listening_beyond_loopback_without_a_key_warns(tmp_path, keys, warned):
    command = [*BEAMFOCUS, "serve", "--host", "0.0.0.0", "--port", "0", "--workers", "1"]
    with subprocess.Popen(
        command, env=clean_environment(data_dir=tmp_path, api_keys=keys), stderr=subprocess.PIPE, text=True
    ) as server:
        first_line = server.stderr.readline()
        server.kill()
    assert ("BEAMFOCUS_API_KEYS" in first_line) == warned


def test_the_gateway_stays_responsive_under_the_largest_jobs(service):
    """A generous deadline; the benchmarks measure the delay itself."""
    points = np.random.default_rng(0).uniform(1, 9, (1_000_000, 2)).round(2).tolist()
    field = small(users=[disc([1, 9], 0.1)], precoders={"real": [0.01] * 32, "imag": [0] * 32}, points=points)
    bodies = {"/evaluations": json.dumps(field), "/beamforming": json.dumps(paper_draw(0, 8, 45, 4096, 64))}

    def load(path):
        job = service.http.post(f"{path}?wait=80", content=bodies[path]).headers["Location"]
        return [service.http.get(job + part).status_code for part in ("", "/precoders?format=csv", "/plot")]

    with ThreadPoolExecutor(2) as pool, httpx.Client(base_url=service.url) as probe:
        loads, slowest = [pool.submit(load, path) for path in bodies], 0
        while not all(each.done() for each in loads):
            slowest = max(slowest, probe.get("/healthz").elapsed.total_seconds())
            time.sleep(0.02)
    assert [each.result() for each in loads] == [[200] * 3] * 2
    assert slowest < 1
