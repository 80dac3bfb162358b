"""Users' reports of their SINR, and the corrections that they make to the reliable levels.

Each correction tracks a quantile of the model's error by stochastic approximation, as adaptive conformal
inference does. Nothing here loads the solver, so a gateway can take a report in as it arrives.
"""

import hashlib
import math
from typing import NamedTuple

from beamfocus.diagnostics.mismatch import MISMATCH_DB, model_mismatch
from beamfocus.model.trials import DEFAULT_RELIABILITY
from beamfocus.schema.fields import probability
from beamfocus.schema.replies.corrections import Correction, Corrections
from beamfocus.schema.replies.result import Result, ResultSummary, UserResult
from beamfocus.schema.request.requests import Request
from beamfocus.schema.request.sites import PreparedSite
from beamfocus.schema.request.validation import fingerprint

# In dB. The n-th report's step is the first over √n, and at least the last.
_FIRST_STEP = 3.0
_LAST_STEP = 0.3
# A link is back after this many reports in a row that are nearer to its old level than to its corrected one.
_REPORTS_TO_RECOVER = 10
# A level is never raised past what its user could get alone. Its correction may go on for this many dB, which
# is enough for a warning, and is soon undone.
_MOST_UNAPPLIED_DB = MISMATCH_DB + 1
# The fields that say what the channel is. A fix's own `objects` are people, who come and go.
_MODEL = {
    "carrier_hz",
    "k_factor_db",
    "blockage",
    "reflectors",
    "room",
    "bounces",
    "surface_error_m",
    "ideal_site",
}


class Report(NamedTuple):
    """What a fix says of one user. `among` is as in `Correction`."""

    id: str | int
    among: int | None
    measured_db: float | None
    promised_db: float | None


class Reports(NamedTuple):
    """What a fix says of all its users, silent ones too, and a digest of its model."""

    model: str
    reliability: float
    users: list[Report]


def reports_in(request: Request, site: PreparedSite | None) -> Reports:
    count = len(request.users)
    users = [
        Report(
            k if user.id is None else user.id,
            count if user.id is None else None,
            user.measured_sinr_db,
            user.promised_sinr_db,
        )
        for k, user in enumerate(request.users)
    ]
    return Reports(
        _model_digest(request, site), probability(request.reliability or DEFAULT_RELIABILITY), users
    )


def _model_digest(request: Request, site: PreparedSite | None) -> str:
    parts = [
        fingerprint(request, include=_MODEL),
        fingerprint(request.array, exclude={"disabled", "names"}),
        fingerprint(site.spec, include={"objects"}) if site and site.spec.objects else "",
        *(each.digest for each in (request.survey, request.traced) if each),
    ]
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()[:16]


def corrections_in(result: ResultSummary, model: str) -> Corrections:
    """The corrections that a result carries. Release 0.3.0's stand in `users`, and count for `model`."""
    users = [
        Correction(
            id=user.id,
            among=len(result.users) if user.id == k else None,
            correction_db=user.correction_db or 0.0,
            last_met_db=user.correction_db or 0.0,
            reports=user.reports,
            met=round((user.kept or 0) * user.reports),
        )
        for k, user in enumerate(result.users)
        if user.reports and not result.corrections
    ]
    return result.corrections or Corrections(model=model, users=users)


def corrections_after(
    previous: ResultSummary | None, request: Request, site: PreparedSite | None, most_users: float = math.inf
) -> Corrections:
    """The corrections for a request, where the previous result is all that is kept of earlier ones."""
    reports = reports_in(request, site)
    return updated(
        corrections_in(previous, reports.model) if previous else None, reports, previous, most_users
    )


def updated(
    known: Corrections | None, reports: Reports, last: ResultSummary | None, most_users: float = math.inf
) -> Corrections:
    """The corrections once a fix's reports are in. `last` is the result whose weights were measured."""
    count = len(reports.users)
    absent = {
        str(each.id): each
        for each in (known.users if known and known.model == reports.model else ())
        if each.among in (None, count)
    }
    is_of_this_model = not (last and last.corrections) or last.corrections.model == reports.model
    served = {str(user.id): user for user in last.users} if last else {}
    present = []
    for report in reports.users:
        if report.measured_db is None and str(report.id) not in absent:
            continue
        state = absent.pop(str(report.id), None) or Correction(id=report.id)
        state = state.model_copy(update={"id": report.id, "among": report.among})
        promise = _promise(
            report, served.get(str(report.id)) if report.among in (None, len(served)) else None
        )
        if promise and report.measured_db is not None and is_of_this_model:
            _take_in(state, report.measured_db, promise, (last and last.reliability) or reports.reliability)
        present += [state] * bool(state.reports)
    surplus = min(max(len(absent) + len(present) - most_users, 0), len(absent))
    return Corrections(model=reports.model, users=[*absent.values(), *present][int(surplus) :])


class _Promise(NamedTuple):
    """A level that was promised, and the correction that had been taken off it."""

    level_db: float
    correction_db: float


def _promise(report: Report, served: UserResult | None) -> _Promise | None:
    levels = [report.promised_db, *([served.reliable_sinr_db, served.worst_case_sinr_db] if served else [])]
    level = next((each for each in levels if each is not None), None)
    return None if level is None else _Promise(level, (served and served.correction_db) or 0.0)


def _take_in(state: Correction, measured_db: float, promise: _Promise, reliability: float) -> None:
    """Moves a correction by one report. Its steps up and down cancel when just the promised share is met."""
    state.reports += 1
    state.met += measured_db >= promise.level_db
    # Several reports may be of the same weights, so each is held against the correction as it is by now.
    needed_db = promise.correction_db + (promise.level_db - measured_db)
    suffices = needed_db <= state.correction_db
    step = max(_LAST_STEP, _FIRST_STEP / math.sqrt(state.reports))
    lowest_db = min(promise.correction_db, 0) - _MOST_UNAPPLIED_DB
    state.correction_db = max(state.correction_db + step * (reliability - suffices), lowest_db)
    _follow_outage(state, needed_db)
    if suffices:
        state.last_met_db = state.correction_db


def _follow_outage(state: Correction, needed_db: float) -> None:
    """Undoes what an outage added, once the link is back. The steps down would take thousands of reports."""
    if state.before_outage_db is None and state.correction_db > state.last_met_db + MISMATCH_DB:
        state.before_outage_db = state.last_met_db
    if (before_db := state.before_outage_db) is None:
        return
    is_back = needed_db < (before_db + state.correction_db) / 2
    state.recovering_db = [*state.recovering_db, needed_db] if is_back else []
    if len(state.recovering_db) == _REPORTS_TO_RECOVER:
        state.correction_db = min(max(before_db, *state.recovering_db), state.correction_db)
        state.before_outage_db, state.recovering_db = None, []


def of_users(corrections: Corrections, ids: list[str | int]) -> list[Correction | None]:
    """Each user's correction, if it has reported."""
    by_id = {str(each.id): each for each in corrections.users}
    return [by_id.get(str(label)) for label in ids]


def add_reports(result: Result, request: Request, corrections: Corrections) -> None:
    """Puts the reports' figures and warnings into a result, whose levels are corrected already."""
    result.corrections = corrections
    states = of_users(corrections, [user.id for user in result.users])
    for user, spec, state in zip(result.users, request.users, states, strict=True):
        user.measured_sinr_db = spec.measured_sinr_db
        if state:
            user.correction_db = state.correction_db if user.correction_db is None else user.correction_db
            user.reports = state.reports
            user.kept = state.met / state.reports
            result.warnings += model_mismatch(state)
