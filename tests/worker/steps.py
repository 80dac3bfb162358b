"""A job's steps, taken by hand."""

from functools import partial

import orjson

from beamfocus_worker import transitions
from beamfocus_worker.embedded import LocalTickets
from beamfocus_worker.jobs import Jobs, Submission, new_job_id
from beamfocus_worker.settings import Settings
from beamfocus_worker.stores.sqlite import SqliteStore


def jobs_in(store, **settings):
    return Jobs(store, LocalTickets(), Settings(**settings))


def submit(jobs, key=None, body=b"{}", kind="beamforming", **fields):
    return jobs.submit(Submission(kind, body, [body.decode()], **fields), new_job_id(), key)


def succeed(jobs, record, result=b"1"):
    return jobs.apply(
        record,
        partial(transitions.succeed, attempt=record.attempts, result_size=len(result)),
        {"result": result, "summary": b'"short"'},
    )


def run(jobs, result=b"1", **submission):
    submit(jobs, **submission)
    return succeed(jobs, jobs.claim_next().record, result)


def state(jobs, record):
    now = jobs.get(record.id).record
    return now.error["code"] if now.error else now.status


def stored_fields(store, record):
    if isinstance(store, SqliteStore):
        with store._connection() as db:
            return orjson.loads(
                db.execute("SELECT record FROM jobs WHERE id = ?", (record.id,)).fetchone()[0]
            )
    return orjson.loads(store._redis.hget(f"beamfocus:job:{record.id}", "record"))


def write_as_a_newer_release(store, record, **changes):
    fields = stored_fields(store, record) | changes
    revision = fields["revision"] = fields["revision"] + 1000
    if isinstance(store, SqliteStore):
        with store._connection() as db:
            db.execute("REPLACE INTO jobs VALUES (?, ?, ?)", (record.id, revision, orjson.dumps(fields)))
    else:
        mapping = {"revision": revision, "record": orjson.dumps(fields)}
        store._redis.hset(f"beamfocus:job:{record.id}", mapping=mapping)
