"""An evaluation that names an earlier job."""

import io

import numpy as np
import pytest
from scipy.io import loadmat

import beamfocus
from beamfocus_service.earlier_job import _INHERITED
from tests.physics import World, assert_honest
from tests.scenes import disc, fitted, small, world_case

ANNA, BERT = disc([-2, 11], 0.15, id="anna"), disc([5, 18], 0.25, id=7)


@pytest.fixture
def client(service):
    with beamfocus.Client(service.url) as client:
        yield client


def solved(client, request):
    job = client.submit(request)
    return {"job": job.id}, client.wait(job)


def test_the_same_users_are_matched_by_id_and_others_by_row(client):
    job, first = solved(client, small(users=[ANNA, BERT]))
    for changes in ({}, small()):
        swapped = client.evaluate(job | changes | {"users": [BERT | {"id": "7"}, ANNA]})
        assert np.array_equal(swapped.precoders, first.precoders[::-1])
        assert swapped.worst_case_sinr_db == pytest.approx(first.worst_case_sinr_db, abs=0.02)
    cleo, dora = ANNA | {"id": "cleo"}, BERT | {"id": "dora"}
    for users, rows in (([BERT, cleo], [1, 0]), ([dora, cleo], [0, 1]), (small()["users"], [0, 1])):
        assert np.array_equal(client.evaluate(job | {"users": users}).precoders, first.precoders[rows])
    with pytest.raises(beamfocus.RequestError, match="/users: The job has precoders for 2 users"):
        client.evaluate(job | {"users": [ANNA]})


def test_the_same_elements_are_matched_by_name(client):
    array = {"kind": "custom", "positions": [[0, 0], [0.1, 0], [0.33, 0]], "names": ["a", "b", "c"]}
    job, first = solved(client, small(array=array, users=[ANNA], antenna_power_dbm=[0, 5, 10]))
    order = [2, 0, 1]
    listed = array | {name: [array[name][place] for place in order] for name in ("positions", "names")}
    again = client.evaluate(job | {"array": listed})
    assert np.array_equal(again.precoders, first.precoders[:, order])
    assert (again.worst_case_sinr_db, again.warnings) == (
        pytest.approx(first.worst_case_sinr_db, abs=0.02),
        [],
    )
    renamed = client.evaluate(job | {"array": listed | {"names": ["c", "new", "b"]}})
    assert np.array_equal(renamed.precoders, again.precoders)


@pytest.mark.parametrize(
    "array", [{"kind": "ula", "elements": 32}, {"kind": "upa", "rows": 2, "columns": 16}]
)
def test_another_carrier_leaves_the_elements_where_they_are(client, array):
    job, _ = solved(client, small(array=array))
    fixed = array | {"spacing_m": World(small()).wavelength / 2}
    assert_honest(small(array=fixed, carrier_hz=17e9), client.evaluate(job | {"carrier_hz": 17e9}))


def test_a_real_array_and_its_band_are_inherited(client):
    panels = [{"kind": "ula", "elements": 8, "center": [x, 0]} for x in (0, 0.1)]
    array = {"kind": "panels", "panels": panels, "pattern": "3gpp", "calibration_error": {"phase_deg": 5}}
    request = small(array=array, bandwidth_hz=4e8, noise_dbm=None, noise_figure_db=9, reliability=90)
    job, first = solved(client, request)
    again = client.evaluate(job)
    assert again.worst_case_sinr_db == pytest.approx(first.worst_case_sinr_db, abs=0.02)
    assert again.users[0].reliable_sinr_db == pytest.approx(first.users[0].reliable_sinr_db)
    fixed = array | {"panels": [panel | {"spacing_m": World(small()).wavelength / 2} for panel in panels]}
    changes = {"carrier_hz": 16.2e9, "noise_dbm": -60}
    assert_honest(small(array=fixed, bandwidth_hz=4e8, **changes), client.evaluate(job | changes), fitted)


def test_a_room_is_inherited(client):
    request = world_case("room-floor-line")["request"]
    job, first = solved(client, request)
    assert client.evaluate(job).worst_case_sinr_db == pytest.approx(first.worst_case_sinr_db, abs=0.02)
    wall = {"reflectors": [{"point": [12, 0], "normal": [1, 0], "material": "metal"}]}
    assert_honest(request | wall, client.evaluate(job | wall))


def test_slots_zones_and_targets_are_inherited(client):
    cleo = ANNA | {"id": "cleo"}
    hybrid = {"hybrid": {"rf_chains": 2, "wiring": "full"}}
    goals = {"slots": "auto", "target_sinr_db": 3, "protected": [disc([1, 9], 0.2, max_power_dbm=-70)]}
    job, first = solved(client, small(users=[ANNA, BERT, cleo], weights=hybrid, **goals))
    assert first.users[0].slot != first.users[2].slot
    for changes in ({}, {"users": [cleo, ANNA, BERT]}, {"slots": "auto"}):
        again = client.evaluate(job | changes)
        assert {frozenset(slot.users) for slot in again.slots} == {
            frozenset(slot.users) for slot in first.slots
        }
        assert again.margin_db == pytest.approx(first.margin_db, abs=0.02)
        assert again.protected[0].worst_case_power_dbm == pytest.approx(
            first.protected[0].worst_case_power_dbm, abs=0.02
        )
        assert "zone_exceeded" not in [warning.code for warning in again.warnings]
    listed = next(each for each in client.jobs().jobs if each.id == job["job"])
    assert [slot.users for slot in listed.result.slots] == [slot.users for slot in first.slots]
    variables = loadmat(io.BytesIO(client.precoders(job["job"], "mat")), squeeze_me=True)
    assert variables["ids"].tolist() == ["anna", "7", "cleo"]
    assert variables["positions"] == pytest.approx(World(small()).elements)
    for row, slot in enumerate(variables["slot"]):
        analog = np.exp(1j * np.radians(variables["phases_deg"][..., slot]))
        assert variables["digital"][row] @ analog == pytest.approx(variables["precoders"][row])


def test_every_field_of_the_scene_is_inherited():
    assert {"carrier_hz", "k_factor_db", "valid_for_s", "noise_w", "convention"} <= _INHERITED
    assert "stream" not in _INHERITED


@pytest.mark.parametrize("job", [r"\ud800", r"a\u0000b", "é" * 5000])
def test_no_job_id_is_an_internal_error(service, job):
    reply = service.http.post("/evaluations", content=f'{{"job": "{job}"}}'.encode())
    assert (reply.status_code, reply.json()["errors"][0]["pointer"]) == (422, "/job")
