"""Real processes, killed, frozen and starved. The deadlines are the ones that the docs promise."""

import resource
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
import redis

from tests.cluster import Cluster, alive, eventually
from tests.scenes import request_of, slow, small

pytestmark = pytest.mark.slow


@pytest.fixture
def cluster(breakable, mode):
    return breakable(mode)


def running(cluster, request):
    return cluster.until(cluster.submit(request), status="running")


def warm(cluster):
    """Waits until the spare solver has started too, and all are idle."""

    def used():
        return [sum(solver.cpu_times()[:2]) for solver in cluster.solvers()]

    eventually(lambda: len(before := used()) > 1 and (time.sleep(0.3) or used() == before))


def busy_solver(cluster):
    """The solver process that is working on a job, once the others are idle."""

    def find():
        before = {solver: solver.cpu_times().user for solver in cluster.solvers() if alive(solver)}
        time.sleep(0.2)
        busy = [solver for solver, used in before.items() if solver.cpu_times().user > used]
        return len(before) > 1 and len(busy) == 1 and busy[0]

    return eventually(find)


def assert_each_ended_once(cluster, jobs):
    ended = [cluster.finish(job) for job in jobs]
    assert [job["status"] for job in ended] == ["succeeded"] * len(jobs)
    assert cluster.counted("jobs_accepted_total") == len(jobs)
    assert cluster.counted('jobs_finished_total{outcome="succeeded"}') == len(jobs)
    assert [cluster.job(job) for job in jobs] == ended


def assert_unavailable(cluster, method, path, **options):
    """A request that hung would meet the client's timeout."""
    reply = cluster.http.request(method, path, **options)
    assert (reply.status_code, reply.headers["Retry-After"]) == (503, "1")


def assert_recovers(cluster):
    job = eventually(
        lambda: (reply := cluster.http.post("/beamforming", json=small())).is_success and reply.json()
    )
    assert cluster.finish(job, 30)["status"] == "succeeded"


def test_killing_the_solver_processes(cluster):
    jobs = [running(cluster, slow(2)), cluster.submit(small())]
    for solver in cluster.solvers():
        solver.kill()
    cluster.until(jobs[0], 15, attempts=2)
    assert_each_ended_once(cluster, jobs)


def test_killing_the_process_that_runs_jobs(cluster):
    jobs = [running(cluster, slow(3)), *(cluster.submit(small(seed=n)) for n in range(5))]
    orphans = cluster.solvers()
    cluster.restart(cluster.solver_host)
    cluster.until(jobs[0], 15, attempts=2)
    assert not any(map(alive, orphans))
    assert_each_ended_once(cluster, jobs)


def test_a_solver_that_is_frozen_or_inside_c_code_does_not_outlive_its_parent(cluster):
    running(cluster, request_of("large-1024x16", method="sdr"))
    busy, orphans = busy_solver(cluster), cluster.solvers()
    next(solver for solver in orphans if solver != busy).suspend()
    cluster.kill(cluster.solver_host)
    eventually(lambda: not any(map(alive, orphans)), 5)


def test_killing_the_gateway_disturbs_no_worker(scaled):
    jobs = [running(scaled, slow(2)), scaled.submit(small())]
    scaled.restart("gateway")
    assert_each_ended_once(scaled, jobs)
    assert scaled.job(jobs[0])["attempts"] == 1


def test_killing_redis(scaled):
    jobs = [running(scaled, slow(2)), *(scaled.submit(small(seed=n)) for n in range(20))]
    scaled.kill("redis")
    assert_unavailable(scaled, "POST", "/beamforming", json=small())
    assert_unavailable(scaled, "GET", "/readyz")
    assert scaled.http.get("/healthz").status_code == 200
    time.sleep(3)  # past the lease
    scaled.start("redis")
    scaled.until(jobs[1], 15, done=True)
    assert_each_ended_once(scaled, jobs)


def test_freezing_redis(scaled):
    job = running(scaled, slow(2))
    scaled.send("redis", signal.SIGSTOP)
    assert_unavailable(scaled, "POST", "/beamforming", json=small())
    assert_unavailable(scaled, "GET", f"/jobs/{job['id']}?wait=30")
    assert_unavailable(scaled, "GET", "/readyz")
    scaled.send("redis", signal.SIGCONT)
    assert scaled.finish(job)["status"] == "succeeded"
    assert_recovers(scaled)


def test_another_worker_takes_over_from_a_frozen_one(tmp_path):
    """With the default lease."""
    with Cluster(tmp_path, "celery") as cluster:
        job = running(cluster, slow(2))
        cluster.send("worker0", signal.SIGSTOP)
        cluster.commands["worker1"] = cluster.commands["worker0"]
        cluster.start("worker1")
        cluster.until(job, 15, attempts=2)
        cluster.send("worker0", signal.SIGCONT)
        assert_each_ended_once(cluster, [job])


def test_a_store_that_cannot_grow(cluster):
    job = running(cluster, slow(2))
    if cluster.mode == "embedded":
        gateway = psutil.Process(cluster.processes["gateway"].pid)

        def set_room(size):
            gateway.rlimit(resource.RLIMIT_FSIZE, (size or resource.RLIM_INFINITY, resource.RLIM_INFINITY))
    else:

        def set_room(size):
            redis.Redis.from_url(cluster.redis_url).config_set("maxmemory", size)

    set_room(4096)
    assert_unavailable(cluster, "POST", "/beamforming", json=small())
    assert_unavailable(cluster, "GET", "/readyz")
    time.sleep(3)
    assert not cluster.job(job)["done"]
    set_room(0)
    assert_each_ended_once(cluster, [job])
    assert_recovers(cluster)


def test_a_job_that_kills_its_solver_fails_after_three_attempts_and_harms_no_other(cluster):
    warm(cluster)
    poison, other = cluster.submit(slow(60)), cluster.submit(small())
    for attempt in (1, 2, 3):
        cluster.until(poison, 15, attempts=attempt, status="running")
        busy_solver(cluster).kill()
    poison, other = cluster.finish(poison, 15), cluster.finish(other)
    assert (poison["status"], poison["attempts"], poison["error"]["code"]) == ("failed", 3, "worker_lost")
    assert (other["status"], other["attempts"]) == ("succeeded", 1)


@pytest.mark.parametrize(
    ("seconds", "status"), [(1, "succeeded"), (60, "queued")], ids=["finishes", "requeues"]
)
def test_sigterm(cluster, seconds, status):
    job = running(cluster, slow(seconds))
    solvers = cluster.solvers()
    assert cluster.kill(cluster.solver_host, signal.SIGTERM) in (0, -signal.SIGTERM)
    assert not any(map(alive, solvers))
    if cluster.mode == "embedded":
        cluster.start("gateway")
    assert eventually(lambda: cluster.job(job))["status"] == status
    assert "Traceback" not in cluster.logs()


def test_cancelling_frees_the_worker_even_inside_c_code(cluster):
    warm(cluster)
    job, next_job = running(cluster, request_of("large-1024x16", method="sdr")), cluster.submit(small())
    time.sleep(1)
    cluster.http.delete(f"/jobs/{job['id']}")
    cluster.until(next_job, 2, status="succeeded")


def test_a_stuck_job_is_stopped_and_gives_its_best_so_far(cluster):
    warm(cluster)
    job = running(cluster, slow(6))
    eventually(lambda: (cluster.job(job)["progress"] or {}).get("best_sinr_db"))
    stuck = busy_solver(cluster)
    stuck.suspend()
    result = cluster.finish(job, 12)["result"]
    assert result["worst_case_sinr"] > 0
    assert "time_limit_reached" in [warning["code"] for warning in result["warnings"]]
    eventually(lambda: not alive(stuck), 5)

    warm(cluster)
    for solver in cluster.solvers():
        solver.suspend()
    assert cluster.finish(cluster.submit(small(time_limit_s=0.5)), 10)["error"]["code"] == "time_limit"
    for solver in cluster.solvers():
        solver.resume()


def test_a_full_queue_and_readiness_without_a_worker(tmp_path):
    with Cluster(tmp_path, "celery", max_queue=2) as cluster:
        cluster.kill("worker0")
        jobs = [cluster.submit(small()) for _ in range(2)]
        reply = cluster.http.post("/beamforming", json=small())
        assert (reply.status_code, reply.headers["Retry-After"]) == (429, "1")
        eventually(lambda: cluster.http.get("/readyz").status_code == 503, 10)
        redis.Redis.from_url(cluster.redis_url).delete("beamfocus:tickets")
        cluster.start("worker0")
        assert_each_ended_once(cluster, jobs)
        eventually(lambda: cluster.http.get("/readyz").status_code == 200, 10)


def test_a_shutdown_answers_those_who_wait(cluster):
    threading.Timer(1, cluster.send, ("gateway", signal.SIGTERM)).start()
    assert cluster.http.post("/beamforming?wait=60", json=slow(60)).status_code == 202
    cluster.processes["gateway"].wait(30)  # or the next test would take it for a running one


def test_a_stop_during_pictures_answers_503(breakable):
    cluster = breakable("embedded")
    jobs = [cluster.solve(request_of("large-256x8", seed=seed)) for seed in range(6)]
    with ThreadPoolExecutor(len(jobs)) as threads:
        replies = threads.map(cluster.http.get, [f"/jobs/{job['id']}/plot" for job in jobs])
        time.sleep(0.5)
        cluster.kill("gateway", signal.SIGTERM)
        assert {reply.status_code for reply in replies} - {200} == {503}
    cluster.restore()
