"""Solving in this process: request → scene → plan → result."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from beamfocus.diagnostics.given_weights import POINTS_LEFT_OUT
from beamfocus.diagnostics.staleness import expiry, stamp
from beamfocus.model.scene import Scene
from beamfocus.model.trials import DEFAULT_RELIABILITY
from beamfocus.planning.evaluation import assess_as_given, power_at_points
from beamfocus.planning.plan import Plan, carry_out, with_trials
from beamfocus.planning.solving import Slots, Solver
from beamfocus.results.corrections import add_reports, corrections_after, of_users
from beamfocus.results.progress import Listener
from beamfocus.results.report import report
from beamfocus.results.warm_starts import earlier_grouping, warm_start
from beamfocus.schema.build.heights import with_heights
from beamfocus.schema.build.scene import build_scene
from beamfocus.schema.limits import DEFAULT_LIMITS, Limits
from beamfocus.schema.replies.corrections import Corrections
from beamfocus.schema.replies.job import Progress
from beamfocus.schema.replies.result import Result
from beamfocus.schema.request.requests import AnyRequest, Evaluation, Request
from beamfocus.schema.request.validation import parse, refuse_lone_reports
from beamfocus.solver.control import Control
from beamfocus.solver.design import MethodOutput, Options, SdrOptions
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.methods import METHODS
from beamfocus.solver.numerics.compiled import load_kernels
from beamfocus.solver.objectives.percentile import Percentile
from beamfocus.solver.objectives.worst_case import WorstCase
from beamfocus.solver.percentile.channels import channel_source
from beamfocus.solver.percentile.reliability import time_to_reserve


def solve(
    request: Request | Mapping[str, Any],
    *,
    previous: Result | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    on_best: Callable[[Result], None] | None = None,
    limits: Limits | None = DEFAULT_LIMITS,
) -> Result:
    """Designs precoders, and says what SINR can be counted on: by a proof, by trials, or by both.

    `previous` is the last result; `exact` and `stochastic` start from it, and users' reports are held against
    it. A slow solve calls `on_progress` a few times a second, and `on_best` with each better result.
    `limits=None` lifts the size limits.
    """
    typed = parse(Request, request, limits)
    if not previous:
        refuse_lone_reports(typed)
    site = request.get("site") if isinstance(request, Mapping) else None
    corrections = corrections_after(previous, typed, site, limits.max_stream_users if limits else math.inf)
    return solve_corrected(typed, corrections, previous, on_progress, on_best, limits)


def solve_corrected(
    typed: Request,
    corrections: Corrections,
    previous: Result | None,
    on_progress: Callable[[Progress], None] | None,
    on_best: Callable[[Result], None] | None,
    limits: Limits | None,
) -> Result:
    """Solves a request whose reports are in the `corrections` already."""
    scene = _with_corrections(build_scene(typed, limits), corrections)
    most = typed.most_in_a_slot if typed.slots else None
    earlier = earlier_grouping(scene, previous, most) if previous and most else None
    plan = Plan(typed.objective == "min_power", typed.has_targets, typed.given_groups, most, earlier)
    objective = WorstCase if scene.has_proof and typed.method != "stochastic" else Percentile

    def result_of(slots: Slots, control: Control) -> Result:
        result = report(typed, scene, slots, control)
        add_reports(result, typed, corrections)
        return _stamped(typed, result)

    with _solver():
        control = _control_for(typed, scene)

        def so_far(found: MethodOutput) -> Result:
            slots = {tuple(range(len(scene.users))): solver.finished(Downlink.of(scene), found, control)}
            if objective is Percentile:
                slots = with_trials(slots, typed.seed, Control(0.0))
            return result_of(slots, replace(control, cut_short=True))

        listener = Listener(control, so_far, on_progress, on_best) if on_progress or on_best else None
        control.on_progress = listener.progress if listener else None
        options = Options(
            typed.seed,
            typed.gap_goal_db,
            SdrOptions(**vars(typed.sdr)) if typed.sdr else SdrOptions(),
            warm_start(scene, previous) if previous else None,
            listener.take if listener else None,
            typed.objective,
        )
        solver: Solver[Any] = Solver(METHODS[typed.method], objective, options)
        return result_of(carry_out(plan, scene, solver, control), control)


def evaluate(request: Evaluation | Mapping[str, Any], *, limits: Limits | None = DEFAULT_LIMITS) -> Result:
    """Judges the request's `precoders` as `solve` judges its own, and gives their power at its `points`."""
    typed = parse(Evaluation, request, limits)
    scene = build_scene(typed, limits)
    with _solver():
        control = _control_for(typed, scene)
        weights = typed.transmit_weights
        options = Options(typed.seed, typed.gap_goal_db)
        slots = {
            group: assess_as_given(scene.of_some(group), weights[list(group)], options, control)
            for group in typed.given_groups or [tuple(range(len(weights)))]
        }
        received = None
        if typed.points:
            received = power_at_points(scene, weights, with_heights(typed.points, scene), control)
        result = report(typed, scene, with_trials(slots, typed.seed, control), control)
    result.received_power_w = received
    if typed.points and received is None:
        result.warnings.insert(0, POINTS_LEFT_OUT)
    return result


def _with_corrections(scene: Scene, corrections: Corrections) -> Scene:
    """Reports correct a reliable level, so a scene that has only a proof gains one."""
    states = of_users(corrections, [user.id for user in scene.users])
    if not any(states):
        return scene
    users = tuple(
        replace(user, correction_db=state.correction_db) if state else user
        for user, state in zip(scene.users, states, strict=True)
    )
    return replace(scene, users=users, asked_reliability=scene.reliability or DEFAULT_RELIABILITY)


def _stamped(request: Request, result: Result) -> Result:
    now = time.time()
    if until := expiry(now - result.timing.solve_s, request.valid_for_s):
        stamp(result, until, now)
    return result


def _control_for(request: AnyRequest, scene: Scene) -> Control:
    control = Control(request.time_limit_s)
    if scene.reliability:
        control.reserved_s = time_to_reserve(
            channel_source(Downlink.of(scene, 1.0)), scene.reliability, request.time_limit_s
        )
    return control


def warm_up() -> None:
    """Compiles or loads the kernels now, so that the first solve does not."""
    load_kernels()
    _blas()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _solver() -> AbstractContextManager[object]:
    """Loads the kernels, and limits BLAS to one thread.

    The matrices are small, and more threads would make results depend on the machine.
    """
    load_kernels()
    limited: AbstractContextManager[object] = _blas().limit(limits=1)
    return limited
