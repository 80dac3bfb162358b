"""The runner and its real processes, around a solver that starts at once."""

import json
import threading
from unittest import mock

import pytest

from beamfocus_worker.processes import ProcessDiedError
from beamfocus_worker.stores.base import StoreDownError
from tests.cluster import eventually
from tests.worker.steps import state, stored_fields, submit, write_as_a_newer_release


def tell(jobs, time_limit=60, **told):
    return submit(jobs, body=json.dumps(told).encode(), time_limit=time_limit)


def meanwhile(runner, jobs, job, action):
    thread = threading.Thread(target=runner.run_next)
    thread.start()
    eventually(lambda: state(jobs, job) == "running", every=0.005)
    action()
    thread.join()


def assert_the_next_job_gets_its_own_answer(runner, jobs):
    job = tell(jobs, answer="its own")
    runner.run_next()
    assert jobs.get(job.id, "result").blob == b"its own"


def test_an_error_in_mid_solve_hands_no_answer_to_the_next_job(runner, jobs, monkeypatch):
    tell(jobs, answer="the first's", sleep=0.2)
    with monkeypatch.context() as broken, pytest.raises(ZeroDivisionError):
        broken.setattr("beamfocus_worker.transitions.renew", lambda *_, **__: 1 / 0)
        runner.run_next()
    assert_the_next_job_gets_its_own_answer(runner, jobs)


def test_a_reply_to_an_earlier_call_is_never_returned(runner):
    with runner.pool.borrow() as process:
        for answer in (b'{"answer": "first"}', b'{"answer": "second"}'):
            process.start("solve", "beamforming", answer, None, with_updates=True)
        with pytest.raises(ProcessDiedError):
            process.receive()
    assert not process.usable


def test_a_field_from_a_newer_release_is_kept(runner, jobs):
    job = tell(jobs, answer="done", sleep=0.2)
    meanwhile(runner, jobs, job, lambda: write_as_a_newer_release(jobs.store, job, priority=3))
    assert (jobs.get(job.id, "result").blob, stored_fields(jobs.store, job)["priority"]) == (b"done", 3)


def test_a_job_that_a_newer_format_takes_over_is_let_go(runner, jobs):
    job = tell(jobs, answer="the first's", sleep=60)
    meanwhile(runner, jobs, job, lambda: write_as_a_newer_release(jobs.store, job, format=2))
    assert stored_fields(jobs.store, job)["status"] == "running"
    assert_the_next_job_gets_its_own_answer(runner, jobs)


def test_cancelling_and_stopping(runner, jobs):
    job = tell(jobs, answer="late", sleep=60)
    meanwhile(runner, jobs, job, lambda: jobs.cancel(job.id))
    assert_the_next_job_gets_its_own_answer(runner, jobs)
    stopped = tell(jobs, answer="late", sleep=60)
    meanwhile(runner, jobs, stopped, runner.begin_stopping)
    assert (state(jobs, job), state(jobs, stopped), jobs.get(stopped.id).record.losses) == (
        "canceled",
        "queued",
        0,
    )


def test_a_stuck_job_gives_its_best_so_far_or_fails(runner, jobs):
    stuck = [tell(jobs, 0.1, sleep=60, **told) for told in ({"best": "so far"}, {})]
    for _ in stuck:
        runner.run_next()
    assert (jobs.get(stuck[0].id, "result").blob, state(jobs, stuck[1])) == (b"so far", "time_limit")


def test_a_solver_that_dies_is_tried_three_times_and_one_that_raises_once(runner, jobs):
    dies, raises = tell(jobs, die=True), tell(jobs)
    for _ in range(4):
        runner.run_next()
    assert [(state(jobs, job), jobs.get(job.id).record.attempts) for job in (dies, raises)] == [
        ("worker_lost", 3),
        ("solver_failed", 1),
    ]


def test_a_fix_waits_for_a_store_that_cannot_give_its_last_result(jobs, runner, monkeypatch):
    record = submit(jobs, body=b'{"answer": "1"}', stream="walk")
    with monkeypatch.context() as patch:
        patch.setattr(jobs, "last_result", mock.Mock(side_effect=StoreDownError("down")))
        runner.run_next()
    assert state(jobs, record) == "queued"
