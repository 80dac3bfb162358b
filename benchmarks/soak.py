"""`python -m benchmarks.soak [JOBS]`: jobs under random kills. Fails on a lost job or a leak."""

import random
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil

import beamfocus
from beamfocus.scenarios import paper_draw
from benchmarks.timing import scratch, table
from tests.cluster import MODES, Cluster
from tests.scenes import request_of

KILL_EVERY_S, CLIENTS, ALLOWED_GROWTH = (3, 9), 4, 1.1


def request_number(n):
    """Mostly quick jobs, and some that run long enough for a kill to land in them."""
    return request_of("room-ceiling-per-antenna", seed=n) if n % 10 == 0 else paper_draw(n)


def kill_at_random(cluster, stop, kills):
    rng, victims = random.Random(0), []
    while not stop.wait(rng.uniform(*KILL_EVERY_S)):
        victims = victims or rng.sample(["solver", *cluster.commands], len(cluster.commands) + 1)
        victim = victims.pop()
        if victim == "solver":
            for solver in cluster.solvers():
                with suppress(psutil.Error):
                    solver.kill()
        else:
            cluster.restart(victim)
        kills[victim.rstrip("01")] += 1


def memory_mb(cluster):
    """Of the gateway, the workers and their children."""
    parents = [psutil.Process(process.pid) for name, process in cluster.processes.items() if name != "redis"]
    return sum(each.memory_info().rss for parent in parents for each in (parent, *parent.children())) / 2**20


def run_jobs(client, numbers):
    def one(n):
        job = client.submit(request_number(n))
        try:
            return job.id, client.wait(job, timeout=300).worst_case_sinr
        except beamfocus.BeamfocusError as error:
            return job.id, error

    with ThreadPoolExecutor(CLIENTS) as pool:
        return dict(pool.map(one, numbers))


def soak(mode, count):
    with (
        scratch() as folder,
        Cluster(folder, mode, workers=2) as cluster,
        beamfocus.Client(cluster.url, retries=20) as client,
    ):
        stop, kills, started = threading.Event(), Counter(), time.monotonic()
        killer = threading.Thread(target=kill_at_random, args=(cluster, stop, kills), daemon=True)
        killer.start()
        answers = run_jobs(client, range(count))
        stop.set()
        killer.join()
        seconds = time.monotonic() - started

        lost = sum(
            isinstance(answer, Exception) or client.job(job).result.worst_case_sinr != answer
            for job, answer in answers.items()
        )
        counts = cluster.metrics()
        ended = sum(
            value for name, value in counts.items() if name.startswith("beamfocus_jobs_finished_total")
        )
        once = len(answers) == counts["beamfocus_jobs_accepted_total"] == ended == count

        # A kill resets a process's memory and would hide a leak, so that is measured without kills.
        run_jobs(client, range(count // 4))
        before = memory_mb(cluster)
        run_jobs(client, range(count))
        after = memory_mb(cluster)
    killed = ", ".join(f"{times} {name}" for name, times in sorted(kills.items()))
    row = [
        mode,
        count,
        f"{seconds:.0f}",
        killed,
        f"{counts['beamfocus_job_retries_total']:.0f}",
        lost,
        "yes" if once else "NO",
        f"{before:.0f} → {after:.0f}",
    ]
    return row, once and not lost and after < ALLOWED_GROWTH * before


if __name__ == "__main__":
    beamfocus.warm_up()
    rows, passed = zip(
        *(soak(mode, int(sys.argv[1]) if sys.argv[1:] else 2000) for mode in MODES), strict=True
    )
    table(
        "Soak",
        ["mode", "jobs", "seconds", "kills", "retries", "lost or failed", "each ended once", "memory (MB)"],
        rows,
    )
    sys.exit(not all(passed))
