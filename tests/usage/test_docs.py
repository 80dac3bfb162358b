"""The examples, and the commands and code that the README and the docs show, as written."""

import cmath
import csv
import json
import math
import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

import beamfocus
from beamfocus.diagnostics.codes import Code
from beamfocus.scenarios import EXAMPLES
from beamfocus_worker.settings import Settings
from tests.cluster import clean_environment, program
from tests.scenes import ROOT

pytestmark = pytest.mark.slow

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def run(command, folder):
    environment = clean_environment()
    environment["PATH"] = f"{Path(sys.executable).parent}:{environment['PATH']}"
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def checkout(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    return tmp_path


def test_the_readmes_curl_commands_give_an_answer(service, checkout):
    program("curl")
    results = [
        json.loads(
            run(["bash", "-euo", "pipefail", "-c", script.replace(":8000", f":{service.port}")], checkout)
        )
        for script in blocks(PAGES[0], "bash")
    ]
    first, room = (job["result"] for job in results)
    assert (first["holds"], first["worst_case_sinr_db"] > 10, first["warnings"]) == ("always", True, [])
    assert (room["reliable_sinr_db"] > 10, [each["code"] for each in room["warnings"]]) == (
        True,
        ["out_of_sight"],
    )


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "bash") or blocks(page, "python")],
    ids=lambda page: page.name,
)
def test_a_pages_code_runs(embedded, checkout, page):
    """Blocks marked `bash` or `python` run here.

    Those marked `sh` install or start things, and have tests of their own.
    """
    outputs = []
    for language, runner in (
        ("bash", ["bash", "-euo", "pipefail", "-c"]),
        ("python", [sys.executable, "-c"]),
    ):
        script = "\n".join(blocks(page, language)).replace("127.0.0.1:8000", f"127.0.0.1:{embedded.port}")
        outputs.append(run([*runner, script], checkout))
    assert "".join(outputs).strip()
    assert "urn:beamfocus" not in "".join(outputs)


def test_the_demo(checkout):
    printed = run([sys.executable, "examples/demo.py"], checkout)
    assert len(re.findall(r"ue-\d: at least \d+\.\d\d dB", printed)) == 6
    assert len(re.findall(r"hidden: \S+ dB 90% of the time, by the wall", printed)) == 2
    levels = list(map(float, re.findall(r": (\S+) dB 90% of the time", printed)))
    assert min(levels[2:]) > max(min(levels[:2]), 15)


def test_following_a_track(embedded, checkout):
    command = (
        "examples/follow_track.py examples/track.csv --truth examples/track-truth.csv --valid-for 0.1 "
        f"--url {embedded.url}"
    )
    printed = run([sys.executable, *shlex.split(command)], checkout)
    assert printed.startswith("100 fixes")
    assert re.search(r"inside its region at (9\d|100), and there it was missed 0 times", printed)
    assert re.search(r"99 reports moved the level by .*; (8[5-9]|9\d)% kept", printed)


def test_the_papers_example_is_the_one_that_the_api_shows():
    assert json.loads((ROOT / "examples/paper.json").read_text()) == EXAMPLES["paper"].request


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
                assert anchor in anchors, f"{page.name}: {target}#{anchor}"


def test_every_public_name_and_warning_is_documented():
    reference = (ROOT / "docs/python.md").read_text()
    members = [name for kind in (beamfocus.Client, beamfocus.Result) for name in vars(kind)]
    for name in [*beamfocus.__all__, *(name for name in members if not name.startswith(("_", "model_")))]:
        assert re.search(rf"\b{name}\b", reference), name
    listed = (ROOT / "docs/troubleshooting.md").read_text() + (ROOT / "docs/measurements.md").read_text()
    assert [code for code in get_args(Code) if f"`{code}`" not in listed] == []


def test_every_setting_is_documented():
    for name in Settings.model_fields:
        assert f"BEAMFOCUS_{name.upper()}" in (ROOT / "docs/deployment.md").read_text()


def test_the_sweep_makes_a_table(embedded, checkout):
    printed = run([sys.executable, "examples/sweep.py", "--draws", "1", "--url", embedded.url], checkout)
    rows = list(csv.DictReader(printed.splitlines()))
    levels = [float(row["result_worst_case_sinr_db"]) for row in rows[::3] if row["result_method"] == "exact"]
    assert (len(rows), levels) == (24, sorted(levels, reverse=True))


def test_a_labs_files_become_weights_that_reach_its_users(checkout):
    printed = run(["beamfocus", "solve", "examples/lab/request.yaml", "--weights", "w.csv"], checkout)
    assert "Warning" not in printed
    lab, received = ROOT / "examples/lab", dict.fromkeys(("robot", "tag"), 0)
    rows = csv.reader(
        lab.joinpath("antennas.csv").read_text().replace(",", ".").splitlines()[2:], delimiter=";"
    )
    spots = {row[0]: [float(cell) / 1000 for cell in row[1:4]] for row in rows}
    phases = {
        row[0]: float(row[2])
        for row in csv.reader(lab.joinpath("calibration.csv").read_text().splitlines()[1:])
    }
    for row in csv.DictReader((checkout / "w.csv").read_text().splitlines()):
        distance = math.dist(spots[row["name"]], [1.9, 1.4, 0.8])
        turn = math.radians(phases[row["name"]]) - 2 * math.pi * distance * 920e6 / 299_792_458
        # The power stands for the distance and, roughly, the pattern.
        received[row["user"]] += complex(float(row["real"]), float(row["imag"])) * cmath.rect(
            distance**-2.5, turn
        )
    assert abs(received["robot"]) > 10 * abs(received["tag"])
