"""A job that skips the queue is a job like any other."""

import json
import threading

import orjson
import psutil
import pytest

import beamfocus
from beamfocus_service.intake import admit
from beamfocus_worker import solving
from beamfocus_worker.jobs import Submission, new_job_id
from beamfocus_worker.record import ALL, QUEUE
from beamfocus_worker.shortcut import Shortcut
from beamfocus_worker.tally import ACCEPTED, BYTES
from tests.cluster import eventually
from tests.scenes import random_goals, small
from tests.worker.steps import jobs_in, state, submit


@pytest.fixture
def shortcut(jobs, runner):
    eventually(lambda: runner.pool.warm == 2)
    shortcut = Shortcut(jobs, runner, 1)
    yield shortcut
    runner.begin_stopping()
    shortcut.close()


def told(expires_in=None, **orders):
    return Submission("beamforming", json.dumps(orders).encode(), "", expires_in=expires_in)


def start(shortcut, key=None, **orders):
    """The last job's runner may need a moment to let go."""
    return eventually(lambda: shortcut.submit(told(**orders), new_job_id(), key), every=0.005)


def answer(jobs, job):
    return eventually(lambda: jobs.get(job.id, "result").blob, every=0.005)


def test_it_is_stored_solved_and_counted_once(shortcut, jobs):
    job = start(shortcut, answer="done")
    assert (job.status, answer(jobs, job), jobs.tickets.waiting()) == ("queued", b"done", 0)
    (record, request), counters = jobs.get(job.id, "request"), jobs.store.counters()
    assert (record.attempts, request) == (1, b'{"answer": "done"}')
    assert job.created_at <= record.started_at <= record.finished_at
    assert [counters[name] for name in (ACCEPTED, "waiting:0", "outcome:succeeded", BYTES)] == [1, 1, 1, 22]


def test_it_passes_no_queued_job(shortcut, jobs, runner):
    submit(jobs, body=b'{"answer": "first"}')
    assert shortcut.submit(told(answer="second"), new_job_id(), None) is None
    assert jobs.store.count(ALL) == 1
    runner.run_next()
    assert answer(jobs, start(shortcut, answer="second")) == b"second"


def test_the_spare_process_runs_no_second_job(shortcut, jobs, runner):
    first = start(shortcut, answer="late", sleep=60)
    assert shortcut.submit(told(answer="too soon"), new_job_id(), None) is None
    second, ticket_holder = submit(jobs, body=b'{"answer": "next"}'), threading.Thread(target=runner.run_next)
    ticket_holder.start()
    eventually(lambda: (jobs.get(first.id).record.progress or {}).get("elapsed_s", 0) > 0.1)
    assert state(jobs, second) == "queued"
    jobs.cancel(first.id)
    ticket_holder.join()
    assert (state(jobs, first), answer(jobs, second)) == ("canceled", b"next")


def test_what_would_not_be_queued_is_not_started(store):
    jobs = jobs_in(store)
    assert jobs.submit_claimed(told(), new_job_id(), "key")
    assert jobs.submit_claimed(told(), new_job_id(), "key") is None
    assert jobs.submit_claimed(told(expires_in=0), new_job_id()) is None
    assert jobs_in(store, max_store_bytes=1).submit_claimed(told(), new_job_id()) is None
    assert (store.count(ALL), store.counters()[ACCEPTED]) == (1, 1)


def test_a_lost_solver_puts_it_in_the_queue(shortcut, jobs):
    job = start(shortcut, die=True)
    eventually(jobs.tickets.waiting)
    assert (jobs.get(job.id).record.losses, jobs.store.count(QUEUE)) == (1, 1)


def test_so_does_one_that_died_just_before_its_start(shortcut, jobs, runner):
    with runner.free_process() as process:
        process.kill()
        eventually(lambda: not psutil.pid_exists(process._child.pid))
        job = submit(jobs)
        runner.start(process, claimed := jobs.claim_next())
        runner.see_through(process, claimed)
    assert (state(jobs, job), jobs.get(job.id).record.losses) == ("queued", 1)


def test_stopping_puts_it_there_at_no_loss(shortcut, jobs, runner):
    job = start(shortcut, answer="late", sleep=60)
    runner.begin_stopping()
    shortcut.close()
    assert (state(jobs, job), jobs.get(job.id).record.losses) == ("queued", 0)


def test_a_body_that_was_expected_and_never_stored_leaves_no_trace(shortcut, jobs, runner):
    for body in (b'{"answer": "another"}', b"not JSON"):
        shortcut.expect(body)
    job = start(shortcut, answer="its own")
    assert (answer(jobs, job), jobs.get(job.id).record.attempts, runner.pool.warm) == (b"its own", 1, 2)


@pytest.mark.parametrize("seed", range(8))
def test_reading_ahead_changes_no_answer(seed):
    limits, body = beamfocus.Limits(), json.dumps(random_goals(seed)).encode()
    stored = admit("beamforming", body, limits).body

    def solved():
        return orjson.loads(solving.solve("beamforming", stored, None, lambda _: None)["result"]) | {
            "timing": 0
        }

    solving.read_posted(json.dumps(small()).encode(), limits.model_dump_json())
    after_another = solved()
    solving.read_posted(body, limits.model_dump_json())
    assert list(solving._read) == [stored]
    assert solved() == solved() == after_another


def test_reading_ahead_keeps_to_the_limits():
    with pytest.raises(beamfocus.RequestError, match="The limit is 1 users"):
        solving.read_posted(json.dumps(small()).encode(), beamfocus.Limits(max_users=1).model_dump_json())
