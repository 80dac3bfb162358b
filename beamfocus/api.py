"""Solving in this process: request → scene → design → guarantee → result."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from beamfocus.advice import POINTS_LEFT_OUT, about_given_weights, about_trials
from beamfocus.listening import Listener
from beamfocus.model.scene import Scene
from beamfocus.model.types import Complex, Real
from beamfocus.report import report
from beamfocus.schema.fields import probability
from beamfocus.schema.job import Progress
from beamfocus.schema.layouts import in_three_dimensions
from beamfocus.schema.limits import Limits
from beamfocus.schema.request import AnyRequest, Evaluation, Request
from beamfocus.schema.result import Result
from beamfocus.schema.scene import build_scene, given_weights
from beamfocus.schema.validation import parse
from beamfocus.solver.control import Control
from beamfocus.solver.design import Design, Options, SdrOptions, WarmStart
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.guarantee import certify
from beamfocus.solver.methods import METHODS
from beamfocus.solver.numerics.compiled import load_kernels
from beamfocus.solver.pipeline import finish
from beamfocus.solver.reliability import run_trials, time_to_reserve

_DEFAULT_LIMITS = Limits()
_CHUNK_ENTRIES = 1 << 18
# An evaluation's points may take this long past the limit, since there is no looser answer for them.
_POINTS_GRACE_S = 1.0


def solve(
    request: Request | Mapping[str, Any],
    *,
    previous: Result | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    on_best: Callable[[Result], None] | None = None,
    limits: Limits | None = _DEFAULT_LIMITS,
) -> Result:
    """Designs precoders, and proves the SINR that they guarantee.

    `previous` is the last result for the same array and users; `exact` starts from it. A slow solve calls
    `on_progress` a few times a second, and `on_best` with each better result. `limits=None` lifts the size
    limits.
    """
    typed = parse(Request, request, limits)
    return solve_scene(typed, build_scene(typed, limits), previous, on_progress, on_best)


def solve_scene(
    typed: Request,
    scene: Scene,
    previous: Result | None,
    on_progress: Callable[[Progress], None] | None,
    on_best: Callable[[Result], None] | None,
) -> Result:
    """`solve`, for a request whose scene is built already."""
    with _solver():
        control = Control(typed.time_limit_s)
        link = Downlink.of(scene, scene.power_budget)
        if typed.reliability:
            control.reserved_s = time_to_reserve(link, probability(typed.reliability), typed.time_limit_s)

        def so_far(design: Design) -> Result:
            return report(
                typed, link, finish(link, design, options, control), replace(control, cut_short=True)
            )

        listener = Listener(control, so_far, on_progress, on_best) if on_progress or on_best else None
        control.on_progress = listener.progress if listener else None
        options = Options(
            typed.seed,
            typed.gap_goal_db or 0.0,
            SdrOptions(**vars(typed.sdr)) if typed.sdr else SdrOptions(),
            _warm_start(scene, previous) if previous else None,
            listener.take if listener else None,
        )
        design = finish(link, METHODS[typed.method](link, options, control), options, control)
        return report(typed, link, _with_trials(typed, link, design, control), control)


def evaluate(request: Evaluation | Mapping[str, Any], *, limits: Limits | None = _DEFAULT_LIMITS) -> Result:
    """Proves the SINR that the request's `precoders` guarantee, and gives their power at its `points`."""
    typed = parse(Evaluation, request, limits)
    scene, weights = build_scene(typed, limits), given_weights(typed)
    with _solver():
        control = Control(typed.time_limit_s)
        link = Downlink.of(scene, float(np.sum(np.abs(weights) ** 2)) or 1.0)
        unit = link.from_watts(weights)
        guarantee = certify(link, unit, control, Options(gap_goal_db=typed.gap_goal_db or 0.0).precision)
        received, notices = None, about_given_weights(scene, weights)
        if typed.points:
            received = _received_power(link, unit, in_three_dimensions(typed.points), control)
            notices += (POINTS_LEFT_OUT,) * (received is None)
        design = _with_trials(typed, link, Design(unit, guarantee, notices=notices), control)
        return report(typed, link, design, control, weights, received)


def _with_trials(request: AnyRequest, link: Downlink, design: Design, control: Control) -> Design:
    if not request.reliability:
        return design
    assert design.guarantee is not None
    trials = run_trials(
        link, design.weights, design.guarantee.sinr, probability(request.reliability), request.seed, control
    )
    return replace(design, trials=trials, notices=design.notices + about_trials(trials))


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


def _warm_start(scene: Scene, previous: Result) -> WarmStart | None:
    """None unless the previous result has these users, in any order, and a beam for each."""
    rows = {user.id: row for row, user in enumerate(previous.users)}
    if previous.precoders.shape != (len(scene.users), len(scene.array)) or any(
        user.id not in rows for user in scene.users
    ):
        return None
    order = [rows[user.id] for user in scene.users]
    weights = previous.transmit_weights[order]
    if not previous.worst_case_sinr or not weights[:, scene.array.working].any(axis=1).all():
        return None
    centers = in_three_dimensions([previous.users[row].position for row in order])
    cut_short = any(warning.code == "time_limit_reached" for warning in previous.warnings)
    searched = (previous.starts or 0) > 1 and not cut_short
    return WarmStart(weights, centers, previous.worst_case_sinr, previous.gap_db or 0.0, searched)


def _received_power(link: Downlink, weights: Complex, points: Real, control: Control) -> Real | None:
    """None if time runs out."""
    parts = []
    for chunk in np.array_split(
        link.to_local(points), math.ceil(len(points) * link.element_count / _CHUNK_ENTRIES)
    ):
        if control.elapsed > control.time_limit + _POINTS_GRACE_S:
            return None
        parts.append(np.abs(link.channel(0, chunk) @ weights.T) ** 2)
    # The channel above is in units of the first user's noise.
    power: Real = np.concatenate(parts) * link.scene.noise_powers[0]
    return power
