"""The one tree of exceptions, raised alike by local solves and by the client."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple


class Fault(NamedTuple):
    """One thing wrong with a request: a JSON pointer to it, and what to send instead."""

    pointer: str
    detail: str


def pointer(*path: str | int) -> str:
    """The JSON pointer to a field."""
    return "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in path)


class BeamfocusError(Exception):
    """The base of every error. `problem` is the service's problem document, where there is one."""

    def __init__(self, detail: str, problem: Mapping[str, Any] | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.problem = problem


class RequestError(BeamfocusError):
    """The request is wrong; `errors` points at each field."""

    def __init__(
        self, detail: str, problem: Mapping[str, Any] | None = None, errors: Sequence[Fault] = ()
    ) -> None:
        super().__init__(detail, problem)
        self.errors = list(errors)

    @classmethod
    def of(cls, errors: Sequence[Fault]) -> "RequestError":
        return cls("; ".join(f"{at}: {detail}" if at else detail for at, detail in errors), errors=errors)

    @classmethod
    def at(cls, pointer: str, detail: str) -> "RequestError":
        return cls.of([Fault(pointer, detail)])


class UnreadableError(RequestError):
    """The text is not JSON or YAML."""


class AuthenticationError(BeamfocusError):
    """The API key is missing or wrong."""


class NotFoundError(BeamfocusError):
    """The job is unknown, or past its retention."""


class UnavailableError(BeamfocusError):
    """The service cannot be reached, its store is down, or its queue is full."""


class WaitTimeoutError(BeamfocusError):
    """The caller stopped waiting. The job goes on, and can be waited for again or canceled by `job_id`."""

    def __init__(self, detail: str, job_id: str = "") -> None:
        super().__init__(detail)
        self.job_id = job_id


class SolveError(BeamfocusError):
    """The request was accepted, but gave no answer."""


class TimeLimitError(SolveError):
    """`time_limit_s` ran out before any weights had a guarantee."""

    @classmethod
    def at_limit(cls, seconds: float) -> "TimeLimitError":
        return cls(
            f"No weights had a guarantee within time_limit_s = {seconds:g}. "
            "Raise it, or send smaller regions."
        )


class ExpiredError(SolveError):
    """The job did not start within `expires_in_s`."""


class CanceledError(SolveError):
    """The job was canceled, or a newer one in its stream superseded it."""
