"""The scenes of tests/data/hard: 3-D regions, and wide regions among the antennas."""

import beamfocus
from benchmarks.timing import level, median_time, table, timed
from tests.scenes import HARD, hard_case

LIMITS_S = (0.001, 0.01, 0.1, 0.3, 1)


def hard_scenes():
    rows = []
    for name in HARD:
        request = hard_case(name)["request"]
        result = beamfocus.solve(request)
        seconds = median_time(beamfocus.solve, request, repeats=3)
        rows.append(
            [f"`{name}`", f"{seconds * 1e3:,.0f}", level(result.worst_case_sinr_db), level(result.gap_db)]
        )
    table("Hard scenes", ["scene", "time (ms)", "guarantee (dB)", "gap (dB)"], rows)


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
