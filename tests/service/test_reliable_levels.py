"""Jobs without a proof, through a real gateway in both modes."""

import io

import numpy as np
import pytest
from scipy.io import loadmat

import beamfocus
from tests.air import assert_kept
from tests.scenes import air_case, disc, small

DRIFT = air_case("drift")["request"] | {"reliability": 0.9}


def test_the_default_method_reaches_the_worker(service):
    job = service.solve(DRIFT)
    assert beamfocus.Job.model_validate(job).result.users == beamfocus.solve(DRIFT).users
    assert service.http.get(f"/jobs/{job['id']}/request").json()["method"] == "stochastic"
    listed = service.http.get("/jobs?limit=1").json()["jobs"][0]["result"]
    assert (listed["holds"], listed["reliable_sinr_db"]) == (None, job["result"]["reliable_sinr_db"])


def test_its_files_and_its_picture(service):
    job = service.solve(small(method="stochastic", protected=[disc([1, 9], 0.1, max_power_dbm=-60)]))
    path = f"/jobs/{job['id']}"
    for name in ("npy", "csv", "fc32", "mat"):
        reply = service.http.get(f"{path}/precoders?format={name}")
        assert reply.headers["x-worst-case-sinr-db"] == "-inf"
        assert float(reply.headers["x-reliable-sinr-db"]) == pytest.approx(
            job["result"]["reliable_sinr_db"], abs=0.01
        )
    assert any(np.shape(value) == (2, 32) for value in loadmat(io.BytesIO(reply.content)).values())
    assert service.http.get(f"{path}/plot").content.startswith(b"\x89PNG")


def test_evaluating_its_job_gives_the_proof_where_there_is_one(service):
    for request, holds in ((small(method="stochastic", objective="sum_rate"), "always"), (DRIFT, None)):
        reply = service.http.post("/evaluations?wait=60", json={"job": service.solve(request)["id"]})
        assert reply.json()["result"]["holds"] == holds


def test_a_stream_starts_from_its_last_fix(service):
    first, second = (beamfocus.Job.model_validate(service.solve(DRIFT | {"stream": "drift"})) for _ in "12")
    assert np.array_equal(second.result.precoders, beamfocus.solve(DRIFT, previous=first.result).precoders)
    assert not np.array_equal(second.result.precoders, first.result.precoders)
    assert_kept(DRIFT, second.result)
