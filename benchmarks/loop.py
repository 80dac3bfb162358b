"""A controller's loop at the paper's size: a minute of fixes."""

import json
import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from itertools import product

import numpy as np
import orjson

from beamfocus.scenarios import paper_draw
from benchmarks.timing import scratch, table
from tests.cluster import MODES, Cluster

RATE_HZ, SECONDS, WALK_MPS = 100, 60, 1.4


def call(connection, method, path, body=None):
    """By the standard library, whose client takes little from the two cores."""
    connection.request(method, path, body)
    reply = connection.getresponse()
    return reply.status, reply.read()


def fix(number):
    """Three users who each walk round a circle of 3 m."""
    request, angle = paper_draw(2), number / RATE_HZ * WALK_MPS / 3
    for user in request["users"]:
        user["position"] = [
            user["position"][0] + 3 * math.cos(angle),
            user["position"][1] + 3 * math.sin(angle),
        ]
    return json.dumps(request | {"stream": "walk"}).encode()


def streams():
    rows, bodies = [], [fix(number) for number in range(RATE_HZ * SECONDS)]
    for mode, workers in product(MODES, (1, 2)):
        with (
            scratch() as folder,
            Cluster(folder, mode, workers) as cluster,
            ThreadPoolExecutor(1) as follower,
        ):
            time.sleep(5)
            stop = threading.Event()
            following = follower.submit(_follow, cluster, stop)
            try:
                due, seconds = _post_on_time(cluster, bodies)
                time.sleep(0.5)
            finally:
                stop.set()
            ages = [1e3 * (seen - due[job]) for job, seen in following.result().items()]
            superseded = cluster.metrics()['beamfocus_jobs_finished_total{outcome="superseded"}']
        median, worst = np.percentile(ages, [50, 99])
        rate, share = len(bodies) / seconds, superseded / len(bodies)
        rows.append(
            [mode, workers, f"{rate:.1f}", f"{median:.1f}", f"{worst:.1f}", f"{share:.2%}", f"{len(ages):,}"]
        )
    table(
        f"{len(bodies):,} fixes of one stream: from a fix's due time until a follower has its answer",
        ["mode", "workers", "fixes a second", "median age (ms)", "99th (ms)", "superseded", "answers seen"],
        rows,
    )


def _post_on_time(cluster, bodies):
    connection, due, started = HTTPConnection("127.0.0.1", cluster.port), {}, time.perf_counter()
    for number, body in enumerate(bodies):
        moment = started + number / RATE_HZ
        time.sleep(max(moment - time.perf_counter(), 0))
        status, reply = call(connection, "POST", "/beamforming", body)
        assert status == 202
        due[orjson.loads(reply)["id"]] = moment
    return due, time.perf_counter() - started


def _follow(cluster, stop):
    connection, seen, last = HTTPConnection("127.0.0.1", cluster.port), {}, ""
    while not stop.is_set():
        status, reply = call(connection, "GET", f"/streams/walk?wait=1&after={last}")
        if status == 200:
            last = orjson.loads(reply)["id"]
            seen.setdefault(last, time.perf_counter())
    return seen
