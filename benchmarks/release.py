"""This checkout beside release 0.1.0, which is installed in an environment of its own."""

import json
import statistics
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import beamfocus
from benchmarks.timing import scratch, table, timed
from tests.scenes import CASES, HARD, ROOT, case, hard_case, small

COMMIT, ENVIRONMENT = "fe5b3bb", ROOT / ".venv-release"
SECONDS_FOR_EACH, TURN_S = 4, 0.05
WANTED = {"line-many-beamwidths": 3, "room-ceiling-per-antenna": 3}
WANTED |= {name: 1 for name in CASES if name.startswith(("paper-", "large-"))}
LIMITS_S = (0.001, 0.01, 0.1, 0.3, 1)


def release_python():
    python = ENVIRONMENT / "bin/python"
    if not (ENVIRONMENT / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", ENVIRONMENT], check=True)
        with scratch() as folder:
            subprocess.run(
                ["git", "archive", "--output", folder / "release.tar", COMMIT], cwd=ROOT, check=True
            )
            install = ["install", "--quiet", "--constraint", ROOT / "constraints.txt", folder / "release.tar"]
            subprocess.run([python, "-m", "pip", *install], check=True)
        # Compiling would count towards its peak memory.
        subprocess.run([python, "-I", "-c", "import beamfocus; beamfocus.warm_up()"], check=True)
        (ENVIRONMENT / "installed").touch()
    return python


@contextmanager
def solver(python):
    command = [python, "-I", Path(__file__).with_name("solving_process.py")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def solve(request):
            print(json.dumps(request), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        solve(small())
        yield solve


def compare(name, request, wanted):
    """The two take turns, so that the machine's drift falls on both. Times are medians."""
    with solver(release_python()) as released, solver(sys.executable) as current:
        before, after = [], []
        while sum(each["seconds"] for each in before + after) < SECONDS_FOR_EACH:
            for runs, solve in ((before, released), (after, current)):
                turn = [solve(request)]
                while sum(each["seconds"] for each in turn) < TURN_S:
                    turn.append(solve(request))
                runs += turn
    old, new = (statistics.median(each["seconds"] for each in runs) for runs in (before, after))
    return [
        f"`{name}`",
        f"{old * 1e3:,.1f} → {new * 1e3:,.1f}",
        f"{old / new:.2f}",
        wanted,
        " → ".join(level(runs[-1]["guarantee_db"]) for runs in (before, after)),
        level(after[-1]["gap_db"]),
        " → ".join(f"{runs[-1]['peak_mb']:.0f}" for runs in (before, after)),
    ]


def level(decibels):
    return "none" if decibels is None else f"{decibels:.2f}"


HEADINGS = ["scene", "time (ms)", "× faster", "aim", "guarantee (dB)", "gap (dB)", "peak memory (MB)"]


def hard_scenes():
    cases = {name: hard_case(name) for name in HARD}
    rows = (compare(name, each["request"], each["expected"]["speedup"]) for name, each in cases.items())
    table("Hard scenes: release 0.1.0 → now", HEADINGS, rows)


def known_scenes():
    rows = (compare(name, case(name)["request"], wanted) for name, wanted in WANTED.items())
    table("Known scenes: release 0.1.0 → now", HEADINGS, rows)


def time_limits():
    rows, latest = [], -1.0
    for name in HARD:
        row = [f"`{name}`"]
        for limit in LIMITS_S:
            runs = [
                timed(beamfocus.solve, hard_case(name)["request"] | {"time_limit_s": limit}) for _ in range(3)
            ]
            seconds, result = max(runs, key=lambda run: run[0])
            row.append(f"{seconds * 1e3:.0f} ms, {level(result.worst_case_sinr_db)}")
            latest = max(latest, seconds / (1.2 * limit + 0.05))
        rows.append(row)
    table(
        "Time limits: the slowest of three, and its guarantee in dB",
        ["scene", *(f"{each:g} s" for each in LIMITS_S)],
        rows,
    )
    print(f"\nThe latest took {latest:.0%} of its limit + 20% + 50 ms.")
