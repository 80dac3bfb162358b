"""A job, as a service shows it."""

from datetime import datetime
from typing import Literal

from beamfocus.schema.replies.problem import Problem
from beamfocus.schema.replies.reply import Reply
from beamfocus.schema.replies.result import Result, ResultSummary

Status = Literal["queued", "running", "succeeded", "failed", "canceled"]
Kind = Literal["beamforming", "evaluation"]


class Progress(Reply):
    """How far a running job is."""

    stage: str
    """What the solver is doing, in words."""
    fraction: float
    """A rough share of this stage, from 0 to 1."""
    elapsed_s: float
    """Since this attempt started."""
    best_sinr_db: float | None = None
    """The best guarantee or, without a proof, reliable level so far."""


class _JobState(Reply):
    id: str
    """Take this to GET /jobs/{id}."""
    kind: Kind | str
    """Which route it was posted to."""
    status: Status | str
    """`succeeded` comes with a `result`, and `failed` and `canceled` with an `error`. Others may be added."""
    done: bool
    """Whether the status is final."""
    attempts: int
    """How often a worker has started it."""
    stream: str | None
    """The request's."""
    created_at: datetime
    """When its request arrived."""
    started_at: datetime | None
    """When its last attempt started."""
    finished_at: datetime | None
    """When it ended."""
    progress: Progress | None
    """While it runs."""
    error: Problem | None
    """Why it did not succeed."""


class Job(_JobState):
    """A request that was accepted, and what became of it."""

    result: Result | None
    """Once it has succeeded."""


class JobSummary(_JobState):
    """A job, without its large arrays."""

    result: ResultSummary | None
    """Once it has succeeded."""


class JobPage(Reply):
    """Some of the jobs."""

    jobs: list[JobSummary]
    """Newest first."""
    next_cursor: str | None
    """Send it as `cursor` for the next page. Null on the last."""


class StreamList(Reply):
    """The streams that have a result."""

    jobs: list[JobSummary]
    """Each one's newest success, whose `stream` is its name."""


class FixPage(Reply):
    """Some of a stream's fixes."""

    jobs: list[JobSummary]
    """In the order of their ends. One may come again on a later page, so pass over ids that you know."""
    next_cursor: str
    """Send it as `cursor` for those that follow."""
    more: bool
    """Whether to ask again at once."""
