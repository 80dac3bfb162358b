"""Solving in this process: request → scene → design → guarantee → result."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from beamfocus.advice import POINTS_LEFT_OUT, about_trials
from beamfocus.doubts import about_scene
from beamfocus.evaluating import power_at_points, prove_as_given
from beamfocus.listening import Listener
from beamfocus.model.scene import Scene
from beamfocus.planning.bystanders import spare_bystanders
from beamfocus.planning.estimate import Group
from beamfocus.planning.least_power import least_power
from beamfocus.planning.slot_advice import with_slot_advice
from beamfocus.planning.slots import find_slots, solve_groups
from beamfocus.planning.solving import Solved, Solver
from beamfocus.posed import Posed
from beamfocus.previous import earlier_grouping, warm_start
from beamfocus.report import report, report_slots
from beamfocus.schema.heights import with_heights
from beamfocus.schema.job import Progress
from beamfocus.schema.limits import DEFAULT_LIMITS, Limits
from beamfocus.schema.request import AnyRequest, Evaluation, Request
from beamfocus.schema.result import Result, ResultWarning
from beamfocus.schema.scene import build_scene
from beamfocus.schema.validation import parse
from beamfocus.solver.control import Control
from beamfocus.solver.design import Design, Options, SdrOptions
from beamfocus.solver.methods import METHODS
from beamfocus.solver.numerics.compiled import load_kernels
from beamfocus.solver.pipeline import finish
from beamfocus.solver.reliability import run_trials, time_to_reserve
from beamfocus.staleness import expiry, stamp

# With the least power in each slot, finding the slots may take this share of the time.
_GROUPING_SHARE = 0.5


def solve(
    request: Request | Mapping[str, Any],
    *,
    previous: Result | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    on_best: Callable[[Result], None] | None = None,
    limits: Limits | None = DEFAULT_LIMITS,
) -> Result:
    """Designs precoders, and proves the SINR that they guarantee.

    `previous` is the last result for the same array and users; `exact` starts from it. A slow solve calls
    `on_progress` a few times a second, and `on_best` with each better result. `limits=None` lifts the size
    limits.
    """
    return solve_posed(Posed(parse(Request, request, limits), limits), previous, on_progress, on_best)


def solve_posed(
    posed: Posed,
    previous: Result | None,
    on_progress: Callable[[Progress], None] | None,
    on_best: Callable[[Result], None] | None,
) -> Result:
    """`solve`, for a request whose scene is built already."""
    typed, scene = posed.request, posed.scene
    with _solver():
        control = _control_for(typed, scene)

        def so_far(design: Design) -> Result:
            solved = Solved(posed.link, finish(posed.link, design, options, control))
            return _with_doubts(typed, scene, report(typed, solved, replace(control, cut_short=True)))

        listener = Listener(control, so_far, on_progress, on_best) if on_progress or on_best else None
        control.on_progress = listener.progress if listener else None
        options = Options(
            typed.seed,
            typed.gap_goal_db or 0.0,
            SdrOptions(**vars(typed.sdr)) if typed.sdr else SdrOptions(),
            warm_start(scene, previous) if previous else None,
            listener.take if listener else None,
        )
        solve = Solver(METHODS[typed.method], options)
        if typed.slots:
            return _answer(typed, scene, _slots(typed, scene, solve, control, previous), control)
        if typed.objective == "min_power":
            solved = least_power(scene, solve, control)
        else:
            solved = solve.on(posed.link, control)
            if typed.method == "exact":
                solved = spare_bystanders(solved, solve, control)
                if not typed.has_targets:
                    solved = with_slot_advice(solved, solve, control)
        return _answer(typed, scene, {(): solved}, control)


def _slots(
    typed: Request, scene: Scene, solve: Solver, control: Control, previous: Result | None
) -> dict[Group, Solved]:
    groups, most, frugal = typed.given_groups, typed.most_in_a_slot, typed.objective == "min_power"
    if not groups:
        earlier = earlier_grouping(scene, previous, most) if previous else None
        with control.part(_GROUPING_SHARE if frugal else 1.0) as part:
            slots = find_slots(scene, most, typed.has_targets, solve, part, earlier)
        if not frugal:
            return slots
        groups = list(slots)
    return solve_groups(
        scene, groups, (lambda some, part: least_power(some, solve, part)) if frugal else solve, control
    )


def evaluate(request: Evaluation | Mapping[str, Any], *, limits: Limits | None = DEFAULT_LIMITS) -> Result:
    """Proves the SINR that the request's `precoders` guarantee, and gives their power at its `points`."""
    typed = parse(Evaluation, request, limits)
    scene = build_scene(typed, limits)
    with _solver():
        control, weights = _control_for(typed, scene), typed.transmit_weights
        precision = Options(gap_goal_db=typed.gap_goal_db or 0.0).precision
        groups = typed.given_groups or [tuple(range(len(weights)))]
        proved = [
            prove_as_given(scene.of_some(each), weights[list(each)], control, precision) for each in groups
        ]
        received = None
        if typed.points:
            received = power_at_points(scene, weights, with_heights(typed.points, scene), control)
        result = _answer(typed, scene, dict(zip(groups, proved, strict=True)), control)
    result.received_power_w = received
    if typed.points and received is None:
        result.warnings.insert(0, ResultWarning(**POINTS_LEFT_OUT._asdict()))
    return result


def _answer(request: AnyRequest, scene: Scene, slots: dict[Group, Solved], control: Control) -> Result:
    """Without `slots` in the request, there is just one."""
    if reliability := scene.reliability:
        control.reserved_s = 0.0  # this is what it was reserved for
        left = len(scene.users)
        for group, slot in slots.items():
            with control.part(slot.link.demand_count / left) as part:
                slots[group] = _with_trials(request, reliability, slot, part)
            left -= slot.link.demand_count
    result = (
        report_slots(request, slots, control)
        if request.slots
        else report(request, next(iter(slots.values())), control)
    )
    return _with_doubts(request, scene, result)


def _with_doubts(request: AnyRequest, scene: Scene, result: Result) -> Result:
    """They come first, since they may be the cause of the other warnings."""
    result.warnings[:0] = about_scene(request, scene)
    now = time.time()
    # An evaluation judges weights, and hands out none.
    if isinstance(request, Request) and (until := expiry(now - result.timing.solve_s, request.valid_for_s)):
        stamp(result, until, now)
    return result


def _control_for(request: AnyRequest, scene: Scene) -> Control:
    control = Control(request.time_limit_s)
    if scene.reliability:
        control.reserved_s = time_to_reserve(scene, scene.reliability, request.time_limit_s)
    return control


def _with_trials(request: AnyRequest, reliability: float, solved: Solved, control: Control) -> Solved:
    link, design = solved
    trials = run_trials(link, design.weights, design.proved.sinr, reliability, request.seed, control)
    return Solved(link, replace(design, trials=trials, notices=design.notices + about_trials(trials)))


def warm_up() -> None:
    """Compiles or loads the kernels now, so that the first solve does not."""
    load_kernels()
    _blas()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def _solver() -> Iterator[None]:
    """One BLAS thread: the matrices are small, and more threads would make results depend on the machine."""
    load_kernels()
    busy = [(library, threads) for library in _blas().lib_controllers if (threads := library.num_threads) > 1]
    for library, _ in busy:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for library, threads in busy:
            library.set_num_threads(threads)
