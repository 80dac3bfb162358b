"""A job's life over both real stores, on a clock that the tests move."""

import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import orjson
import pytest

import beamfocus
from beamfocus_worker import transitions
from beamfocus_worker.listings import Filter, page_of_jobs
from beamfocus_worker.reaper import Reaper
from beamfocus_worker.record import DUE, QUEUE, FormatError, Record
from beamfocus_worker.stores.base import STALE, Change
from beamfocus_worker.stores.sqlite import SqliteStore
from tests.cluster import eventually
from tests.scenes import DATA
from tests.worker.steps import jobs_in, run, state, submit, succeed, write_as_a_newer_release


@pytest.fixture
def jobs(store):
    return jobs_in(store, max_queue=5)


def test_a_job_runs_and_its_end_is_announced(jobs):
    events = []
    jobs.store.listen(lambda *event: events.append(event))

    def run_one():
        submitted = submit(jobs, body=b"[1]")
        claimed, request = jobs.claim_next()
        assert (claimed.id, claimed.attempts, request) == (submitted.id, 1, b"[1]")
        succeed(jobs, claimed, b"a\nb")
        return events  # the listener may not have subscribed yet

    job_id, found = eventually(run_one)[0]
    assert found == jobs.get(job_id, "result")
    assert (found.record.status, found.blob) == ("succeeded", b"a\nb")
    assert jobs.store.count(QUEUE) == jobs.store.count(DUE) == 0


def test_a_stale_write_changes_nothing(jobs):
    old = submit(jobs)
    jobs.claim_next()
    assert jobs.store.write(Change(old, transitions.cancel(old, 1), {"result": b"x"}, {"n": 1})) == STALE
    assert jobs.store.write(Change(None, old)) == STALE
    assert (state(jobs, old), jobs.get(old.id, "result").blob, jobs.store.counters().get("n")) == (
        "running",
        None,
        None,
    )


def test_racing_runners_claim_each_job_once(jobs):
    ids = [submit(jobs).id for _ in range(5)]
    with ThreadPoolExecutor(8) as pool:
        claimed = [found.record.id for found in pool.map(lambda _: jobs.claim_next(), range(16)) if found]
    assert sorted(claimed) == sorted(ids)


def test_a_lapsed_attempt_goes_first_cannot_finish_and_gets_three_tries(jobs):
    job, later = submit(jobs), submit(jobs)
    for attempt in (1, 2, 3):
        claimed = jobs.claim_next().record
        assert (claimed.id, claimed.attempts) == (job.id, attempt)
        jobs.store.skipped += jobs.settings.lease_s + 1
        Reaper(jobs).sweep()
        assert succeed(jobs, claimed) is None
    assert (state(jobs, job), state(jobs, later)) == ("worker_lost", "queued")
    assert jobs.store.counters()["retries"] == 2


def test_an_old_attempt_cannot_finish_a_newer_one(jobs):
    submit(jobs)
    old = jobs.claim_next().record
    for _ in range(4):  # a shutdown is not the job's fault
        jobs.apply(old, lambda record, now: transitions.release(record, now, record.attempts))
        new = jobs.claim_next().record
    assert succeed(jobs, old, b"old") is None
    assert succeed(jobs, new, b"new").attempts == 5
    assert jobs.cancel(new.id).blob == b"new"


def test_expiry_is_at_its_moment_and_only_before_a_start(jobs):
    started, waiting = submit(jobs, expires_in=2), submit(jobs, expires_in=2)
    jobs.claim_next()
    jobs.store.skipped = 3
    assert jobs.claim_next() is None
    assert (state(jobs, started), state(jobs, waiting)) == ("running", "expired")
    assert jobs.get(waiting.id).record.finished_at == waiting.expires_at


def test_one_key_gives_one_job_even_in_a_race_and_on_a_full_queue(jobs):
    with ThreadPoolExecutor(8) as pool:
        ids = {record.id for record in pool.map(lambda _: submit(jobs, "key"), range(8))}
    for _ in range(4):
        submit(jobs)
    assert ids == {submit(jobs, "key").id}
    with pytest.raises(beamfocus.RequestError, match="different body"):
        submit(jobs, "key", b"[]")
    with pytest.raises(beamfocus.UnavailableError, match="queue is full"):
        submit(jobs, "another key")


def test_a_new_fix_takes_its_predecessors_place_and_ticket_even_on_a_full_queue(jobs):
    fixes = [submit(jobs, stream="s")]
    others = [submit(jobs, stream=f"other {n}") for n in range(4)]
    fixes += [submit(jobs, stream="s") for _ in range(10)]
    assert jobs.tickets.waiting() == 5
    assert [jobs.claim_next().record.id for _ in range(2)] == [fixes[-1].id, others[0].id]
    assert {state(jobs, fix) for fix in fixes[:-1]} == {"superseded"}


def test_a_retried_fix_yields_to_a_newer_one(jobs):
    submit(jobs, stream="s")
    old, new = jobs.claim_next().record, submit(jobs, stream="s")
    jobs.apply(old, partial(transitions.lose, attempt=1))
    assert (jobs.claim_next().record.id, state(jobs, old)) == (new.id, "superseded")


def test_a_stream_starts_from_its_last_result_for_the_same_array(jobs):
    for result in (b"first", b"second"):
        submit(jobs, stream="s", array_key="a")
        succeed(jobs, jobs.claim_next().record, result)
    assert jobs.last_result(submit(jobs, stream="s", array_key="a")) == b"second"
    assert jobs.last_result(submit(jobs, stream="s", array_key="b")) is None
    assert jobs.last_result(submit(jobs, stream="t", array_key="a")) is None


def test_a_lost_ticket_is_replaced_once(jobs):
    submit(jobs)
    jobs.tickets.take()
    jobs.store.skipped = 1
    for _ in range(3):
        Reaper(jobs).sweep()
    assert jobs.tickets.waiting() == 1


def listed(jobs, size, status=None, **filters):
    seen, after = [], None
    while True:
        page, after = page_of_jobs(jobs.store, Filter(status, **filters), size, after)
        assert len(page) <= size
        seen += page
        if after is None:
            return seen


@pytest.mark.parametrize("size", [1, 7, 100])
def test_pages_miss_no_job_that_shares_an_instant(store, size):
    jobs, records = jobs_in(store), []
    for moment in (1000.0, 1000.5):
        store.now = lambda: moment  # noqa: B023
        records += [submit(jobs) for _ in range(50)]
    newest_first = sorted(records, key=lambda record: (record.created_at, record.id), reverse=True)
    assert [record for record, _ in listed(jobs, size)] == newest_first


@pytest.mark.parametrize("most_examined", [4, 1000])
def test_pages_filter_by_stream_kind_and_status(jobs, monkeypatch, most_examined):
    monkeypatch.setattr("beamfocus_worker.listings._MOST_EXAMINED", most_examined)
    kinds = [{"stream": "a"}, {"stream": "b"}, {}, {}, {}, {"kind": "evaluation"}]
    done = [run(jobs, **each) for each in kinds * 3][::-1]
    queued = submit(jobs, stream="a")
    assert listed(jobs, 2, stream="a") == [(queued, None), *((record, b'"short"') for record in done[5::6])]
    assert [record for record, _ in listed(jobs, 2, "succeeded", stream="a")] == done[5::6]
    assert [record for record, _ in listed(jobs, 2, kind="evaluation")] == done[::6]
    assert listed(jobs, 2, "failed", stream="a") == []


@pytest.mark.parametrize("change", [{"format": 2}, {"kind": "calibration"}], ids=str)
def test_a_job_that_only_a_newer_release_can_read_holds_up_no_other(jobs, change):
    newer, ours = submit(jobs, expires_in=1), submit(jobs)
    write_as_a_newer_release(jobs.store, newer, **change)
    jobs.store.skipped = 2
    Reaper(jobs).sweep()
    assert (jobs.claim_next().record.id, jobs.claim_next()) == (ours.id, None)
    assert [record.id for record, _ in listed(jobs, 1)] == [ours.id]
    with pytest.raises(beamfocus.UnavailableError, match="Upgrade"):
        jobs.get(newer.id)


def test_a_store_of_format_1_opens_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / "jobs.sqlite3")) as db:
        db.executescript((DATA / "store-format-1.sql").read_text())
    jobs = jobs_in(SqliteStore(tmp_path))
    (queued, _), (finished, _) = page_of_jobs(jobs.store, Filter(), 9, None).jobs
    stored = beamfocus.Job.model_validate_json(finished.public_json(jobs.get(finished.id, "result").blob))
    claimed, request = jobs.claim_next()
    assert claimed.id == queued.id
    assert beamfocus.solve(orjson.loads(request)).worst_case_sinr == pytest.approx(
        stored.result.worst_case_sinr, rel=0.02
    )


def test_an_sqlite_that_is_too_old_is_refused_at_the_start(tmp_path, monkeypatch):
    monkeypatch.setattr("sqlite3.sqlite_version_info", (3, 22, 0))
    with pytest.raises(beamfocus.BeamfocusError, match=r"3\.24 or later"):
        SqliteStore(tmp_path)


def test_a_newer_format_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "jobs.sqlite3")) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(FormatError, match="Upgrade"):
        SqliteStore(tmp_path)
    with pytest.raises(FormatError):
        Record.load(b'{"format": 99}')


def test_a_fix_that_arrived_first_and_is_stored_last_supersedes_nothing(store):
    jobs = jobs_in(store)
    newer = submit(jobs, stream="s")
    late = submit(jobs, stream="s", arrived=time.monotonic() - 10, expires_in=60)
    assert newer.created_at - late.created_at == pytest.approx(10, abs=1)
    assert late.expires_at == late.created_at + 60
    assert (jobs.claim_next().record.id, state(jobs, late)) == (newer.id, "superseded")
