"""A controller's loop: the stream's latest answer, weights in the reply, staleness, and the scene."""

import asyncio
import io
import json
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from urllib.parse import quote

import httpx
import numpy as np
import psutil
import pytest

import beamfocus
from tests.cluster import Cluster, alive, eventually
from tests.physics import warning_codes
from tests.scenes import disc, slow, small, world_case

# Its result is too large to travel with the news that it has ended.
LARGE = {"array": {"kind": "ula", "elements": 1024}, "users": [disc([-9, 90], 0.1), disc([9, 80], 0.1)]}


@pytest.fixture
def name():
    return f"hall 3/../{uuid.uuid4()}?ü"


@pytest.fixture
def client(service):
    with beamfocus.Client(service.url) as client:
        yield client


def test_a_stream_gives_its_newest_success(service, client, name):
    with pytest.raises(beamfocus.NotFoundError, match="No fix"):
        client.latest(name)
    jobs = [service.solve(small(stream=name, seed=seed)) for seed in range(3)]
    other = service.solve(small(stream=name + "x"))
    service.finish(service.submit(small(stream=name, expires_in_s=0)))
    for after in (None, jobs[0]["id"], "gone"):
        assert client.latest(name, after) == client.job(jobs[-1]["id"])
    with pytest.raises(beamfocus.WaitTimeoutError, match="no newer answer"):
        client.latest(name, jobs[-1]["id"], timeout=0.1)
    with pytest.raises(beamfocus.RequestError, match="not of this stream"):
        client.latest(name, other["id"])


@pytest.mark.parametrize("changes", [{}, LARGE], ids=["small", "large"])
def test_a_follower_is_woken_by_each_next_answer(service, client, name, changes):
    with ThreadPoolExecutor(1) as follower:
        last = None
        for _ in range(2):
            waiting = follower.submit(client.latest, name, last, 60)
            service.solve(small(stream=name + "x"))
            time.sleep(0.05)
            assert not waiting.done()
            posted = service.solve(small(stream=name, **changes))
            last = waiting.result(20)
            assert last.id == posted["id"]
            assert last.result.worst_case_sinr == posted["result"]["worst_case_sinr"]


def test_a_wait_that_runs_out_gives_the_same_fix(embedded):
    job = embedded.solve(small(stream=(name := uuid.uuid4().hex)))
    assert embedded.http.get(f"/streams/{name}", params={"after": job["id"], "wait": 0.05}).json() == job


@pytest.mark.parametrize("file_format", ["npy", "fc32", "iq16", "CSV"])
def test_the_weights_come_with_the_reply(service, file_format):
    request = small(array={"kind": "ula", "elements": 2, "names": ["a", "b"]}, k_factor_db=20)
    request["users"][0] = {"position": [-2, 11], "covariance": np.eye(2).tolist(), "confidence": 50}
    reply = service.http.post("/beamforming", params={"wait": 30, "format": file_format}, json=request)
    later = service.http.get(reply.headers["Location"] + "/precoders", params={"format": file_format})
    result = service.http.get(reply.headers["Location"]).json()["result"]
    assert (reply.status_code, reply.content) == (200, later.content)
    assert float(reply.headers["X-Worst-Case-SINR-dB"]) == result["worst_case_sinr_db"]
    assert float(reply.headers["X-Reliable-SINR-dB"]) == result["reliable_sinr_db"]
    assert reply.headers["X-Warnings"].startswith("confidence_low")
    assert reply.headers.get("X-IQ-Scale") == later.headers.get("X-IQ-Scale")
    if file_format == "npy":
        assert np.load(io.BytesIO(reply.content)).real.tolist() == result["precoders"]["real"]


def test_without_a_success_the_reply_is_the_job(embedded):
    def post(request, **params):
        return embedded.http.post("/beamforming", params={"format": "npy"} | params, json=request)

    unwaited, expired = post(small()), post(small(expires_in_s=0), wait=30)
    assert (unwaited.status_code, unwaited.json()["status"]) == (202, "queued")
    assert (expired.status_code, expired.json()["error"]["code"]) == (200, "expired")
    wrong, unfit = post(small(), format="xls"), post(small(), format="phases", wait=30)
    assert (wrong.status_code, "Location" in wrong.headers) == (422, False)
    assert (unfit.status_code, embedded.http.get(unfit.headers["Location"]).json()["status"]) == (
        422,
        "succeeded",
    )


def test_time_in_the_queue_makes_a_fix_stale(service, client):
    assert client.solve(small(valid_for_s=600)).warnings == []
    blocker = service.submit(slow(60))
    service.until(blocker, status="running")
    job = client.submit(small(valid_for_s=0.4))
    time.sleep(0.45)
    client.cancel(blocker["id"])
    result = client.wait(job)
    assert [warning.code for warning in result.warnings] == ["stale"]
    assert client.jobs(limit=1).jobs[0].result.warnings == result.warnings


def test_a_result_is_valid_from_its_arrival_and_never_comes_as_a_file_after_that(service, client, name):
    def post():
        request, key = small(valid_for_s=1.5, stream=name), {"Idempotency-Key": quote(name)}
        return service.http.post("/beamforming?wait=30&format=fc32", json=request, headers=key)

    fresh = post()
    job = client.latest(name)
    assert (job.result.valid_until - job.created_at).total_seconds() == pytest.approx(1.5, abs=1e-5)
    assert datetime.fromisoformat(fresh.headers["X-Valid-Until"]) == job.result.valid_until
    assert job.result.warnings == []
    eventually(lambda: warning_codes(client.latest(name).result) == ["stale"], 5)
    assert [warning["code"] for warning in post().json()["result"]["warnings"]] == ["stale"]
    assert service.http.get(f"/jobs/{job.id}/precoders").headers["X-Warnings"] == "stale"
    assert client.job(job) == job


def test_a_result_that_ends_late_is_the_job_and_its_evaluation_is_not_stale(service, client):
    job = service.http.post("/beamforming?wait=30&format=npy", json=small(valid_for_s=1e-5)).json()
    assert job["result"]["warnings"][0]["code"] == "stale"
    again = client.evaluate({"job": job["id"]})
    assert (again.warnings, again.valid_until) == ([], None)


def test_valid_for_no_time_never_runs_out(client):
    for result in (client.solve(small(valid_for_s=0)), beamfocus.solve(small(valid_for_s=0))):
        assert (result.warnings, result.valid_until) == ([], None)


def test_a_fix_that_is_slow_to_arrive_is_stale_and_displaces_no_newer_one(service, client, name):
    newer = []

    def body():
        text = json.dumps(small(stream=name, valid_for_s=0.2)).encode()
        yield text[:10]
        time.sleep(0.3)
        newer.append(client.submit(small(stream=name)))
        client.wait(newer[0])
        yield text[10:]

    late = service.http.post("/beamforming?wait=30", content=body()).json()
    assert late["result"]["warnings"][0]["code"] == "stale"
    assert client.latest(name).id == newer[0].id


@pytest.mark.slow
def test_a_helper_starts_before_the_first_large_fix(tmp_path):
    with Cluster(tmp_path) as cluster:
        assert (len(cluster.helpers("chores")), cluster.helpers("painting")) == (1, [])


@pytest.mark.slow
def test_a_large_fix_waits_for_no_picture(embedded):
    first, *jobs = (embedded.solve(small(seed=seed)) for seed in range(11))
    assert embedded.http.get(f"/jobs/{first['id']}/plot").is_success
    [painter] = embedded.helpers("painting")
    painter.suspend()
    with ThreadPoolExecutor(len(jobs)) as pool:
        try:
            pictures = [pool.submit(embedded.http.get, f"/jobs/{job['id']}/plot") for job in jobs]
            large = json.dumps(small(**LARGE)).encode().ljust(100_000)
            assert embedded.http.post("/beamforming?wait=30&format=mat", content=large).is_success
            assert not any(picture.done() for picture in pictures)
        finally:
            painter.resume()
        assert all(picture.result().is_success for picture in pictures)


@pytest.mark.slow
def test_a_picture_that_nobody_waits_for_is_dropped(embedded):
    first, second = (embedded.solve(small(seed=seed)) for seed in (20, 21))
    assert embedded.http.get(f"/jobs/{first['id']}/plot").is_success
    [painter] = embedded.helpers("painting")
    assert 0 < painter.nice() - psutil.Process().nice() <= 5  # more would starve it on busy cores
    painter.suspend()
    with pytest.raises(httpx.ReadTimeout):
        embedded.http.get(f"/jobs/{second['id']}/plot", timeout=0.5)
    eventually(lambda: not alive(painter))
    assert embedded.http.get(f"/jobs/{second['id']}/plot").is_success


def test_each_slot_has_a_file_of_its_own(service, client):
    request = small(slots={"max_users": 1})
    whole = service.http.post("/beamforming?wait=30&format=fc32", json=request)
    assert (whole.status_code, whole.json()["errors"][0]["pointer"]) == (422, "/slot")
    job = client.job(whole.headers["Location"].removeprefix("/jobs/"))
    second = service.http.post("/beamforming?wait=30&format=npy&slot=1", json=request).content
    assert second == client.precoders(job, slot=1)
    assert np.array_equal(np.load(io.BytesIO(second)), job.result.precoders * [[0], [1]])
    for wrong in ("2", "-1", "one"):
        assert service.http.get(f"/jobs/{job.id}/precoders?slot={wrong}").status_code == 422
        assert (
            service.http.post(f"/beamforming?wait=30&format=npy&slot={wrong}", json=request).status_code
            == 422
        )


def test_a_scene_is_answered_and_not_stored(service, client):
    request = world_case("goal-all")["request"] | world_case("room-box")["request"]
    job = service.solve(small())
    large = small(array={"kind": "custom", "positions": np.linspace([0, 0, -0.5], [1, 0, 0.5], 1000)})
    for each in (request, large):
        assert client.scene(each) == beamfocus.scene(each)
    evaluation = small(precoders=job["result"]["precoders"])
    assert client.scene({"job": job["id"]}) == beamfocus.scene(evaluation)
    assert client.jobs(limit=1).jobs[0].id == job["id"]
    with pytest.raises(beamfocus.RequestError, match="/carrier_hz"):
        client.scene(small(carrier_hz=16))


def test_a_scene_shows_facing_motion_planes_and_overlaps():
    array = {"kind": "upa", "rows": 1, "columns": 2, "spacing_m": 1, "facing": [1, 0, 0], "center": [0, 0, 2]}
    users = [{"position": [5, y, 1], "radius_m": 0.2, "velocity_mps": [0, 2]} for y in (0, 1)]
    room = {"min": [-1, -9, 0], "max": [9, 9, 3], "floor": "concrete"}
    request = small(array=array, users=users, valid_for_s=1, room=room)
    view = beamfocus.scene(request)
    np.testing.assert_allclose(view.elements, [[0, 0.5, 2], [0, -0.5, 2]])
    np.testing.assert_allclose(view.boresights, [[1, 0, 0]] * 2)
    moving, still = view.users[0].outline, view.users[0].outline_at_fix
    assert (moving.center, still.center, still.semi_major_m) == ([5, 1, 1], [5, 0, 1], pytest.approx(0.2))
    assert (abs(moving.angle_deg), moving.semi_major_m**2) == pytest.approx((90, view.users[0].Q[1][1]))
    assert [(plane.name, plane.normal) for plane in view.planes] == [("the floor", [0, 0, 1])]
    assert [warning.code for warning in view.warnings] == ["regions_overlap"]
    assert beamfocus.scene(request | {"slots": "auto"}).warnings == []


@pytest.mark.parametrize("route", ["/beamforming", "/evaluations", "/scenes"])
def test_the_service_never_opens_a_path(embedded, tmp_path, route):
    (path := tmp_path / "list.csv").write_text("0,0\n1,0\n")
    for positions in (str(path), {"file": str(path)}):
        reply = embedded.http.post(route, json=small(array={"kind": "custom", "positions": positions}))
        assert (reply.status_code, "never opens a path" in reply.json()["errors"][0]["detail"]) == (422, True)


def test_solve_many_keeps_order_and_counts(service, client, name):
    requests = [small(power_dbm=level, stream=name if level % 8 < 3 else None) for level in range(24)]
    requests.append(small(precoders=np.ones((2, 32)) / 100))
    counts = []
    results = client.solve_many(iter(requests), progress=lambda done, total: counts.append((done, total)))
    assert [30 + 10 * np.log10(each.power_w) for each in results[:-1]] == pytest.approx(range(24), abs=1e-3)
    assert (results[-1].method, counts) == ("evaluation", [(done, 25) for done in range(1, 26)])


def test_a_failure_among_many_is_raised_or_takes_its_place(embedded):
    async def keeping(requests):
        async with beamfocus.AsyncClient(embedded.url) as client:
            return await client.solve_many(requests, return_exceptions=True)

    outcomes = asyncio.run(keeping([small(), small(carrier_hz=1), small(expires_in_s=0), small()]))
    kinds = [beamfocus.Result, beamfocus.RequestError, beamfocus.ExpiredError, beamfocus.Result]
    assert list(map(type, outcomes)) == kinds
    with beamfocus.Client(embedded.url) as client:
        with pytest.raises(beamfocus.ExpiredError) as caught:
            client.solve_many([small(), small(expires_in_s=0), slow(60), slow(60)])
        assert "request 1 of 4" in caught.value.__notes__[0]
        assert [job.status for job in client.jobs(limit=2).jobs] == ["canceled"] * 2


def test_a_client_uses_the_callers_httpx_client_and_leaves_it_as_it_was(embedded):
    seen = []
    with httpx.Client(
        base_url=embedded.url, headers={"X-Lab": "7"}, event_hooks={"request": [seen.append]}
    ) as http:
        with beamfocus.Client(api_key="key", http_client=http) as client:
            assert client.solve(small()).worst_case_sinr > 1
        assert (seen[0].headers["X-Lab"], seen[0].headers["Authorization"]) == ("7", "Bearer key")
        assert http.get("/healthz").is_success and "Authorization" not in seen[-1].headers


def test_records_are_flat_and_alike():
    result = beamfocus.solve(
        small(users=[disc([-2, 11], 0.1, id="a"), {"position": [5, 18, 1], "radius_m": 0.2}])
    )
    first, second = result.to_records()
    assert first.keys() == second.keys()
    assert all(isinstance(value, str | int | float | None) for value in (first | second).values())
    assert (first["id"], first["z_m"], second["z_m"], second["Q_zz"]) == ("a", 0, 1, pytest.approx(0.04))
    assert (second["worst_case_sinr_db"], second["result_gap_db"]) == (
        result.users[1].worst_case_sinr_db,
        result.gap_db,
    )
