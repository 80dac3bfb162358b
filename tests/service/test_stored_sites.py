"""Stored sites, through real gateways and workers in both modes."""

import asyncio
import uuid

import pytest

import beamfocus
from beamfocus.scenarios import EXAMPLES, SITE_EXAMPLES
from tests.cluster import BEAMFOCUS, eventually, free_port
from tests.scenes import disc, site_case, site_request, slow, small

LAB = SITE_EXAMPLES["lab"].request
USERS = EXAMPLES["lab"].request["users"]
PERSON = {"name": "Ada", "min": [1.6, 1.6, 0], "max": [2.1, 2.1, 1.9]}


@pytest.fixture
def client(service):
    with beamfocus.Client(service.url) as client:
        yield client


@pytest.fixture
def name():
    return f"hall/{uuid.uuid4().hex[:8]} ä?#"


def test_a_site_is_stored_listed_shown_and_deleted(service, client, name):
    stored = client.put_site(name, LAB)
    assert stored in client.sites()
    assert (stored.name, set(stored.fields)) == (name, set(LAB))
    shown = client.site(name)
    assert beamfocus.solve(shown | {"users": USERS}).users == beamfocus.solve(LAB | {"users": USERS}).users
    client.delete_site(name)
    for call in (client.site, client.delete_site):
        with pytest.raises(beamfocus.NotFoundError):
            call(name)
    with pytest.raises(beamfocus.RequestError, match="no site of this name"):
        client.solve({"site": name, "users": USERS})
    assert [service.http.put("/sites/twice", json=LAB).status_code for _ in "12"] == [201, 200]


def test_a_fix_takes_the_place_of_the_sites_fields_and_adds_its_objects(client, name):
    client.put_site(name, LAB)
    own = {"users": USERS, "power_w": 0.01, "objects": [PERSON]}
    whole = {field: value for field, value in LAB.items() if field != "power_dbm"} | own
    expected = beamfocus.solve(whole | {"objects": [*LAB["objects"], PERSON]})
    assert client.solve(own | {"site": name}).users == expected.users
    assert beamfocus.solve(own | {"site": beamfocus.prepare(LAB)}).users == expected.users
    assert any("object 2 (Ada)" in each.detail for each in expected.warnings)
    scene = client.scene(own | {"site": name})
    assert (len(scene.objects), scene.warnings) == (
        3,
        beamfocus.scene(whole | {"objects": [*LAB["objects"], PERSON]}).warnings,
    )


def test_a_job_keeps_its_site_after_that_has_gone(service, client, name):
    request = site_request(site_case("street-blocked"), "traced")
    fix = {"site": name, "users": request["users"]}
    client.put_site(name, {field: value for field, value in request.items() if field != "users"})
    ahead = client.submit(slow(20))
    job = client.submit(fix, idempotency_key=name[:13])
    client.put_site(name, small(users=None))
    assert client.submit(fix, idempotency_key=name[:13]).id == job.id
    client.delete_site(name)
    client.cancel(ahead)
    result = client.wait(job)
    assert result.users == beamfocus.solve(request).users
    assert len(service.http.get(f"/jobs/{job.id}/request").json()["traced"]) == len(request["traced"])
    assert client.evaluate({"job": job.id}).reliable_sinr_db == pytest.approx(
        result.reliable_sinr_db, abs=0.01
    )
    assert client.plot(job).startswith(b"\x89PNG")
    assert client.precoders(job, "csv").count(b"\n") == 1 + result.precoders.size


@pytest.mark.parametrize(
    ("site", "pointer"),
    [
        (small(), "/users"),
        ({"site": "other"}, "/site"),
        ({"carrier_hz": 28}, "/carrier_hz"),
        (LAB | {"objects": [{"min": [0, 2, 2], "max": [1, 4, 3]}]}, "/objects/0"),
        ({"traced": "traced.json"}, "/traced"),
    ],
)
def test_a_wrong_site_is_refused_and_the_old_one_stays(client, name, site, pointer):
    stored = client.put_site(name, LAB)
    with pytest.raises(beamfocus.RequestError) as refused:
        client.put_site(name, site)
    assert refused.value.errors[0].pointer == pointer
    assert stored in client.sites()


def test_the_asynchronous_client(embedded, name):
    async def use():
        async with beamfocus.AsyncClient(embedded.url) as client:
            stored = await client.put_site(name, {"noise_dbm": -70})
            assert stored in await client.sites()
            assert await client.site(name) == {"noise_dbm": -70}
            await client.delete_site(name)

    asyncio.run(use())


@pytest.mark.slow
def test_a_site_and_its_queued_job_outlive_every_process(breakable, mode):
    cluster = breakable(mode)
    assert cluster.http.put("/sites/lasting", json=small(users=None)).is_success
    fix = {"site": "lasting", "users": [disc([1, 9], 0.1)]}
    ahead = cluster.submit(slow(20))
    queued = cluster.submit(fix)
    for part in cluster.commands:
        cluster.kill(part)
    cluster.restore()
    cluster.http.delete(f"/jobs/{ahead['id']}")
    assert cluster.finish(queued)["result"]["users"] == cluster.solve(fix)["result"]["users"]


@pytest.mark.slow
def test_every_gateway_sees_a_site_change(scaled):
    port = free_port()
    scaled.commands["other"] = [*BEAMFOCUS, "serve", "--port", str(port)]
    scaled.start("other")
    try:
        eventually(lambda: scaled.http.get(f"http://127.0.0.1:{port}/healthz").is_success)
        with beamfocus.Client(f"http://127.0.0.1:{port}") as other:
            for power in (0.1, 0.2):
                scaled.http.put("/sites/both", json=small(users=None, power_dbm=None, power_w=power))
                assert other.solve({"site": "both", "users": small()["users"]}).power_w == pytest.approx(
                    power
                )
    finally:
        scaled.kill("other")
        del scaled.commands["other"], scaled.processes["other"]
