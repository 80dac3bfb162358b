"""A job's life over both real stores, on a clock that the tests move."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import orjson
import pytest

import beamfocus
from beamfocus_worker import transitions
from beamfocus_worker.embedded import LocalTickets
from beamfocus_worker.jobs import Jobs, Submission, new_job_id
from beamfocus_worker.reaper import Reaper
from beamfocus_worker.record import ALL, DUE, FINISHED, QUEUE, FormatError, Record
from beamfocus_worker.settings import Settings
from beamfocus_worker.stores.base import STALE, Change
from beamfocus_worker.stores.redis import RedisStore, connect
from beamfocus_worker.stores.sqlite import SqliteStore
from tests.cluster import Cluster, eventually
from tests.scenes import DATA


@pytest.fixture(scope="module")
def redis_url(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("redis"), "celery")
    cluster.start("redis")
    yield cluster.redis_url
    cluster.__exit__()


@pytest.fixture(params=["sqlite", "redis"])
def store(request, tmp_path):
    if request.param == "sqlite":
        store = SqliteStore(tmp_path)
    else:
        connect(url := request.getfixturevalue("redis_url")).flushall()
        store = RedisStore(url)
    real_now, store.skipped = store.now, 0
    store.now = lambda: real_now() + store.skipped
    yield store
    store.close()


@pytest.fixture
def jobs(store):
    return Jobs(
        store,
        LocalTickets(),
        Settings(max_queue=5, max_finished_jobs=3, max_store_bytes=1000, retention_s=100),
    )


def submit(jobs, key=None, body=b"{}", **fields):
    return jobs.submit(Submission("beamforming", body, body.decode(), **fields), new_job_id(), key)


def succeed(jobs, record, result=b"1"):
    return jobs.apply(
        record,
        partial(transitions.succeed, attempt=record.attempts, result_size=len(result)),
        {"result": result},
    )


def state(jobs, record):
    now = jobs.get(record.id).record
    return now.error["code"] if now.error else now.status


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
        jobs.store.skipped += transitions.LEASE_S + 1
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


def test_retention_by_count_size_and_age_spares_unfinished_jobs(jobs):
    store, reaper = jobs.store, Reaper(jobs)
    finished = [jobs.cancel(submit(jobs, f"key {n}").id).record.id for n in range(6)]
    reaper.sweep()
    assert [record.id for record, _ in store.scan(FINISHED, 9)] == finished[3:]
    assert submit(jobs, "key 0", b"a new body").status == "queued"

    succeed(jobs, jobs.claim_next().record, b"x" * 1000)
    with pytest.raises(beamfocus.UnavailableError, match="store is full"):
        submit(jobs)
    reaper.sweep()
    assert store.counters()["bytes"] == store.count(ALL) == 0

    old, waiting = jobs.cancel(submit(jobs).id).record, submit(jobs)
    store.skipped = 101
    reaper.sweep()
    assert (store.get(old.id), state(jobs, waiting)) == (None, "queued")


def test_pages_miss_no_job_that_shares_an_instant(jobs):
    jobs.store.now = lambda: 1000.0
    ids, seen, after = [submit(jobs).id for _ in range(5)], [], None
    while page := jobs.page(None, 2, after):
        seen += [record.id for record, _ in page]
        after = page[-1].record.created_at, seen[-1]
    assert seen == sorted(ids, reverse=True)


def test_a_store_of_format_1_opens_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / "jobs.sqlite3")) as db:
        db.executescript((DATA / "store-format-1.sql").read_text())
    jobs = Jobs(SqliteStore(tmp_path), LocalTickets(), Settings())
    (queued, _), (finished, _) = jobs.page(None, 9, None)
    stored = beamfocus.Job.model_validate_json(finished.public_json(jobs.get(finished.id, "result").blob))
    claimed, request = jobs.claim_next()
    assert claimed.id == queued.id
    assert beamfocus.solve(orjson.loads(request)).worst_case_sinr == pytest.approx(
        stored.result.worst_case_sinr, rel=0.02
    )


def test_a_newer_format_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "jobs.sqlite3")) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(FormatError, match="Upgrade"):
        SqliteStore(tmp_path)
    with pytest.raises(FormatError):
        Record.load(b'{"format": 99}')
