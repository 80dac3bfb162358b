"""The two requests: design precoders, and evaluate precoders from anywhere."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from beamfocus.model.impairments import Blockage, MapResiduals, PanelDrift, PoseError
from beamfocus.model.types import Complex
from beamfocus.schema.fields import (
    OR_NULL,
    Chance,
    Choice,
    ComplexTable,
    Decibels,
    Document,
    Metres,
    Name,
    NoiseFigure,
    OneOrEach,
    Points,
    Several,
    Target,
    Watts,
    Whole,
    fault,
    number,
)
from beamfocus.schema.localisers.positions import Geodetic
from beamfocus.schema.request.array import AnyArray, PanelsArray
from beamfocus.schema.request.errors import BlockageSpec
from beamfocus.schema.request.goals import Slots, SlotsSpec, ZoneSpec
from beamfocus.schema.request.objects import ObjectSpec
from beamfocus.schema.request.planes import Reflector, Room, Side
from beamfocus.schema.request.radios import WeightsSpec
from beamfocus.schema.request.real_sites import DEFAULT_SURFACE_ERROR_M, makes_more_bounces, notices
from beamfocus.schema.request.survey import Survey, wrong_shape
from beamfocus.schema.request.traced import TracedPaths
from beamfocus.schema.request.user import RegionSpec, UserSpec
from beamfocus.schema.units import check_one_spelling, given, spellings

MethodName = Literal["exact", "stochastic", "sdr", "nominal", "rzf", "zf", "mrt"]
ObjectiveName = Literal["max_min", "min_power", "sum_rate", "proportional_fair"]
Convention = Literal["transmit", "hermitian"]
Gamma = Annotated[float, number(1e-12, 1e15)]


def _in_hertz(value: float) -> float:
    if value < 1e6:
        raise fault(
            f"This is in Hz. For {value:g} GHz send {value:g}e9, and for {value:g} MHz send {value:g}e6"
        )
    return value


Carrier = Annotated[float, number(0, 1e15), AfterValidator(_in_hertz)]


class SdrSpec(Document):
    """The options of the paper's Algorithm 1. γ is a linear SINR."""

    tolerance: Annotated[float, number(1e-6, 1)] = 1e-3
    """The bracket's final width, relative to γ."""
    gamma_start: Gamma | None = None
    """The first γ to try. By default, the optimum without uncertainty."""
    growth: Annotated[float, number(1.01, 1e6)] = 4
    """Multiplies γ until a step is infeasible."""
    gamma_max: Gamma | None = None
    """The search goes no higher."""
    randomizations: Annotated[Whole, Field(ge=0)] = 100
    """Gaussian draws, used where the relaxation's solution is not rank one."""
    linearization: Annotated[Literal["spherical", "printed"], Choice] = "spherical"
    """`printed` uses the paper's Fresnel forms, for a `ula` with regions in its plane."""
    backend: Annotated[Literal["scs", "cvxpy"], Choice] = "scs"
    """`cvxpy` states the same problem readably, and is slower."""

    @model_validator(mode="after")
    def _ordered(self) -> "SdrSpec":
        if self.gamma_start and self.gamma_max and self.gamma_start > self.gamma_max:
            raise fault("Send a gamma_start that is at most gamma_max", "gamma_start")
        return self


def _labels(regions: Sequence[RegionSpec]) -> list[str]:
    return [str(index if region.id is None else region.id) for index, region in enumerate(regions)]


class ArrayAlone(Document):
    """All that the direct channel depends on."""

    carrier_hz: Carrier
    """The carrier frequency, such as 28e9."""
    array: AnyArray
    """The antennas: a line, a grid, any positions, or several panels."""
    user_height_m: Metres | None = None
    """The z of every user, zone and point that has none."""


class Setting(ArrayAlone):
    """All of a request but its users."""

    origin: Geodetic | None = None
    """The frame's zero on the globe, for positions with lat and lon. x is then east, y north and z up."""
    bandwidth_hz: Annotated[float, number(0, 1e15)] | None = None
    """The one set of weights is proved at every frequency within half of this of the carrier."""
    power_w: Watts | None = None
    """The limit on total power. Send it in one unit, a limit per element, or both."""
    power_dbm: Decibels | None = None
    """The same, in dBm."""
    power_dbw: Decibels | None = None
    """The same, in dBW."""
    antenna_power_w: OneOrEach[Watts] | None = None
    """A limit per element: one number, or one for each."""
    antenna_power_dbm: OneOrEach[Decibels] | None = None
    """The same, in dBm."""
    antenna_power_dbw: OneOrEach[Decibels] | None = None
    """The same, in dBW."""
    noise_w: Watts | None = None
    """The noise power at a receiver, for users that give none of their own."""
    noise_dbm: Decibels | None = None
    """The same, in dBm."""
    noise_dbw: Decibels | None = None
    """The same, in dBW."""
    noise_figure_db: NoiseFigure | None = None
    """With `bandwidth_hz`, another spelling of the noise: kTB at 290 K, plus this."""
    method: Annotated[MethodName, Choice] = "exact"
    """`exact` raises the proved worst case. `stochastic` raises the level that is met with `reliability`.

    `stochastic` is the default wherever there is no proof, as with a `room`, `objects` or `pose_error`.
    `sdr` is the paper's method. `nominal`, `rzf`, `zf` and `mrt` take the estimates as exact.
    """
    sdr: SdrSpec | None = None
    """Options for the method `sdr`."""
    weights: WeightsSpec | None = None
    """What the radio can send. By default, any complex weights."""
    k_factor_db: Annotated[float, number(-40, 200)] | None = None
    """Allows for diffuse multipath with this Rician factor. A site with no proof has 30 dB by default."""
    blockage: BlockageSpec | None = None
    """People whom nobody tracks. It has no proof."""
    reflectors: Several[Reflector] | None = None
    """Planes that reflect. A proof holds for every phase of each reflection."""
    room: Room | None = None
    """Up to six such planes."""
    objects: Several[ObjectSpec] | None = None
    """Boxes that block and diffract, and may reflect or let a part through. They have no proof."""
    traced: TracedPaths | None = None
    """A ray tracer's paths, in place of `room` and `reflectors`. `objects` then do not reflect. No proof."""
    survey: Survey | None = None
    """Measured channels, as a map, in place of `gains`, `k_factor_db` and all that reflects. No proof."""
    bounces: Annotated[Whole, Field(ge=1, le=3), OR_NULL] = 2
    """How many reflections are followed path by path. The later ones count too, as a whole."""
    surface_error_m: Annotated[float, number(0, 1)] | None = None
    """The rms error of each surface's place, along its normal. 0.02 by default."""
    ideal_site: bool | None = None
    """True says that the site is exactly the listed paths, with hard shadows. A room then has a proof."""
    reliability: Chance | None = None
    """0.99 or 99. Adds the SINR that each user has with this probability, by seeded trials.

    It is 0.9 by default with `stochastic`, and wherever no proof always holds.
    """
    target_sinr_db: Target | None = None
    """For users that give none of their own; 0 by default. The lowest margin over the targets is raised."""
    objective: Annotated[ObjectiveName, Choice, OR_NULL] = "max_min"
    """`max_min`, or `min_power`: the least total power that meets every target.

    With `stochastic`, also `sum_rate` or `proportional_fair`: the sum or the product of the reliable rates.
    """
    protected: Several[ZoneSpec] | None = None
    """Zones in which the power of all streams together stays under a cap: by a proof, or else reliably."""
    slots: Slots | None = None
    """Shares the time: `auto`, or a limit on the users in one slot."""
    normalize_channels: bool = False
    """Divides all channels by the RMS norm of the users' estimated channels, as the paper does."""
    convention: Annotated[Convention, Choice] = "transmit"
    """`transmit`: the weights for the antennas, y = Σ g w. `hermitian`: their conjugates, y = hᴴu."""
    seed: Annotated[Whole, Field(ge=0, le=2**63 - 1)] = 0
    """For the random starts and trials. Outside a stream, one seed always gives one result."""
    time_limit_s: Annotated[float, number(1e-9, 1e9)] = 60
    """When it runs out, the best weights so far are returned with their guarantee."""
    gap_goal_db: Annotated[float, number(0, 100), OR_NULL] = 0
    """`exact` stops once `gap_db` is under this. A proof may then be a fifth of it from its worst point."""
    expires_in_s: Annotated[float, number(0, 1e9)] | None = None
    """A job that has not started by then fails as expired."""
    stream: Name | None = None
    """Names a series of requests for the same users. A new job cancels the stream's queued ones."""
    valid_for_s: Annotated[float, number(0, 1e6)] | None = None
    """How long the weights will be in use. It stretches regions along `velocity_mps`. 0 never runs out."""

    @property
    def surface_error(self) -> float:
        return DEFAULT_SURFACE_ERROR_M if self.surface_error_m is None else self.surface_error_m

    @property
    def sides(self) -> list[Side]:
        """The reflectors' planes, and then the room's."""
        if self.traced:
            return []
        single = [reflector.side(index) for index, reflector in enumerate(self.reflectors or ())]
        return [*single, *(self.room.sides() if self.room else ())]

    @model_validator(mode="after")
    def _agrees(self) -> "Setting":
        """A stored site may lack the carrier or the array."""
        for name in ("power", "antenna_power", "noise"):
            check_one_spelling(self, name)
        if self.survey:
            self._check_beside_survey()
        if self.ideal_site and self.surface_error_m:
            raise fault(
                "An ideal site's surfaces have no errors. Leave one of the two out", "surface_error_m"
            )
        if self.carrier_hz:
            self._check_with_carrier()
        if self.array:
            self._check_with_array()
        return self

    def _check_beside_survey(self) -> None:
        detail = "A `survey` has measured this already, so it would count twice. Leave one of the two out"
        for name in ("k_factor_db", "room", "reflectors", "objects", "traced"):
            if getattr(self, name) is not None:
                remedy = ". For people, send `blockage`" if name == "objects" else ""
                raise fault(detail + remedy, name)
        if self.array and self.array.gains:
            raise fault(detail, "array", "gains")

    def _check_with_carrier(self) -> None:
        if self.bandwidth_hz and self.bandwidth_hz > self.carrier_hz:
            raise fault(
                f"This is wider than the carrier, {self.carrier_hz:g} Hz. Send both in Hz", "bandwidth_hz"
            )
        for side in self.sides if self.reflectors or self.room else ():
            side.check_range(self.carrier_hz)
        for index, spec in enumerate(() if self.traced else self.objects or ()):
            spec.check_range(self.carrier_hz, "objects", index, "material")

    def _check_with_array(self) -> None:
        for field in given(self, "antenna_power"):
            if len(getattr(self, field)) not in (1, self.array.size):
                raise fault(f"Send one number, or one for each of the {self.array.size} elements", field)
        if self.weights and self.weights.hybrid:
            self.weights.hybrid.check(self.array.size)
        if self.survey and (
            detail := wrong_shape(self.survey.channels, len(self.survey.points), self.array.size)
        ):
            raise fault(detail, "survey", "channels")
        if self.traced:
            count = len(self.array.panels) if isinstance(self.array, PanelsArray) else 1
            if (highest := int(self.traced.panels.max())) >= count:
                detail = f"There is no panel {highest}. The array has {count}, and they count from 0"
                raise fault(
                    detail, "traced", *self.traced.place_of(int(self.traced.panels.argmax())), "panel"
                )
            if not (probes := np.bincount(self.traced.panels, minlength=count)).all():
                raise fault(f"No probe has `panel`: {probes.argmin()}. Trace from every panel", "traced")


class _SceneRequest(Setting):
    users: Several[UserSpec]
    """Those to serve. Each gets one row of precoders."""
    site: Name | None = None
    """A stored site, which gives every field that is left out. `objects` and `protected` add to its own."""

    @property
    def has_targets(self) -> bool:
        levels = (self.target_sinr_db, *(user.target_sinr_db for user in self.users))
        return self.objective == "min_power" or levels.count(None) < len(levels)

    @property
    def unproved(self) -> tuple[str, ...]:
        """The names of all that it has and no proof covers."""
        pose, calibration = self.array.pose_error, self.array.calibration_error
        sides = self.sides
        has_planes = bool(sides) and not self.ideal_site
        present = {
            PoseError.name: pose and pose.matters,
            PanelDrift.name: calibration and calibration.panel_phase_deg,
            Blockage.name: self.blockage and self.blockage.matters,
            MapResiduals.name: self.survey,
            "objects": self.objects,
            "traced paths": self.traced,
            "later bounces": has_planes and makes_more_bounces(sides, self.bounces),
            "the surfaces' errors": has_planes and notices(self.array, self.carrier_hz, self.surface_error),
        }
        return tuple(name for name, value in present.items() if value)

    @property
    def has_proof(self) -> bool:
        return not self.unproved

    @property
    def is_real_site(self) -> bool:
        """Whether it has surfaces, and all the physics that they imply. A proof has only its own."""
        return bool(self.sides or self.objects or self.traced) and not (self.ideal_site or self.has_proof)

    @property
    def given_groups(self) -> list[tuple[int, ...]]:
        """The slots' users, by their indexes, if the request lists them."""
        return self.slots.indexes(_labels(self.users)) if isinstance(self.slots, SlotsSpec) else []

    @property
    def most_in_a_slot(self) -> int:
        chains = self.weights.hybrid.rf_chains if self.weights and self.weights.hybrid else None
        asked = self.slots.max_users if isinstance(self.slots, SlotsSpec) else None
        return min(limit for limit in (len(self.users), chains, asked) if limit)

    @model_validator(mode="after")
    def _consistent(self) -> "_SceneRequest":
        if not self.bandwidth_hz and {
            self.noise_figure_db,
            *(user.noise_figure_db for user in self.users),
        } != {None}:
            raise fault("A noise figure needs the bandwidth, in Hz, to become a noise power", "bandwidth_hz")
        self._check_regions("users", "User", self.users)
        for index, user in enumerate(() if given(self, "noise") else self.users):
            if not given(user, "noise"):
                raise fault(
                    f"User {index} has no noise power. Send {spellings('noise')}, here or in every user; "
                    "or noise_figure_db with bandwidth_hz",
                    "noise_dbm",
                )
        if self.protected:
            self._check_regions("protected", "Zone", self.protected)
        if isinstance(self.slots, SlotsSpec):
            self.slots.indexes(_labels(self.users))
        return self

    def _check_regions(self, field: str, noun: str, regions: Sequence[RegionSpec]) -> None:
        first_with: dict[str, int] = {}
        for index, (region, label) in enumerate(zip(regions, _labels(regions), strict=True)):
            if first_with.setdefault(label, index) != index:
                detail = f"{noun} {first_with[label]} has the id {label!r} too. Ids must be unique"
                raise fault(detail, field, index, "id")
            if region.velocity_mps and any(region.velocity_mps) and self.valid_for_s is None:
                detail = f"{noun} {index} has a velocity, so say for how long the guarantee must hold"
                raise fault(detail, "valid_for_s")
            if isinstance(place := region.place, Geodetic):
                if self.origin is None:
                    raise fault(f"{noun} {label} has lat and lon. Send the origin of the frame", "origin")
                if place.alt_m is not None and self.origin.alt_m is None:
                    raise fault(f"{noun} {label} has an altitude. Send the origin's too", "origin", "alt_m")


class Request(_SceneRequest):
    """Positions and their uncertainty, for which to design precoders."""

    @model_validator(mode="after")
    def _has_a_limit(self) -> "Request":
        if not given(self, "power") and not given(self, "antenna_power"):
            if self.objective == "min_power" and self.slots and not self.given_groups:
                raise fault("How many slots are needed depends on the power. Send a limit too", "power_dbm")
            if self.objective == "min_power":
                return self
            raise fault(
                f"Send a power limit: {spellings('power')} in total, or {spellings('antenna_power')} "
                "per element",
                "power_dbm",
            )
        return self

    @model_validator(mode="after")
    def _method_suits(self) -> "Request":
        if "method" not in self.model_fields_set and not self.has_proof:
            self.method = "stochastic"
        if self.objective in ("max_min", "min_power"):
            return self
        if self.method != "stochastic":
            raise fault(
                f"`{self.objective}` is of the reliable rates. Send `method: stochastic`", "objective"
            )
        if self.has_targets:
            detail = f"`{self.objective}` trades the users' rates freely, so it can keep no target"
            raise fault(f"{detail}. Leave the targets out, or send `max_min`", "objective")
        if self.slots and self.objective == "sum_rate":
            raise fault("For `sum_rate`, the best slot would get all the time. Leave `slots` out", "slots")
        if self.slots and not self.given_groups:
            raise fault(
                "Slots are searched for the lowest rate. For `proportional_fair`, send groups", "slots"
            )
        return self

    @model_validator(mode="after")
    def _enough_chains(self) -> "Request":
        if self.weights and self.weights.hybrid and (not self.slots or self.given_groups):
            chains = self.weights.hybrid.rf_chains
            at_once = max(map(len, self.given_groups), default=len(self.users))
            if at_once > chains:
                detail = (
                    f"{chains} chain(s) cannot serve {at_once} users at once. Send `slots`, or more chains"
                )
                raise fault(
                    detail, *(("slots", "groups") if self.slots else ("weights", "hybrid", "rf_chains"))
                )
        return self


class Evaluation(_SceneRequest):
    """A scene and precoders to prove, unchanged. Power limits are optional."""

    precoders: ComplexTable | None = None
    """One row for each user, in √W, in `convention`."""
    job: Name | None = None
    """Takes the precoders from this earlier job, and any part of the scene that is left out."""
    points: Points | None = None
    """Where to report each precoder's received power."""

    @property
    def transmit_weights(self) -> Complex:
        """The precoders as they are sent, (K, M)."""
        assert self.precoders is not None
        weights = self.precoders.values().reshape(len(self.users), -1)
        return weights if self.convention == "transmit" else weights.conj()

    @model_validator(mode="after")
    def _has_precoders(self) -> "Evaluation":
        if self.precoders is None:
            raise fault("Send precoders or, to a service, the id of an earlier job as `job`", "precoders")
        if self.job is not None:
            raise fault("Send either precoders or job", "job")
        if self.slots and not self.given_groups:
            raise fault(
                "Precoders are made for their slots. Send those as groups: the ids of each slot's users",
                "slots",
            )
        shape = (len(self.precoders.real), len(self.precoders.real[0]))
        wanted = (len(self.users), self.array.size)
        if shape != wanted and not (1 in wanted and shape == wanted[::-1]):
            raise fault(
                f"Send {wanted[0]} rows (users) of {wanted[1]} weights (elements), not {shape[0]} of "
                f"{shape[1]}",
                "precoders",
            )
        return self


AnyRequest = Request | Evaluation
