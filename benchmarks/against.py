"""`python -m benchmarks against COMMIT`: this checkout beside another, on the same libraries."""

import json
import shlex
import statistics
import subprocess
import sys
import tarfile
import time
from contextlib import ExitStack, contextmanager
from http.client import HTTPConnection
from pathlib import Path

from beamfocus.scenarios import paper_draw
from benchmarks.loop import call
from benchmarks.timing import level, scratch, table, timed
from tests.cluster import MODES, Cluster
from tests.real_sites import full_site
from tests.scenes import HARD, ROOT, SLOW, case, hard_case, slow_case, small, world_case

SECONDS_FOR_EACH = 3
FEWEST_TURNS = 3
TURN_S = 0.02
TURNS = 30


def python_for(commit, folder):
    """A program that runs Python on that commit's packages."""
    subprocess.run(["git", "archive", "--output", folder / "code.tar", commit], cwd=ROOT, check=True)
    with tarfile.open(folder / "code.tar") as archive:
        archive.extractall(folder, filter="data")
    path = shlex.quote(":".join(str(folder / part) for part in ("", "worker", "service", "cli")))
    python = folder / "python"
    python.write_text(f'#!/bin/sh\nPYTHONPATH={path} exec {shlex.quote(sys.executable)} -P "$@"\n')
    python.chmod(0o700)
    return python


@contextmanager
def solver(python):
    command = [python, Path(__file__).with_name("solving_process.py")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def solve(request):
            print(json.dumps(request), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        solve(small())
        yield solve


def compare(name, request, solvers):
    """The two take turns, so that the machine's drift falls on both. The ratio is the turns' median."""
    turns = []
    started = time.perf_counter()
    while len(turns) < FEWEST_TURNS or time.perf_counter() < started + SECONDS_FOR_EACH:
        turns.append([quickest_in_a_turn(solve, request) for solve in solvers])
    times = [statistics.median(each["seconds"] for each in runs) for runs in zip(*turns, strict=True)]
    rates = " → ".join(f"{each['lowest_rate']:.2f}" for each in turns[-1]) if "slots" in request else ""
    return [
        f"`{name}`",
        " → ".join(f"{seconds * 1e3:,.1f}" for seconds in times),
        f"{statistics.median(new['seconds'] / old['seconds'] for old, new in turns):.3f}",
        " → ".join(level(each["promise_db"]) for each in turns[-1]) + (rates and f"; {rates} bit/s/Hz"),
    ]


def quickest_in_a_turn(solve, request):
    turn = [solve(request)]
    while sum(each["seconds"] for each in turn) < TURN_S:
        turn.append(solve(request))
    return min(turn, key=lambda each: each["seconds"])


def round_trip(mode, python, folder):
    """A POST that waits, with its solve, over ten of the paper's draws."""
    bodies = [json.dumps(paper_draw(seed)).encode() for seed in range(10)]
    with ExitStack() as stack:
        before = stack.enter_context(Cluster(folder / f"{mode}-before", mode, python=python))
        now = stack.enter_context(Cluster(folder / f"{mode}-now", mode))
        time.sleep(5)  # the spare solver processes are still starting
        times = {before: [], now: []}
        for cluster in [before, now] * TURNS:
            connection = HTTPConnection("127.0.0.1", cluster.port)
            for body in bodies * 2:
                seconds, (status, _) = timed(call, connection, "POST", "/beamforming?wait=9", body)
                assert status == 200
                times[cluster].append(seconds)
            connection.close()
    old, new = (1e3 * statistics.median(each) for each in times.values())
    return [f"a round trip, {mode}", f"{old:.2f} → {new:.2f}", f"{new / old:.2f}", ""]


def against(commit):
    cases = {name: case(name) for name in ("paper-0", "paper-3", "large-256x8", "large-1024x16")}
    cases |= {name: hard_case(name) for name in HARD}
    cases |= {name: world_case(name) for name in ("room-box", "room-corner", "room-floor-panel")}
    with scratch() as folder:
        python = python_for(commit, folder)
        with solver(python) as before, solver(sys.executable) as now:
            rows = [compare(name, each["request"], (before, now)) for name, each in cases.items()]
            slow = [compare(name, slow_case(name) | {"ideal_site": True}, (before, now)) for name in SLOW]
            rows += [compare(name, full_site(name), (before, now)) for name in ("furnished-1", "furnished-6")]
        rows += [round_trip(mode, python, folder) for mode in MODES]
    table(f"{commit} → this checkout", ["scene", "time (ms)", "ratio", "guarantee (dB)"], rows)
    mean = statistics.geometric_mean(float(row[2]) for row in slow)
    slow.append(["geometric mean", "", f"{mean:.3f}", ""])
    table("`stochastic` with each feature", ["scene", "time (ms)", "ratio", "promise (dB)"], slow)
