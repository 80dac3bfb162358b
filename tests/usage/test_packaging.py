"""The wheel, and the compose file's own commands as local processes."""

import re
import shutil
import subprocess
import sys
import zipfile

import pytest
import yaml

from beamfocus.solver.numerics.compiled.cache import Cache
from beamfocus.solver.numerics.compiled.kernels import DECLARED
from beamfocus_worker.settings import Settings
from tests.cluster import BEAMFOCUS, Cluster, eventually
from tests.scenes import ROOT, small


def kernels_in(cache):
    return {path.name: path.stat().st_ino for path in (cache / "kernels").iterdir() if not path.suffix}


def test_compose_passes_every_setting_on_and_overrides_none():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    for name in ("gateway", "worker"):
        assert "environment" not in services[name]
        assert [each["path"] for each in services[name]["env_file"]] == [".env", "compose.env"]
    passed = re.findall(
        r"^BEAMFOCUS_(\w+)=\$\{BEAMFOCUS_\1:-", (ROOT / "compose.env").read_text(), re.MULTILINE
    )
    assert {name.lower() for name in passed} == Settings.model_fields.keys() - {"data_dir"}


@pytest.mark.slow
@pytest.mark.longest
def test_the_wheel_does_the_main_job_outside_the_checkout_and_compiles_once(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(installed := tmp_path / "installed")
    # It finds most kernels compiled, since their names do not depend on where the package is.
    (tmp_path / "cache/kernels").mkdir(parents=True)
    found = {path.name: path for folder in Cache()._folders() for path in folder.glob("*")}
    for place, kernel in enumerate(DECLARED.values()):
        if place % 8:
            shutil.copy(found[kernel.name], tmp_path / "cache/kernels")
    cluster = Cluster(tmp_path / "run", workers=2, cache_dir=tmp_path / "cache")
    cluster.environment |= {"PYTHONPATH": str(installed), "XDG_CACHE_HOME": str(tmp_path / "home")}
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
        compiled = kernels_in(tmp_path / "cache")
        job = cluster.solve(small(weights={"phase_bits": 4}, k_factor_db=10))
        for path in ("/", "/static/main.js", "/static/vendor/preact.js", "/docs", f"/jobs/{job['id']}/plot"):
            assert cluster.http.get(path).status_code == 200
        loop = "".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/testbed.md").read_text(), re.DOTALL))
        loop = loop.replace("http://127.0.0.1:8000", cluster.url)
        subprocess.run([sys.executable, "-c", loop], env=cluster.environment, cwd=tmp_path, check=True)
        cluster.restart("gateway")
        eventually(lambda: cluster.http.get("/readyz").is_success)
        assert cluster.job(job) == job
        assert cluster.logs().count("Compiling") == 1
        assert kernels_in(tmp_path / "cache") == compiled
        assert compiled.keys() == {kernel.name for kernel in DECLARED.values()}


@pytest.mark.slow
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
        assert "can lose" not in cluster.logs()
