"""The solver alone, on one core. Times are whole calls of `beamfocus.solve`, from a dict to a result."""

import statistics
import subprocess
import sys

import beamfocus
from beamfocus.scenarios import paper_draw
from beamfocus.schema.build.scene import build_scene
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.methods.sdr.linearization import linearize
from benchmarks.memory import in_fresh_process
from benchmarks.timing import median_time, scratch, table, timed
from tests.cluster import clean_environment
from tests.physics import linear
from tests.scenes import request_of, room


def _printed_step(linearization):
    """One feasibility step at half the optimum, in the paper's units: channels of norm 1, and 30 dBW."""
    import cvxpy as cp

    from benchmarks.printed import constraints_for

    request = paper_draw(0) | {"method": "sdr", "sdr": {"linearization": linearization}}
    gamma = linear(beamfocus.solve(request).sdr.design_sinr_db) / 2
    scene = build_scene(beamfocus.Request(**paper_draw(0)), None)
    models = [linearize(Downlink.of(scene, 1.0), user, linearization) for user in range(3)]
    problem = cp.Problem(cp.Minimize(0), constraints_for(models, gamma, power=scene.power_budget))
    seconds = timed(problem.solve, cp.SCS, time_limit_secs=60)[0]
    return seconds, "solved" if problem.status == cp.OPTIMAL else "stopped unsolved"


def _median_over(requests, repeats):
    """The median time, and the warnings seen."""
    codes = {warning.code for warning in beamfocus.solve(requests[0]).warnings}
    return statistics.median(
        median_time(beamfocus.solve, request, repeats=repeats) for request in requests
    ), codes


def speed():
    rows, steps = [], []
    for linearization in ("printed", "spherical"):
        (step, outcome), memory = in_fresh_process(_printed_step, linearization)
        rows.append(
            [
                f"full matrices, `{linearization}`: **one** step, {outcome}",
                f"{step * 1e3:,.0f}",
                "",
                "",
                f"{memory:.0f}",
            ]
        )
        steps.append(step)
    for name, options, repeats in (
        ("`sdr`, cvxpy", {"method": "sdr", "sdr": {"backend": "cvxpy"}}, 1),
        ("`sdr`, SCS", {"method": "sdr"}, 3),
        ("`exact`", {}, 51),
    ):
        (seconds, _), memory = in_fresh_process(
            _median_over, [paper_draw(seed) | options for seed in range(10)], repeats
        )
        rows.append(
            [name, f"{seconds * 1e3:,.1f}", *(f"{step / seconds:,.0f}" for step in steps), f"{memory:.0f}"]
        )
    table(
        "The paper's size: 128 elements, 3 users",
        ["method", "time (ms)", "× faster than row 1", "× faster than row 2", "peak memory (MB)"],
        rows,
    )


def gaps():
    found = [beamfocus.solve(paper_draw(seed)).gap_db for seed in range(50)]
    table(
        "`gap_db` over 50 of the paper's draws",
        ["median", "largest"],
        [[f"{statistics.median(found):.3f}", f"{max(found):.3f}"]],
    )


def growth():
    """Regions grow with the array, so that they span as many beamwidths as in the paper."""
    rows = []
    sizes = [(elements, 3) for elements in (128, 256, 512, 1024, 2048, 4096)] + [
        (1024, 16),
        (4096, 8),
        (4096, 16),
        (4096, 32),
        (4096, 64),
    ]
    for elements, users in sizes:
        requests = [paper_draw(seed, elements / 128, 40, elements, users) for seed in range(3)]
        (seconds, codes), memory = in_fresh_process(_median_over, requests, 9 if users == 3 else 1)
        rows.append(
            [
                elements,
                users,
                f"{seconds * 1e3:,.1f}",
                f"{memory:.0f}",
                "yes" if "time_limit_reached" in codes else "no",
            ]
        )
    table(
        "Growth of `exact`",
        ["elements", "users", "time (ms)", "peak memory (MB)", "hit the time limit"],
        rows,
    )


def other_scenes():
    one_modulus = {"weights": {"constant_modulus": True, "phase_bits": 6}}
    scenes = {
        "16 × 16 panel, 3-D regions": request_of("room-planar"),
        "line, a region 29 beams wide": request_of("line-many-beamwidths"),
        "42 ceiling antennas, regions of 5 cm": room(0.05),
        "the same, limits per antenna": request_of("room-ceiling-per-antenna"),
        "the same, one modulus and 6 bits": request_of("room-ceiling-per-antenna", **one_modulus),
        "ceiling, regions of 25 cm": room(0.25),
        "ceiling, regions of 50 cm": room(0.5),
        "1024 × 16 by `sdr`": request_of("large-1024x16", method="sdr"),
    }
    rows = []
    for name, request in scenes.items():
        seconds, result = timed(beamfocus.solve, request)
        again = f"{timed(beamfocus.solve, request, previous=result)[0] * 1e3:,.0f}" if result.starts else ""
        gap = "" if result.gap_db is None else f"{result.gap_db:.2f}"
        rows.append([name, f"{result.worst_case_sinr_db:.2f}", gap, f"{seconds * 1e3:,.0f}", again])
    table(
        "Other scenes", ["scene", "guarantee (dB)", "gap (dB)", "time (ms)", "again in a stream (ms)"], rows
    )


def compilation():
    with scratch() as folder:
        command, environment = (
            [sys.executable, "-c", "import beamfocus; beamfocus.warm_up()"],
            clean_environment(cache_dir=folder) | {"XDG_CACHE_HOME": str(folder)},
        )
        times = [
            timed(subprocess.run, command, env=environment, check=True, capture_output=True)[0]
            for _ in range(2)
        ]
    table("Starting the solver", ["first start (s)", "later starts (s)"], [[f"{each:.1f}" for each in times]])
