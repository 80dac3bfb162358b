"""The paper's two experiments: which solves they need, and their mean rates."""

import math
import multiprocessing
import signal
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import beamfocus
from beamfocus.scenarios import paper_draw
from beamfocus.schema.build.scene import build_scene

DESIGNS: dict[str, dict[str, Any]] = {
    "nominal": {"method": "nominal"},
    "sdr_printed": {"method": "sdr", "sdr": {"linearization": "printed"}},
    "sdr_spherical": {"method": "sdr"},
    "exact": {"method": "exact"},
}
_POSITIONS_DRAWN = 200


class Setting(NamedTuple):
    power_dbw: float
    major_axis_m: float


class Sweep(NamedTuple):
    name: str
    varies: str
    label: str
    title: str
    settings: list[Setting]


SWEEPS = (
    Sweep(
        "rate_vs_power",
        "power_dbw",
        "transmit power (dBW)",
        "Regions of 1 m",
        [Setting(p, 1.0) for p in range(0, 31, 5)],
    ),
    Sweep(
        "rate_vs_region",
        "major_axis_m",
        "semi-major axis (m)",
        "35 dBW",
        [Setting(35, n / 5) for n in range(6)],
    ),
)


class Trial(NamedTuple):
    setting: Setting
    design: str
    seed: int


class DrawResult(NamedTuple):
    """Worst-user rates by name, in bit/s/Hz, or why there are none."""

    rates: dict[str, float]
    failure: str = ""


def trials(draws: int) -> list[Trial]:
    return [
        Trial(setting, design, seed)
        for seed in range(draws)
        for sweep in SWEEPS
        for setting in sweep.settings
        for design in DESIGNS
    ]


def run_all(todo: list[Trial], url: str | None, workers: int) -> Iterator[tuple[Trial, DrawResult]]:
    with ExitStack() as stack:
        client = stack.enter_context(beamfocus.Client(url)) if url else None
        executor: Executor = (
            ThreadPoolExecutor(2 * workers)
            if client
            else ProcessPoolExecutor(
                workers, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
            )
        )
        stack.callback(executor.shutdown, cancel_futures=True)
        yield from zip(todo, executor.map(partial(run_one, client), todo), strict=True)


def run_one(client: "beamfocus.Client | None", trial: Trial) -> DrawResult:
    data = paper_draw(trial.seed, trial.setting.major_axis_m, trial.setting.power_dbw) | DESIGNS[trial.design]
    request = beamfocus.Request.model_validate(data)
    try:
        result = client.solve(request) if client else beamfocus.solve(request)
    except beamfocus.SolveError as error:
        return DrawResult({}, error.detail)
    rates = {
        "guaranteed": result.worst_case_rate,
        "uniform": _rate_at_random_positions(request, result, trial.seed),
    }
    if result.sdr:
        rates["promised"] = math.log2(1 + 10 ** (result.sdr.design_sinr_db / 10))
    if result.upper_bound_sinr_db is not None:
        rates["bound"] = math.log2(1 + 10 ** (result.upper_bound_sinr_db / 10))
    return DrawResult(rates)


def _rate_at_random_positions(request: "beamfocus.Request", result: "beamfocus.Result", seed: int) -> float:
    """The worst user's rate, averaged over positions drawn uniformly from the ellipses."""
    scene = build_scene(request, None)
    rng = np.random.default_rng(seed)
    sinr = []
    for k, user in enumerate(scene.users):
        radii = np.sqrt(rng.random(_POSITIONS_DRAWN))
        angles = rng.uniform(0, 2 * np.pi, _POSITIONS_DRAWN)
        units = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
        sinr.append(scene.sinr(result.transmit_weights, k, user.region.center + units @ user.region.axes[:2]))
    return float(np.log2(1 + np.min(sinr, axis=0)).mean())


def means(sweep: Sweep, outcomes: dict[Trial, DrawResult]) -> list[dict[str, float]]:
    """A row for each setting, with columns such as `exact_guaranteed`.

    All designs are averaged over the same draws.
    """
    rows = []
    for setting in sweep.settings:
        here = {trial: outcome for trial, outcome in outcomes.items() if trial.setting == setting}
        seeds = sorted(
            {trial.seed for trial in here}
            - {trial.seed for trial, outcome in here.items() if outcome.failure}
        )
        if not seeds:
            raise beamfocus.SolveError(f"No draw was solved by every design at {setting}.")
        row = {sweep.varies: getattr(setting, sweep.varies), "draws": len(seeds)}
        for design in DESIGNS:
            rates = [here[Trial(setting, design, seed)].rates for seed in seeds]
            row |= {
                f"{design}_{name}": round(float(np.mean([each[name] for each in rates])), 4)
                for name in rates[0]
            }
        rows.append(row)
    return rows


def each_draw(sweep: Sweep, outcomes: dict[Trial, DrawResult]) -> list[dict[str, object]]:
    """A row for each setting, seed and design, with its rates or the reason why it has none."""
    return [
        {sweep.varies: getattr(trial.setting, sweep.varies), "seed": trial.seed, "design": trial.design}
        | {name: outcome.rates.get(name) for name in ("guaranteed", "uniform", "promised", "bound")}
        | {"failure": outcome.failure}
        for trial, outcome in sorted(outcomes.items())
        if trial.setting in sweep.settings
    ]
