"""The scenes of tests/data/air: what each method delivers, and what `stochastic` costs."""

import statistics

import numpy as np

import beamfocus
from benchmarks.memory import in_fresh_process, peak_mb
from benchmarks.timing import table, timed
from tests.scenes import AIR, air_case

METHODS = ("rzf", "exact", "stochastic")
STEP_M = 0.1
FIXES = 10
SLOW_S = 5


def delivered_db(request, result):
    """The weakest user's percentile, from draws of which 2,000 fall below it."""
    share = 1 - request["reliability"]
    sinrs = []
    for seed in range(20):
        powers = np.abs(beamfocus.draw_channels(request, round(100 / share), seed) @ result.precoders.T) ** 2
        signals = np.einsum("knk->kn", powers)
        sinrs.append(signals / (powers.sum(axis=2) - signals + 10 ** (request["noise_dbm"] / 10 - 3)))
    return 10 * np.log10(np.quantile(np.hstack(sinrs), share, axis=1).min())


def quickest(request):
    runs = [timed(beamfocus.solve, request)]
    runs += [timed(beamfocus.solve, request) for _ in range(2 if runs[0][0] < SLOW_S else 0)]
    return min(runs, key=lambda run: run[0])


def methods():
    rows = []
    for name in AIR:
        request = air_case(name)["request"]
        runs = [quickest(request | {"method": method}) for method in METHODS]
        levels = [f"{delivered_db(request, result):.1f}" for _, result in runs]
        times = " / ".join(f"{1e3 * seconds:,.0f}" for seconds, _ in runs)
        rows.append(
            [f"`{name}`", request["reliability"], *levels, f"{runs[-1][1].reliable_sinr_db:.1f}", times]
        )
    headings = [
        "scene",
        "reliability",
        *(f"`{method}` (dB)" for method in METHODS),
        "promised (dB)",
        "times (ms)",
    ]
    table("What is delivered", headings, rows)


def walk(request):
    """The median time of a fix, and the most that a fix delivers less than a fresh solve."""
    result = beamfocus.solve(request)
    times = []
    losses = []
    for fix in range(1, FIXES + 1):
        move = [STEP_M * fix, 0, 0]
        users = [user | {"position": np.add(user["position"], move).tolist()} for user in request["users"]]
        now = request | {"users": users}
        seconds, result = timed(beamfocus.solve, now, previous=result)
        times.append(seconds)
        losses.append(delivered_db(now, beamfocus.solve(now)) - delivered_db(now, result))
    return statistics.median(times), max(losses)


def enlarged(array):
    """With ten times the elements."""
    if array["kind"] == "panels":
        return array | {"panels": [enlarged(panel) for panel in array["panels"]]}
    if array["kind"] == "upa":
        return array | {"rows": 5 * array["rows"], "columns": 2 * array["columns"]}
    if array["kind"] == "ula":
        return array | {"elements": 10 * array["elements"]}
    rows = np.add(array["positions"], np.arange(10)[:, None, None] * [0.1, 0, 0])
    return array | {"positions": rows.reshape(-1, 3).tolist()}


def _time_and_memory(request):
    beamfocus.solve(air_case("drift")["request"] | {"reliability": 0.9})
    before = peak_mb()
    return quickest(request)[0], peak_mb() - before


def costs():
    rows = []
    for name in AIR:
        request = air_case(name)["request"] | {"method": "stochastic", "reliability": 0.9}
        seconds, loss = walk(request)
        (small, small_mb), (large, large_mb) = (
            in_fresh_process(_time_and_memory, each)[0]
            for each in (request, request | {"array": enlarged(request["array"])})
        )
        row = [f"{1e3 * small:,.0f}", f"{1e3 * seconds:,.0f}", f"{loss:.2f}", f"{large / small:.1f}"]
        rows.append([f"`{name}`", *row, f"{small_mb:.0f} → {large_mb:.0f}"])
    headings = ["scene", "afresh (ms)", "in a stream (ms)", "its largest loss (dB)"]
    table("`stochastic` at 0.9", [*headings, "× time, at 10 × the elements", "added memory (MB)"], rows)
