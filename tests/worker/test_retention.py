"""What leaves the store, and what must not."""

from contextlib import closing

import pytest

import beamfocus
from beamfocus_worker.reaper import Reaper
from beamfocus_worker.record import ALL, FINISHED
from beamfocus_worker.stores.sqlite import SqliteStore
from tests.worker.steps import jobs_in, run, state, submit, succeed


def kept(store):
    return [record.id for record, _ in store.walk(FINISHED)]


def test_by_count_size_and_age_but_never_an_unfinished_job(store):
    jobs = jobs_in(store, max_finished_jobs=3, max_store_bytes=1000, retention_s=100)
    reaper = Reaper(jobs)
    finished = [jobs.cancel(submit(jobs, f"key {n}").id).record.id for n in range(6)]
    reaper.sweep()
    assert kept(store) == finished
    store.skipped += jobs.settings.min_retention_s
    reaper.sweep()
    assert kept(store) == finished[3:]
    assert submit(jobs, "key 0", b"a new body").status == "queued"

    succeed(jobs, jobs.claim_next().record, b"x" * 1000)
    with pytest.raises(beamfocus.UnavailableError, match="store is full"):
        submit(jobs)
    store.skipped += jobs.settings.min_retention_s
    reaper.sweep()
    assert store.counters()["bytes"] == store.count(ALL) == 0

    old, waiting = jobs.cancel(submit(jobs).id).record, submit(jobs)
    store.skipped += 101
    reaper.sweep()
    assert (store.get(old.id), state(jobs, waiting)) == (None, "queued")


@pytest.mark.parametrize("limit", [{"max_finished_jobs": 30}, {"max_store_bytes": 4000}], ids=str)
@pytest.mark.parametrize("seconds_apart", [0.5, 20])
def test_a_streams_old_fixes_go_before_anything_else(store, limit, seconds_apart):
    jobs = jobs_in(store, min_retention_s=5, **limit)
    reapers, result = [Reaper(jobs), Reaper(jobs)], b"x" * 98
    others = [run(jobs, result, key=f"key {n}") for n in range(10)] + [run(jobs, result, stream="paused")]
    for n in range(80):
        submit(jobs, stream="fast")  # to be superseded
        fix = run(jobs, result, stream="fast")
        reapers[n // 7 % 2].sweep()
        assert store.get(fix.id)
        store.skipped += seconds_apart
    reapers[0].sweep()
    assert {job.id for job in (*others, fix)} <= set(kept(store))
    assert submit(jobs, "key 0").id == others[0].id
    assert store.count(FINISHED) <= limit.get("max_finished_jobs", 80)
    assert store.counters()["bytes"] <= 3000


def test_a_burst_of_fixes_in_a_full_store_evicts_no_other_job_and_no_fix_before_it_can_be_fetched(store):
    jobs = jobs_in(store, max_finished_jobs=6)
    reaper, others = Reaper(jobs), [run(jobs).id for _ in range(5)]
    fixes = [run(jobs, stream="s").id for _ in range(20)]
    reaper.sweep()
    assert kept(store) == others + fixes
    store.skipped = 29
    reaper.sweep()
    assert kept(store) == others + fixes
    store.skipped = 31
    reaper.sweep()
    assert kept(store) == [*others, fixes[-1]]


def test_queued_work_evicts_no_result_and_a_fresh_result_is_never_evicted_for_its_size(store):
    jobs = jobs_in(store, max_store_bytes=1000)
    reaper, earlier = Reaper(jobs), run(jobs)
    store.skipped = 3600
    queued = [submit(jobs, body=b" " * 300) for _ in range(3)]
    reaper.sweep()
    assert kept(store) == [earlier.id]
    for _ in queued:
        succeed(jobs, jobs.claim_next().record, b"x" * 100)
        reaper.sweep()
    assert kept(store) == [job.id for job in queued]
    with pytest.raises(beamfocus.UnavailableError, match="store is full"):
        submit(jobs)
    store.skipped += 31
    reaper.sweep()
    assert (kept(store), submit(jobs).status) == ([queued[-1].id], "queued")


def test_tickets_of_jobs_that_never_ran_are_withdrawn(store):
    jobs = jobs_in(store)
    for _ in range(20):
        submit(jobs, expires_in=1)
    submit(jobs)
    store.skipped, reaper = 2, Reaper(jobs)
    for _ in range(3):
        reaper.sweep()
    assert jobs.tickets.waiting() == 1


def readable(folder):
    return any(b"12.345678" in path.read_bytes() for path in folder.iterdir())


@pytest.mark.parametrize("repeats", [1, 20_000])
def test_a_deleted_request_is_gone_from_sqlites_files(tmp_path, repeats):
    with closing(SqliteStore(tmp_path)) as store:
        jobs = jobs_in(store, retention_s=1e-6)
        run(jobs, body=b"12.345678," * repeats)
        assert readable(tmp_path)
        Reaper(jobs).sweep()
        assert not readable(tmp_path)
