"""From plain data to a typed request, with short errors that point at the field."""

import hashlib
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import orjson
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from beamfocus.errors import Fault, RequestError, pointer
from beamfocus.schema.fields import BRANCH_MARK
from beamfocus.schema.hints import Unknown
from beamfocus.schema.limits import Limits
from beamfocus.schema.request import patterns
from beamfocus.schema.request.array import KINDS
from beamfocus.schema.request.references import refuse_files
from beamfocus.schema.request.requests import AnyRequest, Evaluation, Request, SdrSpec, Setting
from beamfocus.schema.request.sites import ADDED, PreparedSite, Site, is_given
from beamfocus.schema.request.traced import listed_probes

Typed = TypeVar("Typed", Request, Evaluation)
Model = TypeVar("Model", bound=BaseModel)

_MOST_FAULTS = 64
# A room's channel changes within a few MHz.
_SAME_CARRIER_HZ = 5e5
# These branches go by their `kind`. No field has such a name, but for `panels`.
_KINDS = {*KINDS[:-1], *patterns.TAGS}
_NO_STORE = "Only a service has stored sites. Send this to one, or put beamfocus.prepare(site) here"
_ENTRIES = "entries in all tables"
_COARSER = ". Send coarser steps, or one pattern for the whole array"
_MESSAGES = {
    "missing": "This field is required",
    "model_type": "Send an object",
    "model_attributes_type": "Send an object",
    "list_type": "Send a list",
    "int_type": "Send a whole number",
    "bool_type": "Send true or false",
    "bool_parsing": "Send true or false",
    "literal_error": "Send {expected}",
    "too_short": "Send at least {min_length}, not {actual_length}",
    "too_long": "Send at most {max_length} entries",
    "greater_than_equal": "Send at least {ge:g}",
    "less_than_equal": "Send at most {le:g}",
}


def parse(model: type[Typed], data: Any, limits: Limits | None) -> Typed:
    """A typed request, or else a RequestError. Without limits, it may be of any size."""
    if not isinstance(data, Mapping | model):
        raise RequestError.at(
            "", "Send an object with carrier_hz, array, users, a power limit and a noise power"
        )
    if isinstance(data, Mapping):
        data = with_its_site(dict(data), limits, model is Evaluation)
    if limits:
        _check_lengths(data if isinstance(data, dict) else vars(data), limits)
    request = validated(model, data)
    if request.site:
        raise RequestError.at("/site", _NO_STORE)
    if limits:
        if request.time_limit_s > limits.max_time_limit_s and "time_limit_s" not in request.model_fields_set:
            request = request.model_copy(update={"time_limit_s": limits.max_time_limit_s})
        _check_limits(request, limits)
    return request


def refuse_lone_reports(request: Request) -> None:
    """Refuses reports in a request that comes with no previous result."""
    for index, user in enumerate(() if request.stream else request.users):
        if user.measured_sinr_db is not None:
            detail = "A report is held against the last result. Send a `stream` or, in Python, `previous`"
            raise RequestError.at(f"/users/{index}/measured_sinr_db", detail)


def parse_site(data: Any, limits: Limits | None) -> PreparedSite:
    """A typed site, or else a RequestError."""
    if not isinstance(data, Mapping):
        raise RequestError.at("", "Send an object with any of a request's fields but users")
    if limits:
        _check_lengths(dict(data), limits)
    spec = validated(Site, dict(data))
    if limits:
        _check_setting(spec, limits)
    return PreparedSite(spec)


def with_its_site(data: dict[str, Any], limits: Limits | None, evaluates: bool = False) -> dict[str, Any]:
    """A service has put the stored site in place of its name by now."""
    if not is_given(site := data.get("site")):
        return data
    if isinstance(site, Mapping):
        raise RequestError.at(
            "/site", "Send a stored site's name or, in Python, what beamfocus.prepare returns"
        )
    if not isinstance(site, PreparedSite):
        raise RequestError.at("/site", _NO_STORE)
    # These are checked alone, so that a fault's pointer counts from the request's own first item.
    added = {name: data[name] for name in ADDED if is_given(data.get(name))}
    whole = site.under(data | (parse_site(added, limits).fields if added else {}), evaluates)
    if (surveyed_hz := site.spec.carrier_hz) and site.spec.survey and whole["survey"] is site.spec.survey:
        carrier_hz = validated(Site, {"carrier_hz": whole["carrier_hz"]}).carrier_hz or surveyed_hz
        if abs(carrier_hz - surveyed_hz) > _SAME_CARRIER_HZ:
            detail = f"The site was surveyed at {surveyed_hz:.10g} Hz. Store a survey for each carrier"
            raise RequestError.at("/carrier_hz", detail)
    return whole


def parse_either(request: AnyRequest | Mapping[str, Any], limits: Limits | None = None) -> AnyRequest:
    """An evaluation if it has precoders or names a job."""
    return parse(Evaluation, request, limits) if is_evaluation(request) else parse(Request, request, limits)


def is_evaluation(request: object) -> bool:
    if not isinstance(request, Mapping):
        return isinstance(request, Evaluation)
    given = (request.get(field) for field in ("precoders", "job"))
    return any(value is not None and not (isinstance(value, list | str) and not value) for value in given)


def validated(model: type[Model], data: Any) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        found = error.errors(include_url=False)
    refuse_files(data)
    # An unknown field is often the cause of a missing one.
    found.sort(key=lambda each: not isinstance(each["input"], Unknown))
    raise RequestError.of([_fault(each) for each in found[:_MOST_FAULTS]])


def canonical_json(request: BaseModel) -> bytes:
    """A request as JSON, with the same bytes for every spelling of it."""
    return request.model_dump_json(exclude_none=True).encode()


def fingerprint(document: BaseModel, include: set[str] | None = None, exclude: set[str] | None = None) -> str:
    """A digest of all or some of its fields. It stays the same when the schema gains or reorders fields."""
    stated = document.model_dump(include=include, exclude=exclude, exclude_defaults=True)
    return hashlib.sha256(orjson.dumps(stated, option=orjson.OPT_SORT_KEYS)).hexdigest()[:32]


def _fault(error: ErrorDetails) -> Fault:
    if isinstance(unknown := error["input"], Unknown):
        return Fault(pointer(*_fields_of(error["loc"][:-1]), error["loc"][-1]), unknown.hint())
    context = error.get("ctx", {})
    path = _fields_of(error["loc"])
    template = _MESSAGES.get(error["type"])
    return Fault(
        pointer(*path, *context.get("inside", ())), template.format(**context) if template else error["msg"]
    )


def _fields_of(place: tuple[int | str, ...]) -> list[int | str]:
    path = [step for step in place if step not in _KINDS and not str(step).startswith(BRANCH_MARK)]
    if path[:2] == ["array", "panels"]:
        del path[1]  # the kind
    return path


def _over(at: str, what: str, count: float, limit: float, advice: str = "") -> None:
    if count > limit:
        raise RequestError.at(
            at, f"The limit is {limit:.12g} {what}, and this has {min(count, 1e300):.12g}{advice}"
        )


def _check_lengths(data: dict[str, Any], limits: Limits) -> None:
    """Refuses long lists before any work is spent on their items."""
    _over("/users", "users", _length(data, "users"), limits.max_users)
    _over("/points", "points × precoders", _length(data, "points"), limits.max_received_powers)
    _over("/protected", "zones", _length(data, "protected"), limits.max_zones)
    _over("/reflectors", "reflected paths", _length(data, "reflectors"), limits.max_paths)
    _over("/objects", "objects", _length(data, "objects"), limits.max_objects)
    probes = listed if isinstance(listed := listed_probes(data.get("traced")), list) else []
    _over("/traced", "probes", len(probes), limits.max_probes)
    paths = sum(_length(probe, "paths") for probe in probes)
    _over("/traced", "paths in all", paths, limits.max_traced_paths)
    _over("/survey/points", "points", _length(data.get("survey"), "points"), limits.max_survey_points)
    array = data.get("array")
    if not isinstance(array, dict) or array.keys().isdisjoint(("panels", "positions", "pattern")):
        return
    _over("/array/panels", "panels", _length(array, "panels"), limits.max_elements)
    parts = {"/array": array}
    if _length(array, "panels"):
        parts |= {f"/array/panels/{index}": panel for index, panel in enumerate(array["panels"])}
    positions = facings = entries = 0
    for at, part in parts.items():
        positions = positions + _length(part, "positions")
        facings = max(facings, _length(part, "facing"))
        _over(f"{at}/positions", "elements", positions, limits.max_elements)
        _over(f"{at}/facing", "directions", facings, max(limits.max_elements, 3))
        if isinstance(part, dict) and _length(part.get("pattern"), "gain_dbi"):
            entries += sum(len(row) if isinstance(row, list) else 1 for row in part["pattern"]["gain_dbi"])
            _over(f"{at}/pattern/gain_dbi", _ENTRIES, entries, limits.max_pattern_entries, _COARSER)


def _length(document: Any, field: str) -> int:
    value = document.get(field) if isinstance(document, dict) else None
    return len(value) if isinstance(value, list) else 0


def _check_patterns(specs: list[patterns.AnyPattern], limits: Limits) -> None:
    tables = [spec for spec in specs if isinstance(spec, patterns.TablePattern)]
    entries = sum(len(table.azimuth_deg) * len(table.elevation_deg) for table in tables)
    _over("/array/pattern", _ENTRIES, entries, limits.max_pattern_entries, _COARSER)
    if len(specs) > limits.max_patterns:
        different = len(set(map(patterns.build_pattern, specs)))
        _over("/array/panels", "different patterns", different, limits.max_patterns)


def _check_setting(setting: Setting, limits: Limits) -> None:
    if setting.array:
        _over("/array", "elements", setting.array.size, limits.max_elements)
        if specs := setting.array.patterns:
            _check_patterns(specs, limits)
    if probes := setting.traced:
        _over("/traced", "probes", len(probes), limits.max_probes)
        _over("/traced", "paths in all", len(probes.losses_db), limits.max_traced_paths)
        counts = np.diff(probes.path_edges)
        _over(
            pointer("traced", *probes.place_of(int(counts.argmax())), "paths"),
            "paths to a probe",
            counts.max(),
            limits.max_paths,
        )
    if survey := setting.survey:
        _over("/survey/points", "points", len(survey.points), limits.max_survey_points)
        _over("/survey/channels", "points × elements", survey.channels.size, limits.max_survey_entries)
    if setting.weights and setting.weights.hybrid:
        _over(
            "/weights/hybrid/rf_chains", "RF chains", setting.weights.hybrid.rf_chains, limits.max_rf_chains
        )
    if "time_limit_s" in setting.model_fields_set:
        _over("/time_limit_s", "seconds", setting.time_limit_s, limits.max_time_limit_s)


def _check_limits(request: AnyRequest, limits: Limits) -> None:
    _check_setting(request, limits)
    if isinstance(request, Evaluation):
        _over(
            "/points",
            "points × precoders",
            len(request.points or ()) * len(request.users),
            limits.max_received_powers,
        )
    elif request.method == "sdr":
        _over(
            "/users",
            "users for `sdr`",
            max(map(len, request.given_groups), default=request.most_in_a_slot),
            limits.max_sdr_users,
            ". Use `exact`",
        )
        _over(
            "/sdr/randomizations",
            "draws",
            (request.sdr or SdrSpec()).randomizations,
            limits.max_sdr_randomizations,
        )
