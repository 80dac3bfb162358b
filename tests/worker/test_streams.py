"""A stream's own record, in both real stores."""

import base64
import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

import beamfocus
from beamfocus.results.corrections import Report, Reports
from beamfocus_worker import transitions
from beamfocus_worker.reaper import Reaper
from beamfocus_worker.streams import STREAMS
from beamfocus_worker.tally import BYTES
from tests.scenes import DATA
from tests.worker.steps import jobs_in, submit


def report(jobs, *ids, key=None, model="lab", stream="walk"):
    """Each of these users misses a promise. Returns the counts of reports that the fix is solved with."""
    reports = Reports(model, 0.9, [Report(label, None, -100.0, 10.0) for label in ids])
    record = submit(jobs, key, stream=stream, reports=reports)
    return {user["id"]: user["reports"] for user in (record.corrections or {"users": []})["users"]}


def test_reports_from_many_gateways_at_once_each_count_once(store):
    gateways = [jobs_in(store) for _ in range(4)]
    with ThreadPoolExecutor(8) as pool:
        # Each is sent twice, as after a lost reply.
        list(pool.map(lambda n: report(gateways[n % 4], "a", key=str(n // 2)), range(120)))
    assert report(gateways[0], "a", "b") == {"a": 61, "b": 1}


def test_a_refused_fix_leaves_no_report(store):
    jobs = jobs_in(store, max_queue=1)
    report(jobs, "a")
    jobs.claim_next()
    submit(jobs)
    with pytest.raises(beamfocus.UnavailableError, match="queue is full"):
        report(jobs, "a")
    jobs.claim_next()
    assert report(jobs, "a") == {"a": 2}


def test_streams_are_apart_and_a_new_model_starts_again(jobs):
    assert [report(jobs, "a"), report(jobs, "a", stream="other"), report(jobs, "a")][1:] == [
        {"a": 1},
        {"a": 2},
    ]
    assert report(jobs, "a", model="surveyed again") == {"a": 1}


def test_past_its_limit_a_stream_forgets_those_who_have_been_away_longest(store):
    jobs = jobs_in(store, max_stream_users=3)
    for label in "abcad":
        report(jobs, label)
    assert report(jobs, "a", "b", "c", "d") == {"a": 3, "b": 1, "c": 2, "d": 2}


def test_the_record_leaves_with_the_streams_last_fix(store):
    jobs = jobs_in(store, retention_s=100)
    for store.skipped in (0, 90):
        report(jobs, "a")
        jobs.apply(jobs.claim_next().record, transitions.cancel)
    for store.skipped, left in ((150, 1), (200, 0)):
        Reaper(jobs).sweep()
        assert store.count(STREAMS) == left
    assert store.counters()[BYTES] == 0


def test_a_stream_that_release_0_3_0_stored_keeps_its_corrections(jobs):
    recorded = json.loads((DATA / "releases/0.3.0/embedded-jobs.json").read_text())["reporting fix 4"]
    result = json.dumps(json.loads(base64.b64decode(recorded["replies"][""]))["result"]).encode()
    submit(jobs, stream="walk")
    claimed = jobs.claim_next().record
    jobs.apply(claimed, partial(transitions.succeed, attempt=1, result_size=0), {"summary": result})
    assert report(jobs, "blue") == {"blue": 1}
    assert report(jobs, "red") == {"red": 5}
