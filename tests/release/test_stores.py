"""A service starts on the files that a release left behind when it was killed."""

import base64
import csv
import io
import json
import tarfile

import numpy as np
import pytest
from scipy.io import loadmat

import beamfocus
from tests.cluster import MODES, Cluster
from tests.scenes import RELEASES

pytestmark = pytest.mark.slow


def assert_same_variables(served, recorded):
    """A later release may add more."""
    now, then = (loadmat(io.BytesIO(each)) for each in (served, recorded))
    assert np.array_equal(now["precoders"], then["precoders"])
    assert then.keys() <= now.keys()


def assert_same_columns(served, recorded):
    """A later release may add more.

    Amplitude and phase are worked out anew, and their last bit is the processor's.
    """
    now, then = (list(csv.DictReader(io.StringIO(each.decode()))) for each in (served, recorded))
    assert list(now[0])[: len(then[0])] == list(then[0])
    for name in then[0]:
        found, wanted = ([row[name] for row in rows] for rows in (now, then))
        if name in ("amplitude", "phase_deg"):
            np.testing.assert_array_max_ulp(np.array(found, float), np.array(wanted, float), 2)
        else:
            assert found == wanted


def assert_same_weights_with_headroom(served, recorded):
    """Without `iq_bits`, the releases filled the range with each stream, so that their sum overflowed."""
    now, then = (np.frombuffer(each, "<i2").astype(float) for each in (served, recorded))
    assert np.abs(now - then * (now @ then / (then @ then))).max() < 1.1


@pytest.fixture(
    scope="module",
    params=[(release, mode) for release in RELEASES for mode in MODES],
    ids=lambda each: f"{each[0].name}-{each[1]}",
)
def upgraded(request, tmp_path_factory):
    (release, mode), folder = request.param, tmp_path_factory.mktemp("upgraded")
    with tarfile.open(release / f"{mode}-store.tar.xz") as archive:
        archive.extractall(folder / "data", filter="data")
    cluster = Cluster(folder, mode, retention_s=1e10, accept_job_loss=True)
    if mode == "celery":
        cluster.commands["redis"] += ["--appendonly", "no"]  # or it would not read the snapshot
    with cluster:
        files = [release / f"{mode}-{part}.json" for part in ("jobs", "metrics", "sites")]
        yield cluster, *(json.loads(file.read_text()) if file.exists() else {} for file in files)


def test_results_requests_and_exports_are_unchanged(upgraded):
    cluster, jobs, *_ = upgraded
    for name, job in jobs.items():
        for part, recorded in job["replies"].items():
            both = cluster.http.get(f"/jobs/{job['id']}{part}").content, base64.b64decode(recorded)
            if compare := {"mat": assert_same_variables, "csv": assert_same_columns}.get(part[-3:]):
                compare(*both)
            elif part.endswith("iq16") and name != "radio":
                assert_same_weights_with_headroom(*both)
            else:
                assert both[0] == both[1], (name, part)


def test_unfinished_jobs_finish_and_the_counters_go_on(upgraded):
    cluster, jobs, before, _ = upgraded
    unfinished = {name: job for name, job in jobs.items() if job["status"] in ("queued", "running")}
    with beamfocus.Client(cluster.url) as client:
        results = {name: client.wait(job["id"], timeout=60) for name, job in unfinished.items()}
        assert client.job(jobs["running"]["id"]).attempts == 2
        radio = client.wait(jobs["radio"]["id"])
    assert results["queued"].worst_case_sinr == beamfocus.solve(jobs["queued"]["request"]).worst_case_sinr
    assert results["queued evaluation"].worst_case_sinr_db == pytest.approx(
        radio.worst_case_sinr_db, abs=0.02
    )
    assert results["queued fix"].gap_db < 0.1
    after, succeeded = cluster.metrics(), 'beamfocus_jobs_finished_total{outcome="succeeded"}'
    assert before.keys() <= after.keys()
    assert after[succeeded] == before[succeeded] + len(unfinished)


def test_a_retry_returns_its_first_job_and_all_are_listed(upgraded):
    cluster, jobs, *_ = upgraded
    for name, job in jobs.items():
        reply = cluster.http.post(job["path"], json=job["request"], headers={"Idempotency-Key": name})
        assert reply.json().get("id") == job["id"], name
    with beamfocus.Client(cluster.url) as client:
        assert [job.id for job in client.jobs().jobs] == [job["id"] for job in reversed(jobs.values())]


def test_sites_and_their_jobs_open_whole(upgraded):
    cluster, jobs, _, sites = upgraded
    assert {name: cluster.http.get(f"/sites/{name}").json() for name in sites} == sites
    for name in sites:
        job = jobs[f"on the site {name}"]
        for part in ("precoders?format=iq16", "scene", "plot"):
            assert cluster.http.get(f"/jobs/{job['id']}/{part}").status_code == 200
    if sites:  # its job was solved before the site lost 10 dB
        assert cluster.http.get(f"/jobs/{job['id']}/request").json()["power_dbm"] == 20


def test_a_stream_keeps_its_corrections(upgraded):
    cluster, jobs, *_ = upgraded
    if not (queued := jobs.get("queued report")):
        pytest.skip("This release took no reports.")
    stored = cluster.job(jobs["reporting fix 4"])["result"]["users"][0]
    user = cluster.solve(cluster.until(queued, done=True) and queued["request"])["result"]["users"][0]
    assert (stored["reports"], user["reports"]) == (4, 6)
    assert user["correction_db"] == pytest.approx(stored["correction_db"] + 2.7 * (5**-0.5 + 6**-0.5))
