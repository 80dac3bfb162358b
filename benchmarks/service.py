"""The round trip through each mode beside its bare parts, the time to start, and jobs per second."""

import json
import os
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import httpx
import numpy as np
import redis

from beamfocus.scenarios import paper_draw
from benchmarks import bare
from benchmarks.timing import scratch, table, timed
from tests.cluster import MODES, Cluster, eventually, free_port

ROUNDS = 1000


def round_trips():
    rows = []
    for mode in MODES:
        body = json.dumps(paper_draw(2)).encode()
        with scratch() as folder, ExitStack() as stack:
            started = time.perf_counter()
            cluster = stack.enter_context(Cluster(folder, mode))
            ready_s = time.perf_counter() - started
            parts = _bare_parts(stack, cluster, body)
            beyond, bare_times = [], []
            for _ in range(ROUNDS + 100):
                seconds, reply = timed(cluster.http.post, "/beamforming?wait=10", content=body)
                beyond.append(seconds - reply.json()["result"]["timing"]["solve_s"])
                bare_times.append([timed(part)[0] for part in parts])
        (median, worst), floor = (
            np.percentile(beyond[100:], [50, 99]) * 1e3,
            np.median(bare_times[100:], axis=0) * 1e3,
        )
        rows.append(
            [
                mode,
                f"{median:.2f}",
                f"{worst:.2f}",
                " + ".join(f"{part:.2f}" for part in floor),
                f"{median / floor.sum():.2f}",
                f"{ready_s:.1f}",
            ]
        )
    table(
        "One POST that waits: time beyond the solve",
        ["mode", "median (ms)", "99th (ms)", "HTTP + write + no-op (ms)", "ratio", "ready after (s)"],
        rows,
    )


def _bare_parts(stack, cluster, body):
    """An HTTP round trip with bodies of the same size, one durable write, and a no-op in another process."""

    def spawn(*arguments, **options):
        command = [sys.executable, "-m", "benchmarks.bare", *map(str, arguments)]
        process = stack.enter_context(
            subprocess.Popen(command, env=os.environ | {"PYTHONWARNINGS": "ignore"}, **options)
        )
        stack.callback(process.kill)
        return process

    port = free_port()
    spawn("http", port, len(cluster.http.post("/beamforming?wait=10", content=body).content))
    client = stack.enter_context(httpx.Client(base_url=f"http://127.0.0.1:{port}"))
    eventually(lambda: client.post("/").is_success)
    if cluster.mode == "celery":
        url = cluster.redis_url.removesuffix("0") + "1"
        spawn("celery", url)
        store, app = redis.Redis.from_url(url), bare.celery_app(url)
        events = stack.enter_context(store.pubsub())
        events.subscribe("ran")
        events.get_message(timeout=5)

        def through_celery():
            app.send_task("nothing")
            assert events.get_message(timeout=20)

        return [lambda: client.post("/", content=body), lambda: store.set("key", body), through_celery]

    db = stack.enter_context(closing(sqlite3.connect(cluster.folder / "bare.sqlite3", isolation_level=None)))
    db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE jobs (body BLOB)")
    child = spawn("echo", stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def no_op():
        child.stdin.write(b"\n")
        child.stdin.flush()
        child.stdout.readline()

    return [
        lambda: client.post("/", content=body),
        lambda: db.execute("INSERT INTO jobs VALUES (?)", (body,)),
        no_op,
    ]


def throughput():
    requests = {"128 × 3": (paper_draw(2), 1200), "1024 × 16": (paper_draw(0, 2, 40, 1024, 16), 200)}
    rows = []
    for mode in MODES:
        rates = {name: [] for name in requests}
        for workers in (1, 2):
            with (
                scratch() as folder,
                Cluster(folder, mode, workers) as cluster,
                ThreadPoolExecutor(4) as clients,
            ):
                time.sleep(3)  # the spare solver processes are still starting
                for name, (request, count) in requests.items():
                    seconds, statuses = timed(_post_many, cluster, clients, json.dumps(request), count)
                    assert statuses == {200}
                    rates[name].append(count / seconds)
        rows += [
            [mode, name, f"{one:.0f}", f"{two:.0f}", f"{two / one:.2f}"] for name, (one, two) in rates.items()
        ]
    table(
        "Jobs per second, from four clients on the same machine",
        ["mode", "size", "one worker", "two workers", "ratio"],
        rows,
    )


def _post_many(cluster, clients, body, count):
    return set(
        clients.map(
            lambda _: cluster.http.post("/beamforming?wait=30", content=body).status_code, range(count)
        )
    )
