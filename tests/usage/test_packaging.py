"""The wheel, and the compose file's own commands as local processes."""

import subprocess
import sys
import zipfile

import yaml

from tests.cluster import BEAMFOCUS, Cluster, eventually
from tests.scenes import ROOT, small


def test_the_wheel_does_the_main_job_outside_the_checkout_and_compiles_once(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(installed := tmp_path / "installed")
    cluster = Cluster(tmp_path / "run", workers=2, cache_dir=tmp_path / "cache")
    cluster.environment["PYTHONPATH"] = str(installed)
    where = (
        "import beamfocus as a, beamfocus_cli as b, beamfocus_service as c, beamfocus_worker as d; "
        "print(a, b, c, d)"
    )
    assert (
        subprocess.check_output(
            [sys.executable, "-c", where], env=cluster.environment, cwd=tmp_path, text=True
        ).count(str(installed))
        == 4
    )
    with cluster:
        compiled = sorted((tmp_path / "cache").rglob("*.nbc"))
        job = cluster.solve(small(weights={"phase_bits": 4}, k_factor_db=10))
        for path in ("/", "/static/main.js", "/docs", f"/jobs/{job['id']}/plot"):
            assert cluster.http.get(path).status_code == 200
        cluster.restart("gateway")
        eventually(lambda: cluster.http.get("/readyz").is_success)
        assert cluster.job(job) == job
        assert cluster.logs().count("Compiling") == 1
        assert sorted((tmp_path / "cache").rglob("*.nbc")) == compiled != []


def test_the_compose_files_commands(tmp_path):
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert [(name, each["ports"]) for name, each in services.items() if "ports" in each] == [
        ("gateway", ["${BEAMFOCUS_PUBLISH:-127.0.0.1:8000}:8000"])
    ]
    cluster = Cluster(tmp_path, "celery")
    cluster.commands = {
        "redis": [*services["redis"]["command"], "--bind", "127.0.0.1", "--port", str(cluster.redis_port)],
        "gateway": [
            *BEAMFOCUS,
            *services["gateway"]["command"][1:],
            "--host",
            "127.0.0.1",
            "--port",
            str(cluster.port),
        ],
        "worker0": [*BEAMFOCUS, *services["worker"]["command"][1:]],
    }
    with cluster:
        job = cluster.solve(small(method="sdr"))
        cluster.restart("redis")
        assert cluster.until(job, done=True) == job
        assert "can lose accepted jobs" not in cluster.logs()
