"""Records what a release offers and stores, in tests/data/releases/VERSION.

Run it with the Python of an environment that has that release, pytest and psutil:

    RELEASE/bin/python -P tests/release/record.py
"""

import base64
import json
import sys
import tarfile
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2]))  # last, so that the installed release is the one imported

import redis

import beamfocus
from beamfocus.scenarios import EVALUATION_EXAMPLES
from tests.cluster import MODES, Cluster
from tests.release.surface import surface
from tests.scenes import CASES, DATA, disc, request_of, slow, small
from tests.surveys import Hall

FOLDER = DATA / "releases" / beamfocus.__version__
PARTS = ("", "/request", *(f"/precoders?format={name}" for name in ("npy", "mat", "csv", "iq16")))


def save(name, document):
    """One entry a line."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in document.items()]
    (FOLDER / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def guarantees():
    results = {name: beamfocus.solve(request_of(name)) for name in CASES}
    return {
        name: {"guarantee_db": result.worst_case_sinr_db, "bound_db": result.upper_bound_sinr_db}
        for name, result in results.items()
    }


def sites():
    """One of each stored kind. `replaced` is stored again, once a job has used it."""
    hall = Hall()
    survey = hall.survey(40)
    channels = {part: getattr(survey["channels"], part).tolist() for part in ("real", "imag")}
    probes = [{"position": [x, y, 0], "paths": [{"loss_db": 1}]} for x, y in ([-2, 11], [5, 18])]
    return {
        "surveyed": hall.scene | {"survey": {"points": survey["points"].tolist(), "channels": channels}},
        "traced": small(users=None, traced=probes),
        "replaced": small(users=None),
    }


def fill(cluster):
    """Leaves jobs in every state, each posted under its name as its idempotency key."""
    jobs = {}

    def post(name, request, path="/beamforming", wait=60):
        reply = cluster.http.post(f"{path}?wait={wait}", json=request, headers={"Idempotency-Key": name})
        jobs[name] = {"id": reply.raise_for_status().json()["id"], "path": path, "request": request}
        return jobs[name]

    named = {"kind": "upa", "rows": 2, "columns": 4, "names": list("abcdefgh"), "disabled": "c"}
    reported = [
        {"id": "é", "position": [-2, 11], "covariance": [0.01, 0, 0, 0.02], "confidence": 95},
        {"id": 7, "position": [5, 18], "radius_m": 0.1, "velocity_mps": [1, 0]},
    ]
    post("plain", small())
    post("radio", small(array=named, users=reported, valid_for_s=0.1, weights={"iq_bits": 12}))
    post("paper", small(method="sdr", sdr={"tolerance": 0.01}, convention="hermitian", k_factor_db=20))
    post("evaluation", EVALUATION_EXAMPLES["two_elements"].request, "/evaluations")
    post("evaluation of a job", {"job": jobs["plain"]["id"], "noise_dbm": -60}, "/evaluations")
    post("first fix", small(stream="walk"))
    for name, site in sites().items():
        cluster.http.put(f"/sites/{name}", json=site).raise_for_status()
        users = [disc([x, 2, 0.8], 0.03) for x in (3.5, 5)] if name == "surveyed" else small()["users"]
        post(f"on the site {name}", {"site": name, "users": users})
    cluster.http.put("/sites/replaced", json=small(users=None, power_dbm=10)).raise_for_status()
    for step, heard in enumerate([None, 3, 3, 40, 3]):
        first, second = small()["users"]
        users = [first | {"id": "red", "measured_sinr_db": heard}, second | {"id": "blue"}]
        post(f"reporting fix {step}", small(stream="reporting", users=users))
    post("expired", small(expires_in_s=0))
    cluster.until(post("running", slow(10), wait=0), status="running")
    cluster.http.delete(f"/jobs/{post('canceled', small(seed=1), wait=0)['id']}")
    post("queued", small(seed=2), wait=0)
    post("queued on a site", {"site": "replaced", "users": small()["users"]}, wait=0)
    post("queued report", small(stream="reporting", users=users), wait=0)
    post("queued evaluation", {"job": jobs["radio"]["id"]}, "/evaluations", wait=0)
    for name, x in (("superseded fix", -1.9), ("queued fix", -1.8)):
        post(name, small(stream="walk", users=[disc([x, 11], 0.15), disc([5, 18], 0.25)]), wait=0)
    for job in jobs.values():
        job["status"] = cluster.job(job)["status"]
        # A 500 closes its connection.
        replies = {
            part: cluster.http.get(f"/jobs/{job['id']}{part}", headers={"Connection": "close"})
            for part in PARTS
        }
        job["replies"] = {
            part: base64.b64encode(reply.content).decode()
            for part, reply in replies.items()
            if reply.is_success and (part or job["status"] not in ("queued", "running"))
        }
    return jobs


def record_store(mode):
    with tempfile.TemporaryDirectory() as scratch, Cluster(Path(scratch), mode) as cluster:
        jobs, metrics, data = fill(cluster), cluster.metrics(), Path(scratch) / "data"
        save(f"{mode}-sites.json", {name: cluster.http.get(f"/sites/{name}").json() for name in sites()})
        cluster.kill(cluster.solver_host)
        assert jobs["running"]["status"] == "running"
        save(f"{mode}-jobs.json", jobs)
        save(f"{mode}-metrics.json", metrics)
        if mode == "celery":
            redis.Redis.from_url(cluster.redis_url).save()
        # As the kill left them, so SQLite's jobs are still in its write-ahead log.
        with tarfile.open(FOLDER / f"{mode}-store.tar.xz", "w:xz") as archive:
            for path in data.glob("dump.rdb" if mode == "celery" else "jobs.sqlite3*"):
                archive.add(path, path.name)


if __name__ == "__main__":
    FOLDER.mkdir(parents=True)
    save("surface.json", surface())
    save("guarantees.json", guarantees())
    for each in MODES:
        record_store(each)
