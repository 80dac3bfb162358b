"""Errors as RFC 9457 documents, and the exception that goes with each."""

from http import HTTPStatus
from typing import NamedTuple

from beamfocus import errors
from beamfocus.errors import BeamfocusError, Fault
from beamfocus.schema.fields import UNPRINTABLE
from beamfocus.schema.replies.reply import Reply

# Keeps a document under 10 kB.
_FAULTS_BYTES = 8000


class FieldError(Reply):
    """One thing that is wrong with a request."""

    pointer: str
    """A JSON pointer into the request."""
    detail: str
    """What to send instead."""


class Problem(Reply):
    """An error, as RFC 9457 has it."""

    type: str
    """A URN for this kind of error."""
    title: str
    """That kind, in words."""
    status: int
    """The HTTP status."""
    code: str
    """The end of `type`: what a program should switch on."""
    detail: str
    """The cause, for a person."""
    errors: list[FieldError] = []  # noqa: RUF012
    """For a wrong request: each field that is wrong."""

    @classmethod
    def of(
        cls, code: str, detail: str, faults: list[Fault] | None = None, status: int | None = None
    ) -> "Problem":
        status = status or _KINDS[code].status
        title = _KINDS[code].title if code in _KINDS else HTTPStatus(status).phrase
        fields = _field_errors(faults or [])
        detail = _short(detail, 600)
        return cls(
            type=f"urn:beamfocus:{code}", title=title, status=status, code=code, detail=detail, errors=fields
        )

    @classmethod
    def from_error(cls, error: BeamfocusError) -> "Problem":
        if error.problem:
            return cls.model_validate(error.problem)
        code = next((code for code, kind in _KINDS.items() if kind.error is type(error)), "solver_failed")
        return cls.of(code, error.detail, error.errors if isinstance(error, errors.RequestError) else None)

    def to_error(self) -> BeamfocusError:
        kind = _KINDS[self.code].error if self.code in _KINDS else BeamfocusError
        if issubclass(kind, errors.RequestError):
            return kind(
                self.detail, self.model_dump(), [Fault(each.pointer, each.detail) for each in self.errors]
            )
        return kind(self.detail, self.model_dump())


class _Kind(NamedTuple):
    status: int
    title: str
    error: type[BeamfocusError]


# An exception maps to the first code that names it.
_KINDS = {
    "unreadable": _Kind(400, "The body cannot be read", errors.UnreadableError),
    "invalid_request": _Kind(422, "The request is wrong", errors.RequestError),
    "too_large": _Kind(413, "The body is too large", errors.RequestError),
    "idempotency_conflict": _Kind(422, "The key was used for another request", errors.RequestError),
    "no_result": _Kind(409, "The job has no result", errors.RequestError),
    "unauthorized": _Kind(401, "An API key is needed", errors.AuthenticationError),
    "foreign_origin": _Kind(403, "Another site may not write here", errors.AuthenticationError),
    "foreign_host": _Kind(403, "The service does not answer under this name", errors.AuthenticationError),
    "not_found": _Kind(404, "Not found", errors.NotFoundError),
    "unavailable": _Kind(503, "The service is unavailable", errors.UnavailableError),
    "queue_full": _Kind(429, "The queue is full", errors.UnavailableError),
    "solver_failed": _Kind(500, "The solver failed", errors.SolveError),
    "worker_lost": _Kind(500, "The job's worker was lost", errors.SolveError),
    "time_limit": _Kind(504, "The time limit ran out", errors.TimeLimitError),
    "expired": _Kind(504, "The job expired", errors.ExpiredError),
    "canceled": _Kind(409, "The job was canceled", errors.CanceledError),
    "superseded": _Kind(409, "A newer job superseded this one", errors.CanceledError),
}


def _field_errors(faults: list[Fault]) -> list[FieldError]:
    fields: list[FieldError] = []
    size = 0
    for at, text in faults:
        field = FieldError(pointer=_short(at, 120), detail=_short(text, 480))
        if (size := size + len(field.model_dump_json().encode())) > _FAULTS_BYTES:
            return [*fields, FieldError(pointer="", detail=f"And {len(faults) - len(fields)} more")]
        fields.append(field)
    return fields


def _short(text: str, limit: int) -> str:
    """Valid UTF-8 of at most about `limit` bytes, with no control characters, whatever a client sent."""
    encoded = UNPRINTABLE.sub("?", text[: limit + 1]).encode()
    return encoded[:limit].decode(errors="ignore") + ("…" if len(encoded) > limit else "")
