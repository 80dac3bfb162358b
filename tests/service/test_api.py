"""The routes, through a real gateway in both modes."""

import csv
import io
import json

import numpy as np
import pytest
from scipy.io import loadmat

import beamfocus
from beamfocus.scenarios import EVALUATION_EXAMPLES, EXAMPLES
from tests.cluster import eventually
from tests.physics import World, assert_honest
from tests.scenes import disc, request_of, slow, small


def result_of(job):
    return beamfocus.Job.model_validate(job).result


def assert_problem(reply, status, pointer=None):
    assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json")
    assert reply.json()["status"] == status
    assert len(reply.content) < 10_000
    assert pointer is None or reply.json()["errors"][0]["pointer"] == pointer


def test_post_then_poll(service):
    request = request_of("paper-0", method="sdr")
    reply = service.http.post("/beamforming", json=request)
    assert (reply.status_code, reply.headers["location"]) == (202, f"/jobs/{reply.json()['id']}")
    job = service.until(reply.json(), done=True)
    assert (job["status"], job["attempts"], job["error"], job["progress"]) == ("succeeded", 1, None, None)
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]
    assert_honest(request, result_of(job))


@pytest.mark.parametrize(
    "options", [{"params": {"wait": 60}}, {"headers": {"Prefer": "respond-async, wait=60"}}]
)
def test_waiting_gives_what_a_local_solve_gives(service, options):
    reply = service.http.post("/beamforming", json=small(), **options)
    assert reply.status_code == 200
    assert np.array_equal(result_of(reply.json()).precoders, beamfocus.solve(small()).precoders)


@pytest.mark.slow
def test_a_running_job_shows_progress_and_can_be_canceled(service):
    reply = service.http.post("/beamforming?wait=0.2", json=slow(60))
    job = reply.json()
    assert reply.status_code == 202
    progress = eventually(lambda: (seen := service.job(job)["progress"]) and seen["best_sinr_db"] and seen)
    assert progress["elapsed_s"] > 0
    assert_problem(service.http.get(f"/jobs/{job['id']}/precoders"), 409)
    canceled = service.http.delete(f"/jobs/{job['id']}").json()
    assert (canceled["status"], canceled["done"], canceled["result"]) == ("canceled", True, None)
    finished = service.solve(small())
    assert service.http.delete(f"/jobs/{finished['id']}").json() == finished
    assert service.job(job) == canceled


def test_the_documented_examples_work(service):
    for path, examples in (("/beamforming", EXAMPLES), ("/evaluations", EVALUATION_EXAMPLES)):
        for example in examples.values():
            job = service.http.post(f"{path}?wait=60", json=example.request).json()
            result = beamfocus.Job.model_validate(job).result
            assert result.promised_db(result) > 0
            scene = service.http.post("/scenes", json=example.request).json()
            assert service.http.get(f"/jobs/{job['id']}/scene").json() == scene


@pytest.mark.slow
def test_a_job_expires_behind_a_long_one(service):
    blocker = service.submit(slow(60))
    job = service.submit(small(expires_in_s=0.3), params={"wait": 20})
    service.http.delete(f"/jobs/{blocker['id']}")
    assert (job["status"], job["error"]["code"], job["started_at"]) == ("failed", "expired", None)


@pytest.mark.slow
def test_a_fast_controller_gets_its_newest_fix_next(service):
    blocker = service.until(service.submit(slow(60)), status="running")
    fixes = [service.submit(small(stream="fast", users=[disc([n / 10, 12], 0.2)])) for n in range(5)]
    other = service.submit(small())
    fixes.append(service.submit(small(stream="fast", users=[disc([1, 12], 0.2)])))
    service.http.delete(f"/jobs/{blocker['id']}")
    assert service.finish(fixes[-1])["started_at"] < service.finish(other)["started_at"]
    assert [service.job(fix)["status"] for fix in fixes] == ["canceled"] * 5 + ["succeeded"]


@pytest.mark.slow
def test_a_stream_keeps_a_hard_scenes_answer(service):
    first, second = (
        service.solve(request_of("room-ceiling-wide", stream="hard"))["result"] for _ in range(2)
    )
    assert (first["starts"], second["starts"]) == (8, 1)
    assert second["worst_case_sinr_db"] > first["worst_case_sinr_db"] - 0.1


def test_idempotency_keys(service):
    key = {"Idempotency-Key": "fix 17"}
    first = service.submit(small(), headers=key)
    again = service.submit(small(carrier_hz="16e9"), headers=key, params={"wait": 30})
    assert (again["id"], again["status"]) == (first["id"], "succeeded")
    assert_problem(service.http.post("/beamforming", json=small(seed=1), headers=key), 422)


def test_listing(service):
    ids = [service.solve(small(seed=seed))["id"] for seed in range(3)]
    page = service.http.get("/jobs", params={"limit": 2, "status": "Succeeded"}).json()
    rest = service.http.get(
        "/jobs", params={"limit": 1, "status": "succeeded", "cursor": page["next_cursor"]}
    ).json()
    assert [job["id"] for job in page["jobs"] + rest["jobs"]] == ids[::-1]
    assert "precoders" not in page["jobs"][0]["result"]
    assert page["jobs"][0]["result"]["worst_case_sinr"] > 0
    assert service.http.get("/jobs?status=running").json() == {"jobs": [], "next_cursor": None}


def test_listing_by_stream_and_kind(service):
    fix = service.solve(small(stream="listed é"))
    evaluation = service.http.post("/evaluations?wait=30", json={"job": fix["id"]}).json()
    with beamfocus.Client(service.url) as client:
        page = client.jobs(stream="listed é")
        assert [(job.id, job.result.method) for job in page.jobs] == [(fix["id"], "exact")]
        assert client.jobs(kind="beamforming", limit=1).jobs[0].id == fix["id"]
        assert client.jobs(kind="evaluation", limit=1).jobs[0].id == evaluation["id"]


def test_head_is_get_without_the_body(service):
    job = service.solve(small())["id"]
    for path in (
        "/",
        "/healthz",
        "/readyz",
        "/docs",
        f"/jobs/{job}",
        f"/jobs/{job}/precoders",
        "/jobs/unknown",
    ):
        head, get = service.http.head(path), service.http.get(path)
        assert (head.status_code, head.content) == (get.status_code, b"")
        assert head.headers["Content-Length"] == str(len(get.content))


def test_exports(service):
    array = {"kind": "ula", "elements": 3, "names": ["=1+1", 'a,"b', "c"]}
    job = service.solve(
        small(array=array, users=[disc([1, 9], 0.1, id="@me"), disc([-9, 9], 0.1)], weights={"iq_bits": 12})
    )
    result = result_of(job)
    files = {
        name: service.http.get(f"/jobs/{job['id']}/precoders?format={name}")
        for name in ("npy", "MAT", "csv", "iq16")
    }
    assert np.array_equal(np.load(io.BytesIO(files["npy"].content)), result.precoders)
    assert np.array_equal(loadmat(io.BytesIO(files["MAT"].content))["precoders"], result.precoders)
    samples = np.frombuffer(files["iq16"].content, "<i2") * float(files["iq16"].headers["X-IQ-Scale"])
    assert samples.view(complex).reshape(2, 3) == pytest.approx(result.precoders, rel=1e-12)
    rows = list(csv.DictReader(io.StringIO(files["csv"].text)))
    assert [(row["user"], row["element"], row["name"]) for row in rows[:2]] == [
        ("'@me", "0", "'=1+1"),
        ("'@me", "1", 'a,"b'),
    ]
    assert [
        float(row["amplitude"]) * np.exp(1j * np.radians(float(row["phase_deg"]))) for row in rows
    ] == pytest.approx(result.precoders.ravel())


def test_the_picture(service):
    job = service.solve(small(users=[disc([1, 9], 0.1, id=r"$\nonsense$ 用户"), disc([4, 9], 0)]))
    reply = service.http.get(f"/jobs/{job['id']}/plot")
    assert (reply.headers["content-type"], reply.content[:4]) == ("image/png", b"\x89PNG")


def test_evaluating_an_earlier_job(service):
    job = service.solve(small(convention="hermitian"))
    weights = result_of(job).transmit_weights

    def evaluate(**request):
        return result_of(service.http.post("/evaluations?wait=30", json=request | {"job": job["id"]}).json())

    alone = evaluate(points=[0, 10])
    assert alone.worst_case_sinr_db == pytest.approx(job["result"]["worst_case_sinr_db"], abs=0.02)
    assert alone.received_power_w == pytest.approx(np.abs(World(small()).channel([0, 10]) @ weights.T) ** 2)
    assert evaluate(noise_w=1e-8).worst_case_sinr_db < alone.worst_case_sinr_db - 15
    wider = small(users=[disc([-2, 11], 0.3), disc([5, 18], 0.5)])
    assert np.array_equal(evaluate(**wider).precoders, weights)
    assert_honest(wider, evaluate(**wider))
    assert_problem(service.http.post("/evaluations", json={"job": "gone"}), 422, "/job")


@pytest.mark.parametrize(
    "content_type", ["application/x-www-form-urlencoded", "text/plain", "multipart/form-data"]
)
def test_any_content_type_and_encoding(embedded, content_type):
    body = json.dumps(small()).encode("utf-16")
    reply = embedded.http.post(
        "/beamforming?wait=30", content=iter([body[:9], body[9:]]), headers={"Content-Type": content_type}
    )
    assert reply.json()["result"]["worst_case_sinr"] == beamfocus.solve(small()).worst_case_sinr


def test_errors_are_short_problem_documents(service):
    http = service.http
    assert_problem(http.post("/beamforming", content=b'{"a":'), 400)
    assert_problem(http.post("/beamforming", content=b"\xff\xfe\xfd"), 400)
    assert_problem(http.post("/beamforming", content=b"[" * 10**6), 400)
    assert_problem(http.post("/beamforming", json=small(carrier_hz=16)), 422, "/carrier_hz")
    assert_problem(http.post("/beamforming", json=small(users=[{"x" * 999: 1}] * 64)), 422)
    assert_problem(http.post("/beamforming?wait=soon", json=small()), 422, "/wait")
    assert_problem(http.get("/jobs?limit=0"), 422, "/limit")
    assert_problem(http.get("/jobs?cursor=x"), 422, "/cursor")
    assert_problem(http.get("/jobs/unknown"), 404)
    assert_problem(http.delete("/jobs/unknown"), 404)
    assert_problem(http.get("/nowhere"), 404)
    assert_problem(http.put("/jobs"), 405)


def test_metrics_count_a_job(service):
    before = service.metrics()
    service.solve(small())
    after = service.metrics()
    for name in (
        "jobs_accepted_total",
        'jobs_finished_total{outcome="succeeded"}',
        "job_waiting_seconds_count",
        "job_solving_seconds_count",
    ):
        assert after[f"beamfocus_{name}"] == before[f"beamfocus_{name}"] + 1
    assert after["beamfocus_queue_depth"] == after["beamfocus_job_retries_total"] == 0
