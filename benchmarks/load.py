"""The largest requests that the limits admit: the workers' memory, and the gateway's health meanwhile."""

import json
import multiprocessing
import time

import httpx
import numpy as np

from beamfocus.scenarios import paper_draw
from benchmarks.memory import peak_mb
from benchmarks.timing import scratch, table
from tests.cluster import MODES, Cluster
from tests.scenes import table_of


def largest_requests():
    rng, line = np.random.default_rng(0), paper_draw(0, 32, 45, 4096, 64)
    weights = {part: rng.normal(size=(64, 4096)).tolist() for part in ("real", "imag")}
    panel = {"kind": "upa", "rows": 64, "columns": 64}
    balls = [
        {"position": [*place, 3], "radius_m": 1} for place in rng.uniform([-9, 4], [9, 12], (64, 2)).tolist()
    ]
    wide = [
        {"position": user["position"], "radius_m": 0.03 * np.hypot(*user["position"])}
        for user in line["users"]
    ]
    field = {
        "precoders": {part: rows[0] for part, rows in weights.items()},
        "points": rng.uniform(1, 99, (10**6, 2)).round(2).tolist(),
    }
    tables = [table_of("3gpp", 2, turn) for turn in range(16)]
    real = {
        "kind": "panels",
        "panels": [
            {"kind": "upa", "rows": 16, "columns": 16, "center": [0.16 * n, 0], "pattern": pattern}
            for n, pattern in enumerate(tables)
        ],
        "calibration_error": {"phase_deg": 5},
    }
    room = {
        "min": [-11, -1, -2],
        "max": [11, 14, 5],
        "walls": "brick",
        "floor": "concrete",
        "ceiling": "wood",
    }
    zones = [{"position": [x, 300], "radius_m": 3, "max_power_dbw": 0} for x in range(-160, 160, 20)]
    small_balls = [ball | {"radius_m": 0.1} for ball in balls]
    return [
        ("/beamforming", line),
        (
            "/beamforming",
            line | {"array": real, "users": small_balls, "bandwidth_hz": 1e9, "reliability": 0.9},
        ),
        ("/beamforming", line | {"array": real, "users": small_balls[:1], "bandwidth_hz": 1e9}),
        (
            "/beamforming",
            line | {"array": panel, "users": small_balls[:4], "room": room, "bounces": 3, "ideal_site": True},
        ),
        ("/beamforming", line | {"array": panel | {"rows": 4}, "users": balls, "room": room, "bounces": 3}),
        ("/beamforming", line | {"array": {"kind": "ula", "elements": 6}, "reliability": 0.9999}),
        (
            "/beamforming",
            line
            | {
                "antenna_power_dbw": 9,
                "k_factor_db": 10,
                "weights": {"constant_modulus": True, "phase_bits": 4},
            },
        ),
        ("/beamforming", line | {"users": wide, "k_factor_db": 10}),
        ("/beamforming", line | {"users": wide}),
        ("/beamforming", line | {"array": panel, "users": balls}),
        ("/beamforming", line | {"array": panel, "users": balls[:16], "method": "sdr"}),
        ("/beamforming", line | {"slots": "auto", "protected": zones}),
        (
            "/beamforming",
            line | {"weights": {"hybrid": {"rf_chains": 64, "wiring": "full", "phase_bits": 5}}},
        ),
        ("/evaluations", line | {"precoders": weights}),
        ("/evaluations", line | field | {"users": line["users"][:1]}),
    ]


def _probe(url, stop, slowest):
    with httpx.Client(base_url=url) as http:
        while not stop.wait(0.01):
            slowest.value = max(slowest.value, http.get("/healthz").elapsed.total_seconds())


def at_the_limits():
    rows, context = [], multiprocessing.get_context("spawn")
    for mode in MODES:
        with scratch() as folder, Cluster(folder, mode) as cluster:
            stop, slowest, memory, outcomes = context.Event(), context.Value("d"), 0, []
            probe = context.Process(target=_probe, args=(cluster.url, stop, slowest), daemon=True)
            probe.start()
            for path, request in largest_requests():
                job = (
                    cluster.http.post(path, content=json.dumps(request | {"time_limit_s": 30}))
                    .raise_for_status()
                    .json()
                )
                while not job["done"]:
                    memory = max(memory, *(peak_mb(solver.pid) for solver in cluster.solvers()))
                    job = cluster.job(job, wait=0.2)
                outcomes.append(job["error"]["code"] if job["error"] else "succeeded")
                for part in ("precoders?format=csv", "precoders?format=mat", "plot") if job["result"] else ():
                    cluster.http.get(f"/jobs/{job['id']}/{part}").raise_for_status()
                time.sleep(0.5)
            stop.set()
            probe.join()
        rows.append(
            [
                mode,
                f"{slowest.value * 1e3:.0f}",
                f"{memory:.0f}",
                ", ".join(f"{outcomes.count(each)} {each}" for each in sorted(set(outcomes))),
            ]
        )
    table("At the limits", ["mode", "slowest /healthz (ms)", "solver's peak memory (MB)", "outcomes"], rows)
