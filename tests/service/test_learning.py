"""Surveys and reports, through real gateways and workers in both modes."""

import uuid

import numpy as np
import pytest

import beamfocus
from tests.cluster import Cluster
from tests.scenes import disc, slow, small
from tests.surveys import Hall


def test_a_stored_survey_serves_as_one_in_the_request_does(service):
    hall = Hall()
    survey = hall.survey(100)
    survey["channels"][3, 4] = np.nan
    site, users = hall.scene | {"survey": survey}, hall.users()
    expected = beamfocus.solve(site | {"users": users})
    with beamfocus.Client(service.url) as client:
        client.put_site("surveyed", site)
        job = client.submit({"site": "surveyed", "users": users})
        again = client.evaluate({"job": client.wait(job) and job.id})
        for result in (client.wait(job), client.solve(site | {"users": users}), again):
            assert result.reliable_sinr_db == pytest.approx(expected.reliable_sinr_db, abs=0.1)
        assert client.site("surveyed")["survey"]["channels"]["real"][3][4] is None
        view = client.scene({"site": "surveyed", "users": users}).survey
        assert view.points == beamfocus.scene(site | {"users": users}).survey.points
        assert client.plot(job).startswith(b"\x89PNG")
        with pytest.raises(beamfocus.RequestError, match="/survey/points: Send at least 8"):
            client.put_site("surveyed", site | {"survey": {name: each[:5] for name, each in survey.items()}})


@pytest.mark.slow
def test_a_long_fit_does_not_count_against_a_short_time_limit(embedded):
    hall = Hall()
    survey = hall.survey(4000)
    survey["channels"][::3, ::2] = np.nan
    with beamfocus.Client(embedded.url) as client:
        client.put_site("large", hall.scene | {"survey": survey})
        assert (
            client.solve({"site": "large", "users": hall.users(), "time_limit_s": 0.2}).reliable_sinr_db > 0
        )


def test_a_report_needs_a_stream(embedded):
    reply = embedded.http.post("/beamforming", json=small(users=[disc([1, 9], 0.1, measured_sinr_db=3)]))
    assert (reply.status_code, reply.json()["errors"][0]["pointer"]) == (422, "/users/0/measured_sinr_db")


@pytest.mark.slow
def test_reports_outlive_every_process_on_several_workers(tmp_path, mode):
    fix = small(users=[disc([1, 9], 0.1, measured_sinr_db=-10)], stream="walk")
    with Cluster(tmp_path, mode, workers=2) as cluster:
        for _ in range(6):
            cluster.solve(fix)
        for part in cluster.commands:
            cluster.kill(part)
        cluster.restore()
        job = cluster.solve(fix)
        assert (
            cluster.http.post("/evaluations?wait=60", json={"job": job["id"]}).json()["status"] == "succeeded"
        )
    (user,) = job["result"]["users"]
    assert (user["reports"], user["kept"]) == (6, 0)
    assert user["correction_db"] == pytest.approx(2.7 * np.sum(np.arange(1, 7) ** -0.5))


def reporting(stream, heard=None, **changes):
    users = [disc([-2, 11], 0.15, id="a", measured_sinr_db=heard), disc([5, 18], 0.25, id="b")]
    return small(users=users, stream=stream, reliability=0.9) | changes


def first_user(service, request):
    return service.solve(request)["result"]["users"][0]


def test_reports_on_superseded_fixes_count_and_do_not_overshoot(service):
    stream = uuid.uuid4().hex
    level = first_user(service, reporting(stream))["reliable_sinr_db"]
    busy = service.submit(slow(60))
    service.until(busy, status="running")
    fixes = [service.submit(reporting(stream, level - 8)) for _ in range(30)]
    service.http.delete(f"/jobs/{busy['id']}")
    user = first_user(service, reporting(stream))
    assert service.job(fixes[0])["error"]["code"] == "superseded"
    assert (user["reports"], user["kept"]) == (30, 0)
    assert user["reliable_sinr_db"] == pytest.approx(level - 8, abs=0.7)


def test_a_correction_outlasts_an_absence_and_a_dead_element_but_not_its_model(service):
    name = uuid.uuid4().hex
    site = small(users=None, reliability=0.9)

    def fix(heard=None, **changes):
        return {"site": name, "stream": name, "users": reporting(name, heard)["users"]} | changes

    service.http.put(f"/sites/{name}", json=site)
    for heard in (None, -5, -5):
        service.solve(fix(heard))
    service.solve(fix(users=fix()["users"][1:]))
    person = {"min": [8, 2, -1], "max": [9, 3, 1]}
    for same in (fix(), fix(array=site["array"] | {"disabled": [3]}), fix(objects=[person])):
        assert first_user(service, same)["reports"] == 2
    service.http.put(f"/sites/{name}", json=site | {"power_dbm": 19})
    assert first_user(service, fix())["reports"] == 2
    service.http.put(f"/sites/{name}", json=site | {"objects": [person]})
    assert first_user(service, fix(-5))["reports"] is None  # that report was of the old model's weights
    assert first_user(service, fix(-5))["reports"] == 1
