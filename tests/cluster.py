"""A real service made of real processes, on loopback, for tests and benchmarks to drive and to break."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import httpx
import psutil
import pytest
import redis

from tests.scenes import small

MODES = ["embedded", "celery"]
# `make check` starts no Celery service.
SLOWER_ON_CELERY = ["embedded", pytest.param("celery", marks=pytest.mark.slow)]
DURABLE_REDIS = [
    "--appendonly",
    "yes",
    "--appendfsync",
    "always",
    "--maxmemory-policy",
    "noeviction",
    "--save",
    "",
]
BEAMFOCUS = [sys.executable, "-m", "beamfocus_cli"]


def program(name):
    """Its path. Without it a test is skipped, except in CI."""
    if path := shutil.which(name):
        return path
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"Install {name}.")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(condition, seconds=30, every=0.05):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + seconds
    while True:
        with contextlib.suppress(httpx.TransportError, redis.RedisError):
            if value := condition():
                return value
        assert time.monotonic() < deadline, f"not true within {seconds} s"
        time.sleep(every)


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def clean_environment(**settings):
    """This environment without any beamfocus setting but the kernel cache, and then with these."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("BEAMFOCUS_") or name == "BEAMFOCUS_CACHE_DIR"
    }
    return kept | {f"BEAMFOCUS_{name.upper()}": str(value) for name, value in settings.items()}


class Cluster:
    """Its parts are called gateway, redis, worker0, worker1 and so on. `workers` jobs run at once."""

    def __init__(self, folder, mode="embedded", workers=1, data_dir=None, python=None, **settings):
        beamfocus = [python, *BEAMFOCUS[1:]] if python else BEAMFOCUS
        self.folder, self.mode, self.processes = folder, mode, {}
        self.counted_before = {}
        folder.mkdir(parents=True, exist_ok=True)
        self.port, self.redis_port = free_port(), free_port()
        self.url, self.redis_url = f"http://127.0.0.1:{self.port}", f"redis://127.0.0.1:{self.redis_port}/0"
        self.commands = {
            "gateway": [*beamfocus, "serve", "--port", str(self.port), "--workers", str(workers)]
        }
        data_dir = data_dir or folder / "data"
        data_dir.mkdir(exist_ok=True)
        if mode == "embedded":
            settings["data_dir"] = data_dir
        else:
            program("redis-server")
            settings["redis_url"] = self.redis_url
            place = ["--bind", "127.0.0.1", "--port", str(self.redis_port), "--dir", str(data_dir)]
            self.commands = {"redis": ["redis-server", *place, *DURABLE_REDIS]} | self.commands
            self.commands |= {
                f"worker{n}": [*beamfocus, "worker", "--concurrency", "1"] for n in range(workers)
            }
        self.environment, self.workers = clean_environment(**settings), workers
        key = str(settings.get("api_keys", "")).split(",")[0]
        self.http = httpx.Client(
            base_url=self.url, timeout=90, headers={"Authorization": f"Bearer {key}"} if key else {}
        )

    def __enter__(self):
        try:
            self.restore()
        except BaseException:
            self.__exit__()
            raise
        return self

    def restore(self):
        """Starts what is not running."""
        for name in self.commands:
            if name not in self.processes or self.processes[name].poll() is not None:
                self.start(name)
            self.send(name, signal.SIGCONT)
        eventually(self._warm, 180)

    def reset(self):
        """As good as new, after a test has broken it, and sooner than a new one."""
        self.restore()
        self.cancel_all()
        self.solve(small())
        self.counted_before = self.metrics()
        for path in self.folder.glob("*.log"):
            path.write_bytes(b"")
        return self

    def cancel_all(self):
        for status in ("queued", "running"):
            for job in self.http.get("/jobs", params={"status": status}).json()["jobs"]:
                self.http.delete(f"/jobs/{job['id']}")

    def counted(self, name):
        """Since the last reset."""
        return self.metrics()[f"beamfocus_{name}"] - self.counted_before.get(f"beamfocus_{name}", 0)

    def _warm(self):
        assert all(process.poll() is None for process in self.processes.values()), self.logs()
        return self.metrics().get("beamfocus_workers_warm", 0) >= self.workers

    def __exit__(self, *_):
        for name in reversed(self.processes):
            self.kill(name)
        self.http.close()
        print(self.logs()[-3000:] if "PYTEST_CURRENT_TEST" in os.environ else "", end="")

    @property
    def solver_host(self):
        """The part whose children solve."""
        return "gateway" if self.mode == "embedded" else "worker0"

    def start(self, name):
        with (self.folder / f"{name}.log").open("ab") as log:
            self.processes[name] = subprocess.Popen(
                self.commands[name], env=self.environment, cwd=self.folder, stdout=log, stderr=log
            )
        if name == "redis":
            with redis.Redis.from_url(self.redis_url) as client:
                eventually(client.ping)

    def send(self, name, number):
        self.processes[name].send_signal(number)

    def kill(self, name, number=signal.SIGKILL):
        self.send(name, number)
        return self.processes[name].wait(20)

    def restart(self, name):
        self.kill(name)
        self.start(name)

    def solvers(self, name=None):
        return self.children(name or self.solver_host, "beamfocus_worker.solving")

    def helpers(self, module):
        return self.children("gateway", f"beamfocus_service.{module}")

    def children(self, name, module):
        found = []
        for child in psutil.Process(self.processes[name].pid).children():
            with contextlib.suppress(psutil.Error):
                if module in child.cmdline():
                    found.append(child)
        return found

    def logs(self):
        return "".join(path.read_text() for path in sorted(self.folder.glob("*.log")))

    def submit(self, request, **options):
        reply = self.http.post("/beamforming", json=request, **options)
        assert reply.status_code in (200, 202), reply.text
        return reply.json()

    def solve(self, request):
        job = self.finish(self.submit(request, params={"wait": 60}))
        assert job["status"] == "succeeded", job["error"]
        return job

    def job(self, job, **params):
        return self.http.get(f"/jobs/{job['id']}", params=params).json()

    def until(self, job, seconds=30, **wanted):
        """The job, once its fields have these values."""
        return eventually(lambda: wanted.items() <= (seen := self.job(job)).items() and seen, seconds)

    def finish(self, job, seconds=90):
        return (
            job
            if job["done"]
            else eventually(lambda: (seen := self.job(job, wait=1)).get("done") and seen, seconds)
        )

    def metrics(self):
        reply = self.http.get("/metrics")
        lines = [
            line.rsplit(" ", 1)
            for line in reply.text.splitlines()
            if reply.is_success and not line.startswith("#")
        ]
        return {name: float(value) for name, value in lines}
