"""Every way to make a job, crossed with every route and format that reads one."""

import csv
import io
import uuid

import numpy as np
import pytest
from scipy.io import loadmat

import beamfocus
from beamfocus.exports import MEDIA_TYPES
from beamfocus.schema.replies.result import to_json
from tests.scenes import disc, small
from tests.surveys import Hall

NAMES = [f"tx{index}" for index in range(8)]
ARRAY = {"kind": "ula", "elements": 8, "names": NAMES}
PLAIN = small(array=ARRAY)
PROBES = [{"position": [*user["position"], 0], "paths": [{"loss_db": 1}]} for user in PLAIN["users"]]


def surveyed():
    hall = Hall()
    survey = hall.survey(60)
    survey |= {"channels": 1024 * survey["channels"], "unit_db": -60.2}
    return hall.scene | {"survey": survey, "users": hall.users(2)}


SCENES = {
    "plain": lambda: PLAIN,
    "hybrid": lambda: PLAIN | {"weights": {"hybrid": {"rf_chains": 2, "wiring": "full"}}, "method": "rzf"},
    "slots and a zone": lambda: (
        PLAIN
        | {"slots": {"max_users": 1}, "protected": [disc([9, 9], 0.1, max_power_dbm=-20)], "k_factor_db": 20}
    ),
    "objects": lambda: PLAIN | {"objects": [{"min": [8, 2, -1], "max": [9, 3, 1], "loss_db": 3}]},
    "traced": lambda: PLAIN | {"traced": PROBES},
    "surveyed": surveyed,
}
WAYS = ["inline", "in a stream", "on a site", "on a replaced site", "on a deleted site", "with its own array"]


def post(service, path, body, **options):
    return service.http.post(path, content=to_json(body), **options)


def make_job(service, request, way, evaluates):
    """Its id, and what posts it again."""
    name, body, path = uuid.uuid4().hex, request, "/beamforming"
    if way == "in a stream":
        body = request | {"stream": name}
    elif way != "inline":
        site = {field: value for field, value in request.items() if field != "users"}
        assert service.http.put(f"/sites/{name}", content=to_json(site)).status_code == 201
        body = {"site": name, "users": request["users"]}
        body |= {"array": request["array"] | {"disabled": [0]}} if way == "with its own array" else {}
    if evaluates:
        body, path = {"job": post(service, path, body, params={"wait": 60}).json()["id"]}, "/evaluations"

    def again(**params):
        return post(service, path, body, params={"wait": 60, **params}, headers={"Idempotency-Key": name})

    job = again().json()
    assert job.get("status") == "succeeded", job
    if way == "on a replaced site":
        other = small(
            users=None,
            array={"kind": "ula", "elements": 1},
            weights={"hybrid": {"rf_chains": 1, "wiring": "full"}},
        )
        assert service.http.put(f"/sites/{name}", json=other).status_code == 200
    elif way == "on a deleted site":
        assert service.http.delete(f"/sites/{name}").status_code == 204
    return job["id"], again


def weights_in(reply, file_format, shape):
    if file_format == "npy":
        return np.load(io.BytesIO(reply.content))
    if file_format == "mat":
        return loadmat(io.BytesIO(reply.content))["precoders"]
    if file_format == "csv":
        rows = csv.DictReader(reply.text.splitlines())
        return np.reshape([complex(float(row["real"]), float(row["imag"])) for row in rows], shape)
    if file_format == "fc32":
        return np.frombuffer(reply.content, "<c8").reshape(shape)
    integers = np.frombuffer(reply.content, "<i2").astype(float).view(complex).reshape(shape)
    return integers * float(reply.headers["X-IQ-Scale"])


@pytest.mark.parametrize("evaluates", [False, True], ids=["solved", "evaluated"])
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    "scene", ["plain", *(pytest.param(name, marks=pytest.mark.slow) for name in list(SCENES)[1:])]
)
def test_every_route_and_format(service, scene, way, evaluates):
    request = SCENES[scene]()
    job_id, again = make_job(service, request, way, evaluates)

    def get(route, **params):
        reply = service.http.get(f"/jobs/{job_id}{route}", params=params)
        assert reply.status_code == 200, (route, params, reply.text)
        return reply

    result = beamfocus.Job.model_validate(get("").json()).result
    assert again().json()["id"] == job_id
    sent = result.precoders * [[user.slot in (None, 0)] for user in result.users]
    for file_format in MEDIA_TYPES.keys() - {"phases"}:
        for reply in (get("/precoders", format=file_format, slot=0), again(format=file_format, slot=0)):
            assert weights_in(reply, file_format, sent.shape) == pytest.approx(
                sent, abs=1e-4 * abs(sent).max()
            )
    names = request["array"].get("names")
    assert not names or get("/precoders", format="csv").text.count(names[-1]) == len(sent)
    if result.hybrid:
        assert get("/precoders", format="phases").text.count(names[-1]) == 2
    view = get("/scene").json()
    variables = loadmat(io.BytesIO(get("/precoders", format="mat").content))
    assert variables["positions"].tolist() == view["elements"]
    assert service.http.post("/scenes", content=get("/request").content).json() == view
    judged = post(service, "/evaluations", {"job": job_id}, params={"wait": 60}).json()["result"]
    promise = "worst_case_sinr_db" if result.has_proof else "reliable_sinr_db"
    assert judged[promise] == pytest.approx(getattr(result, promise), abs=0.1)
    assert job_id in [
        job["id"] for job in service.http.get("/jobs", params={"id_prefix": job_id}).json()["jobs"]
    ]
    if way == "on a deleted site":  # pictures are slow, and this way has the most to go wrong
        assert get("/plot").content.startswith(b"\x89PNG")


def test_a_key_still_refuses_another_request_once_its_site_has_gone(service):
    name = uuid.uuid4().hex
    service.http.put(f"/sites/{name}", json=small(users=None))
    fix, key = {"site": name, "users": PLAIN["users"]}, {"Idempotency-Key": name}
    service.submit(fix, headers=key)
    service.http.delete(f"/sites/{name}")
    assert (
        post(service, "/beamforming", fix | {"seed": 1}, headers=key).json()["code"] == "idempotency_conflict"
    )
    assert post(service, "/beamforming", fix).json()["errors"][0]["pointer"] == "/site"
