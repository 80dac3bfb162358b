"""A job, as a service shows it."""

from datetime import datetime
from typing import Literal

from beamfocus.schema.problem import Problem
from beamfocus.schema.result import Reply, Result, ResultSummary

Status = Literal["queued", "running", "succeeded", "failed", "canceled"]
Kind = Literal["beamforming", "evaluation"]


class Progress(Reply):
    stage: str
    fraction: float
    """A rough share of this stage, from 0 to 1."""
    elapsed_s: float
    best_sinr_db: float | None = None
    """The best guarantee so far."""


class _JobState(Reply):
    id: str
    kind: Kind
    status: Status
    done: bool
    attempts: int
    stream: str | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    progress: Progress | None
    error: Problem | None


class Job(_JobState):
    result: Result | None


class JobSummary(_JobState):
    result: ResultSummary | None


class JobPage(Reply):
    jobs: list[JobSummary]
    next_cursor: str | None
