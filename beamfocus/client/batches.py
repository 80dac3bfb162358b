"""Many requests, a few at a time, so that the workers stay busy and the queue stays open to others."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress

from beamfocus.client.bodies import Body
from beamfocus.client.flows import Flow, Flows
from beamfocus.errors import AuthenticationError, BeamfocusError
from beamfocus.schema.replies.job import Job
from beamfocus.schema.replies.result import Result
from beamfocus.schema.request.validation import is_evaluation

ShowProgress = bool | Callable[[int, int], None]

_AHEAD = 16


@contextmanager
def counting(progress: ShowProgress, total: int) -> Iterator[Callable[[int], None]]:
    if not isinstance(progress, bool):
        yield lambda done: progress(done, total)
        return
    from rich.console import Console  # slow to import
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    shown = progress and (console.is_terminal or console.is_jupyter)
    with Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=console, disable=not shown
    ) as bar:
        task = bar.add_task("solving", total=total)
        yield lambda done: bar.update(task, completed=done)


def solve_all(
    flows: Flows, requests: list[Body], count: Callable[[int], None], return_exceptions: bool
) -> Flow[list[Result | BeamfocusError]]:
    outcomes: list[Result | BeamfocusError] = []
    pending: deque[Job | BeamfocusError] = deque()
    while len(outcomes) < len(requests):
        following = len(outcomes) + len(pending)
        if following < len(requests) and _may_follow(requests[following], pending, return_exceptions):
            pending.append((yield from _submit(flows, requests[following])))
            continue
        outcome = yield from _outcome(flows, pending.popleft())
        if isinstance(outcome, BeamfocusError) and not return_exceptions:
            outcome.add_note(f"This was request {len(outcomes)} of {len(requests)}, counting from 0.")
            with suppress(BeamfocusError):
                for job in pending:
                    if isinstance(job, Job):
                        yield from flows.cancel(job)
            raise outcome
        outcomes.append(outcome)
        count(len(outcomes))
    return outcomes


def _may_follow(request: Body, pending: deque[Job | BeamfocusError], past_errors: bool) -> bool:
    """A fix would supersede its stream's last one, if that were still queued."""
    stream = request.get("stream") if isinstance(request, Mapping) else getattr(request, "stream", None)
    return len(pending) < _AHEAD and all(
        past_errors if isinstance(each, BeamfocusError) else stream is None or each.stream != str(stream)
        for each in pending
    )


def _submit(flows: Flows, request: Body) -> Flow[Job | BeamfocusError]:
    try:
        return (
            yield from flows.submit("/evaluations" if is_evaluation(request) else "/beamforming", request)
        )
    except AuthenticationError:
        raise
    except BeamfocusError as error:
        return error


def _outcome(flows: Flows, job: Job | BeamfocusError) -> Flow[Result | BeamfocusError]:
    try:
        return job if isinstance(job, BeamfocusError) else (yield from flows.wait(job, None, None))
    except BeamfocusError as error:
        return error
