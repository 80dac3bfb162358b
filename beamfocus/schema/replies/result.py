"""What a solve returns, here or from a service."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any, Literal, Self

import numpy as np
import orjson
from pydantic import BaseModel, PlainSerializer, PlainValidator, WithJsonSchema

from beamfocus.model.types import Complex, Real
from beamfocus.schema.fields import to_complex
from beamfocus.schema.replies.corrections import Corrections
from beamfocus.schema.replies.reply import Reply
from beamfocus.schema.request.requests import Convention, MethodName

_TABLE = {"type": "array", "items": {"type": "array", "items": {"type": "number"}}}


def _complex(value: Any) -> Complex:
    if isinstance(value, dict):
        return to_complex(value["real"], value["imag"])
    return np.asarray(value, complex)


ComplexArray = Annotated[
    Complex,
    PlainValidator(_complex),
    PlainSerializer(
        lambda values: {"real": values.real.tolist(), "imag": values.imag.tolist()}, when_used="json"
    ),
    WithJsonSchema(
        {"type": "object", "properties": {"real": _TABLE, "imag": _TABLE}, "required": ["real", "imag"]}
    ),
]
RealArray = Annotated[
    Real,
    PlainValidator(lambda value: np.asarray(value, float)),
    PlainSerializer(lambda values: values.tolist(), when_used="json"),
    WithJsonSchema(_TABLE),
]


def _encode_numpy(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return vars(value)
    if isinstance(value, np.ndarray):
        if np.iscomplexobj(value):
            return {"real": np.ascontiguousarray(value.real), "imag": np.ascontiguousarray(value.imag)}
        return value.tolist()
    raise TypeError(f"{type(value).__name__} is not JSON")


def to_json(document: Any) -> bytes:
    """Fast JSON for results and for dicts that hold numpy arrays. Complex arrays become real and imag."""
    return orjson.dumps(document, default=_encode_numpy, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z)


class PathResult(Reply):
    """A path from a panel's middle to a user's estimate."""

    panel: int
    """Its index in `array.panels`, or 0."""
    via: list[list[float]]
    """Its corners, each [x, y, z] in metres. A straight ray has none."""
    off: list[str]
    """What it meets at each corner: a surface, or an object's edge. Empty for a traced path."""
    edges: list[int] | None = None
    """The corners at which it diffracts round an edge, by their places in `via`; null if none."""
    loss_db: float
    """Beyond free space. Blocking counts by its mean over the region."""
    share: float
    """Of the power on all of this user's paths."""


class UserResult(Reply):
    """What one user gets."""

    id: str | int
    """As given, or else the index."""
    position: list[float]
    """The centre of the region that was used."""
    Q: list[list[float]]
    """The shape of the region that was used."""
    confidence: float | None = None
    """How often that region holds the user, where the localiser said. A proof covers only those fixes."""
    power_w: float
    """Of its precoder."""
    worst_case_sinr_db: float | None
    """Proven for the whole region. Null where it is 0, or there is no proof."""
    nominal_sinr_db: float | None
    """At `position`. With `objects`, `traced` or `survey`, the median of some trials there."""
    worst_position: list[float] | None
    """The worst point that was found. The guarantee is just under the SINR there. Null without a proof."""
    worst_frequency_hz: float | None = None
    """With `bandwidth_hz`: the frequency that goes with `worst_position`."""
    reliable_sinr_db: float | None = None
    """With `reliability`: met with that probability. Null where no path reaches, and outside the site."""
    outage: float | None = None
    """With `reliability` and a proof: the share of the trials below this user's guarantee."""
    reliable_rate: float | None = None
    """With `reliability`: log2(1 + the reliable level), times its slot's share, in bit/s/Hz."""
    mean_rate: float | None = None
    """With `reliability`: the mean of log2(1 + SINR) over the trials, times its slot's share."""
    sinr_percentiles_db: list[list[float]] | None = None
    """With `reliability`: pairs of a percentage, and the SINR that this share of the trials fell below."""
    measured_sinr_db: float | None = None
    """The report that came with this request, which is of earlier weights."""
    correction_db: float | None = None
    """With reports: what they have taken off the model's reliable level. A proof is never corrected."""
    reports: int | None = None
    """How many reports there have been."""
    kept: float | None = None
    """The share of them that met their promise."""
    paths: list[PathResult] | None = None
    """With `objects` or `traced`: those that carry its signal, strongest first."""
    margin_db: float | None = None
    """With targets: the guarantee less this user's target. Without a proof, the reliable level counts."""
    slot: int | None = None
    """With `slots`: the index of this user's."""
    rate: float | None = None
    """With `slots`: its slot's share × log2(1 + its guarantee), in bit/s/Hz; or else `reliable_rate`."""


class ZoneResult(Reply):
    """What one protected zone gets."""

    id: str | int
    """As given, or else the index."""
    worst_case_power_dbm: float | None
    """Proven: no point gets more, always or on average as `holds` says. Null without a proof or any power."""
    reliable_power_dbm: float | None = None
    """Unless a proof always holds: each point gets no more, with the probability `reliability`."""
    max_power_dbm: float
    """The cap."""
    path_gain_db: float | None = None
    """No weights put more than this share of their power on a point of the zone."""
    worst_position: list[float]
    """Where the most power was found."""
    worst_frequency_hz: float | None = None
    """With `bandwidth_hz`: the frequency that goes with `worst_position`."""

    @property
    def power_dbm(self) -> float | None:
        """The figure to count on: the reliable one, or else the proved one."""
        return self.worst_case_power_dbm if self.reliable_power_dbm is None else self.reliable_power_dbm


class HybridResult(Reply):
    """The precoders are digital · exp(j phases), in either convention."""

    phases_deg: list[list[float | None]]
    """chains × elements; null where there is no wire, or the element is disabled."""
    digital: ComplexArray
    """users × chains, in √W."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HybridResult) and to_json(self) == to_json(other)


class SlotSummary(Reply):
    """A time slot."""

    users: list[str | int]
    """Their ids."""
    share: float
    """Of the time."""
    power_w: float
    """Sent while it lasts."""
    iq_scale: float | None = None
    """With `weights.iq_bits`: its precoders are integers times this."""


class SlotResult(SlotSummary):
    """A time slot, with its hybrid parts."""

    hybrid: HybridResult | None = None
    """`digital` has a row for each of this slot's users, in their order."""


class SdrStepResult(Reply):
    """One step of the bisection."""

    gamma: float
    """The linear SINR that was tried."""
    outcome: Literal["feasible", "infeasible", "unknown"]
    """`unknown` is an inaccurate answer, which moves no end of the bracket."""


class SdrResult(Reply):
    """What the paper's method found."""

    design_sinr_db: float
    """What the relaxation promises on its linearised channel. Not a guarantee."""
    steps: list[SdrStepResult]
    """The bisection's, in order."""
    rank_one_ratio: list[float]
    """For each user, the share of its matrix's power in the principal eigenvector."""
    recovery: Literal["eigenvector", "randomization"]
    """How the precoders came from the relaxation's matrices."""


class Timing(Reply):
    """In seconds."""

    solve_s: float
    """Design, guarantee and bound."""


class ResultWarning(Reply):
    """Something to know about an answer that is valid all the same."""

    code: str
    """What a program should switch on. A later release may add codes."""
    detail: str
    """Names the user or element, and says what to do."""


class ResultSummary(Reply):
    """A result without its large arrays."""

    method: MethodName | Literal["evaluation"] | str
    """What made the precoders. A later release may add methods."""
    convention: Convention
    """The request's. `transmit` precoders go to the antennas as they are."""
    worst_case_sinr: float
    """A proof: no position in any user's region does worse. 0 where there is no proof."""
    worst_case_sinr_db: float | None
    """The same in dB: the guarantee. Null where it is 0."""
    worst_case_rate: float
    """log2(1 + worst_case_sinr), in bit/s/Hz. With `slots`, the lowest of the users' rates."""
    holds: Literal["always", "on_average"] | str | None = None
    """`on_average` with scatter or calibration errors: a draw may fall below it. Null without a proof."""
    confidence: float | None = None
    """With a proof: the lowest of the users' confidences. It says nothing of a user outside its region."""
    reliable_sinr_db: float | None = None
    """The lowest of the users' reliable levels. Unless a proof always holds, count on this."""
    reliability: float | None = None
    """The probability with which each user meets its reliable level."""
    upper_bound_sinr_db: float | None
    """No linear precoder within the power limits guarantees more."""
    gap_db: float | None
    """From `exact`: the most by which any other linear precoder could do better."""
    limiting_user: str | int
    """The id of the user with the lowest guarantee or, with targets, margin."""
    power_w: float
    """The total that is sent. With `slots`, the largest slot's."""
    iq_scale: float | None
    """With `weights.iq_bits`: the precoders are integers times this."""
    iq_headroom: bool | None = None
    """Whether the streams of an `iq16` file can be summed without overflow."""
    valid_until: datetime | None = None
    """With `valid_for_s`: that long after the request arrived. Do not load the weights after it."""
    starts: int | None
    """How many starts `exact` tried."""
    margin_db: float | None = None
    """With targets: the lowest of the users' margins. `limiting_user` and `gap_db` then speak of it."""
    lower_bound_power_w: float | None = None
    """With `min_power`: no linear precoder meets the targets with less. `gap_db` is the distance from it."""
    phase_bits: int | None = None
    """The steps that the precoders' phases are on or, on a hybrid array, its shifters'."""
    users: list[UserResult]
    """In the request's order, which is that of the precoders' rows."""
    protected: list[ZoneResult] | None = None
    """For each of the request's zones."""
    slots: Sequence[SlotSummary] | None = None
    """With `slots`: who is served together, and for how long."""
    sdr: SdrResult | None
    """From the method `sdr`."""
    timing: Timing
    """How long it took."""
    warnings: list[ResultWarning]
    """Read these first if the guarantee is poor."""
    corrections: Corrections | None = None
    """What the users' reports have shown so far, for the next solve. Read the figures in `users` instead."""

    @property
    def has_proof(self) -> bool:
        """Release 0.1.0 stored proofs with no `holds`, and no reliability."""
        return self.holds is not None or self.reliability is None

    def promised_db(self, whose: "ResultSummary | UserResult") -> float | None:
        """What the method raised, for the whole result or a user: the proof, or else the reliable level."""
        return whose.worst_case_sinr_db if self.has_proof else whose.reliable_sinr_db


_SUMMARISED = frozenset(ResultSummary.model_fields)
_LISTS = ("position", "Q", "worst_position", "sinr_percentiles_db", "paths")
_RECORDED = (
    "method",
    "holds",
    "confidence",
    "worst_case_sinr_db",
    "worst_case_rate",
    "reliable_sinr_db",
    "reliability",
    "upper_bound_sinr_db",
    "gap_db",
    "margin_db",
    "power_w",
    "limiting_user",
)


def _record(user: UserResult) -> dict[str, Any]:
    record = {name: value for name, value in vars(user).items() if name not in _LISTS}
    for prefix, point in (("", user.position), ("worst_", user.worst_position)):
        record |= {f"{prefix}{axis}_m": point and [*point, 0.0][at] for at, axis in enumerate("xyz")}
    shape = np.pad(user.Q, (0, 3 - len(user.Q))).tolist()
    return record | {f"Q_{'xyz'[i]}{'xyz'[j]}": shape[i][j] for i in range(3) for j in range(i, 3)}


class Result(ResultSummary):
    """Precoders, and the SINR that they guarantee."""

    precoders: ComplexArray
    """K rows of M, in √W."""
    received_power_w: RealArray | None = None
    """For an evaluation with `points`: the mean power, as points × precoders."""
    slots: list[SlotResult] | None = None
    """With `slots`: who is served together, and for how long."""
    hybrid: HybridResult | None = None
    """With `weights.hybrid`: the precoders' two parts."""

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result):
            return NotImplemented
        pairs = ((value, vars(other)[name]) for name, value in vars(self).items())
        return all(
            np.array_equal(*pair) if np.ndarray in map(type, pair) else pair[0] == pair[1] for pair in pairs
        )

    @classmethod
    def from_json(cls, text: bytes | str) -> Self:
        return cls.model_validate(orjson.loads(text))

    @property
    def transmit_weights(self) -> Complex:
        """The weights for the antennas, whatever the convention."""
        return self.precoders if self.convention == "transmit" else self.precoders.conj()

    def to_json(self) -> bytes:
        """With the large arrays first, so that a terminal ends on the figures."""
        return to_json({"precoders": None, "received_power_w": None, "hybrid": None} | vars(self))

    def to_records(self) -> list[dict[str, Any]]:
        """One flat dict for each user, all with the same keys: rows for pandas or a CSV file.

        What is of the whole result starts with `result_`. A z that was not given is 0.
        """
        whole = {f"result_{name}": getattr(self, name) for name in _RECORDED}
        whole |= {
            "result_solve_s": self.timing.solve_s,
            "result_warnings": " ".join(dict.fromkeys(warning.code for warning in self.warnings)),
        }
        return [_record(user) | whole for user in self.users]

    def summary_json(self) -> bytes:
        summary = {name: value for name, value in vars(self).items() if name in _SUMMARISED}
        if self.slots:
            summary["slots"] = [slot.model_dump(exclude={"hybrid"}) for slot in self.slots]
        return to_json(summary)


class Calibration(Reply):
    """What a survey says of an array and its room."""

    gains: ComplexArray
    """For `array.gains`: one for each element. The first has phase 0, and their level is the channels'."""
    k_factor_db: float
    """For the request: the explained power at a new point over the rest, less a margin where it is uneven."""
    correlation: float
    """Of the model with the channels at held-out points, as a root mean square. 1 is perfect."""
    map_correlation: float | None = None
    """The same for the map that a request's `survey` makes of these channels. None if they are too few."""
    conjugated: bool
    """Whether the channels had the other sign convention. The gains are for ours either way."""
    points: int
    """How many could be used."""
    warnings: list[ResultWarning]
