"""The kernels' cache, through small programs that declare kernels of their own."""

import os
import subprocess
import sys
import time

import pytest

from beamfocus.machine import cores
from beamfocus.solver.numerics.compiled.cache import Cache
from tests.cluster import clean_environment

HEAD = "from beamfocus.solver.numerics.compiled import kernel, load_kernels\n"
FILES = {
    "constants": "FACTOR = 2.0\n",
    "inner": (
        f"{HEAD}from constants import FACTOR\n"
        "@kernel\ndef scaled(x: float) -> float:\n    return FACTOR * x\n"
    ),
    "outer": (
        f"{HEAD}from inner import scaled\n@kernel\ndef caller(x: float) -> float:\n    return scaled(x) + 1\n"
        "@kernel\ndef apart(x: float) -> float:\n    return -x\nload_kernels()\nprint(caller(10.0))\n"
    ),
}
MONTH_AGO = time.time() - 30 * 86400


@pytest.fixture
def run(tmp_path):
    for name, text in FILES.items():
        (tmp_path / f"{name}.py").write_text(text)

    def program():
        """What it printed, and how many kernels it compiled."""
        environment = clean_environment(cache_dir=tmp_path / "cache") | {
            "XDG_CACHE_HOME": str(tmp_path / "own")
        }
        done = subprocess.run(
            [sys.executable, "-B", "outer.py"], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return float(done.stdout), int((done.stderr + "Compiling 0").split("Compiling ")[1].split()[0])

    return program


@pytest.mark.slow
def test_an_edit_recompiles_what_it_touches_and_nothing_else(run, tmp_path):
    assert run() == (21, 3)
    (tmp_path / "inner.py").write_text("# A comment moves every line.\n" + FILES["inner"])
    assert run() == (21, 0)
    (tmp_path / "constants.py").write_text("FACTOR = 3.0\n")
    assert run() == (31, 2)
    damaged = next((tmp_path / "cache/kernels").glob("apart-" + "?" * 24))
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert run() == (31, 1)


@pytest.fixture
def places(tmp_path, monkeypatch):
    """The configured cache, the user's own, and the temporary folder."""
    monkeypatch.setenv("BEAMFOCUS_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "own"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    return tmp_path / "cache", tmp_path / "own", tmp_path / f"beamfocus-kernels-{os.getuid()}"


def test_an_unwritable_cache_falls_back_to_one_folder_that_is_private(places):
    configured, own, last_resort = places
    configured.touch()  # no folder can be made under a file, even by root
    assert Cache().writable == own / "beamfocus/kernels"
    own.rename(own.with_name("moved"))
    own.touch()
    assert Cache().writable == Cache().writable == last_resort
    last_resort.chmod(0o777)
    assert Cache().writable is None


@pytest.mark.slow
def test_a_read_only_cache_is_used(run, tmp_path):
    run()
    refuse = "import tempfile\ndef refuse(**_): raise PermissionError\ntempfile.TemporaryFile = refuse\n"
    (tmp_path / "outer.py").write_text(refuse + FILES["outer"])
    assert run() == (21, 0)
    (tmp_path / "constants.py").write_text("FACTOR = 3.0\n")
    assert run() == (31, 2)


def test_users_of_one_cache_share_no_lock(places, monkeypatch):
    ours = Cache().lock("kernel").lock_file
    monkeypatch.setattr("os.getuid", lambda: 12345)
    assert Cache().lock("kernel").lock_file != ours


def test_what_no_version_uses_any_more_is_pruned(places):
    paths = [places[0] / name for name in ("kernels/old", "kernels/used", "other/old")]
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    for path in (paths[0], paths[2]):
        os.utime(path, (MONTH_AGO, MONTH_AGO))
    Cache().prune()
    assert [path.exists() for path in paths] == [False, True, True]


@pytest.mark.parametrize(
    ("group", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "max 100000"}, 1),
        ("3:cpu,cpuacct:/docker/1", {"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}, 3),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_cpu_quota_limits_the_cores(tmp_path, monkeypatch, group, files, expected):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64))
    for name, text in {
        "proc/self/cgroup": group,
        **{f"sys/fs/cgroup/{n}": t for n, t in files.items()},
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cores(tmp_path) == expected
