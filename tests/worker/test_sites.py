"""Sites in both real stores."""

import pytest

from beamfocus import RequestError, UnavailableError
from beamfocus_worker.reaper import Reaper
from beamfocus_worker.tally import BYTES
from tests.worker.steps import jobs_in, run, submit

LARGE = b"x" * 100_000


def test_a_version_stays_for_as_long_as_a_job_has_it(store):
    jobs = jobs_in(store, retention_s=100, min_retention_s=0)
    first, replaced = jobs.sites.put("lab", LARGE, [])
    for _ in range(5):
        run(jobs, site=first.version)
    assert not replaced
    assert len(LARGE) < store.counters()[BYTES] < 1.1 * len(LARGE)
    assert jobs.sites.put("lab", b"new", [])[1]
    jobs.sites.delete("lab")
    assert jobs.sites.drop_unused() == 1
    assert jobs.sites.packed(first.version)[1] == LARGE
    store.skipped = 200
    Reaper(jobs).sweep()
    with pytest.raises(UnavailableError):
        jobs.sites.packed(first.version)
    assert store.counters()[BYTES] == 0


def test_a_site_never_expires(jobs, store):
    record = jobs.sites.put("lab", LARGE, ["array"])[0]
    store.skipped = 1e9
    Reaper(jobs).sweep()
    assert jobs.sites.all() == [record]
    assert jobs.sites.packed(record.version)[1] == LARGE


def test_no_job_is_accepted_on_a_version_that_has_gone(jobs):
    version = jobs.sites.put("lab", LARGE, [])[0].version
    jobs.sites.delete("lab")
    jobs.sites.drop_unused()
    with pytest.raises(UnavailableError):
        submit(jobs, site=version)


def test_limits_refuse_a_site_and_keep_the_others(store):
    sites = jobs_in(store, max_sites=2, max_store_bytes=5 * len(LARGE)).sites
    for name in ("a", "b", "b"):
        sites.put(name, LARGE, [])
    with pytest.raises(RequestError, match="The limit is 2 sites"):
        sites.put("c", b"small", [])
    with pytest.raises(RequestError, match="There is no room"):
        sites.put("b", LARGE + b"y", [])
    assert [sites.packed(record.version)[1] for record in sites.all()] == [LARGE, LARGE]


def test_finished_jobs_make_room_for_a_site_by_giving_up_earlier_versions(store):
    jobs = jobs_in(store, max_store_bytes=7 * len(LARGE), min_retention_s=30)
    made = []
    for number in range(3):
        made.append(run(jobs, site=jobs.sites.put("lab", LARGE + bytes([number]), [])[0].version))
    bystander = run(jobs)
    with pytest.raises(UnavailableError, match="have just ended"):
        jobs.sites.put("lab", LARGE, [])
    store.skipped = 31
    jobs.sites.put("lab", LARGE, [])
    assert [store.get(job.id) is not None for job in (*made, bystander)] == [False, True, True, True]


def test_finished_jobs_make_room_for_a_site_in_a_full_store(store):
    jobs = jobs_in(store, max_store_bytes=10 * len(LARGE), min_retention_s=0)
    made = [run(jobs, result=LARGE) for _ in range(7)]
    jobs.sites.put("lab", 4 * LARGE, [])
    assert [store.get(job.id) is not None for job in made] == [False] * 2 + [True] * 5


def test_a_version_that_has_just_gone_asks_for_a_retry(jobs):
    version = jobs.sites.put("lab", LARGE, [])[0].version
    jobs.sites.put("lab", b"new", [])
    jobs.sites.drop_unused()
    with pytest.raises(UnavailableError, match="Send it again"):
        jobs.sites.packed(version)
