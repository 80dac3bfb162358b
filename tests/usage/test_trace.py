"""`beamfocus trace` on real Sionna RT: from a scene's file to SINR on channels that Sionna traces itself."""

import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

import beamfocus
from tests.cluster import BEAMFOCUS, clean_environment
from tests.scenes import ROOT

pytestmark = pytest.mark.slow

SCENE = ROOT / "examples/hall/hall.xml"
SITE = ROOT / "examples/hall/site.yaml"
USERS = [{"position": place, "radius_m": 0.1} for place in ([6.05, 3.1, 0.8], [2.6, 1.4, 0.8])]
# From every element, with the pattern and the tilt as Sionna has them.
OWN_CHANNELS = """
import sys
import numpy as np
from beamfocus_cli.sionna_paths import import_sionna
rt = import_sionna()
scene = rt.load_scene(sys.argv[1])
scene.frequency = 28e9
scene.tx_array = rt.PlanarArray(num_rows=8, num_cols=8, pattern="tr38901", polarization="V")
scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
scene.add(rt.Transmitter("panel", [0.1, 3, 2.4], orientation=[0, float(np.radians(15)), 0]))
for index, point in enumerate(np.load("points.npy").tolist()):
    scene.add(rt.Receiver(f"point-{index}", point))
paths = rt.PathSolver()(scene, max_depth=4, samples_per_src=100_000, diffraction=True, edge_diffraction=True,
                        max_num_paths_per_src=4_000_000, synthetic_array=True)
amplitudes = paths.cir(normalize_delays=False, out_type="numpy")[0]
places = scene.tx_array.rotate(scene.wavelength, scene.get("panel").orientation).numpy().T + [0.1, 3, 2.4]
np.savez("truth.npz", channels=amplitudes[:, 0, 0, :, :, 0].sum(axis=2), places=places)
"""


def trace(folder, *arguments, scene=SCENE):
    command = [*BEAMFOCUS, "trace", SITE, scene, "--height", "0.8", *arguments]
    return subprocess.run(command, cwd=folder, env=clean_environment(), capture_output=True, text=True)


def test_a_hidden_user_gets_its_promise_on_sionnas_own_channels(tmp_path):
    done = trace(tmp_path, "--area", "2.2", "1", "6.7", "3.5", "--step", "0.5", "--rays", "50000")
    assert done.returncode == 0, done.stderr
    assert "the last run added 0." in done.stderr
    traced = json.loads((tmp_path / "traced.json").read_text())["traced"]
    assert (traced["carrier_hz"], traced["panel_middles"]) == (28e9, [pytest.approx([0.1, 3, 2.4])])
    edges = [
        edge
        for probe in traced["probes"]
        for path in probe["paths"]
        for edge in path.get("edges", ())
        if edge
    ]
    assert np.sort(np.abs(edges)) == pytest.approx(np.tile([0, 0, 1], (len(edges), 1)), abs=1e-3)
    assert len(edges) > 100
    (tmp_path / "fix.yaml").write_text(f"{SITE.read_text()}traced: traced.json\nusers: {json.dumps(USERS)}")
    request = beamfocus.load(tmp_path / "fix.yaml")
    result = beamfocus.solve(request)

    rng = np.random.default_rng(0)
    offsets = rng.normal(size=(2, 40, 3))
    offsets *= 0.1 * np.cbrt(rng.random((2, 40, 1))) / np.linalg.norm(offsets, axis=2, keepdims=True)
    np.save(tmp_path / "points.npy", np.concatenate(offsets + [[user["position"]] for user in USERS]))
    subprocess.run([sys.executable, "-c", OWN_CHANNELS, SCENE], cwd=tmp_path, check=True)
    truth = np.load(tmp_path / "truth.npz")
    apart = np.linalg.norm(beamfocus.scene(request).elements[:, None] - truth["places"], axis=2)
    assert apart.min(axis=1).max() < 1e-4
    powers = np.abs(truth["channels"][:, apart.argmin(axis=1)].reshape(2, 40, 64) @ result.precoders.T) ** 2
    own = np.einsum("knk->kn", powers)
    levels = 10 * np.log10(own / (powers.sum(axis=2) - own + 10**-11.5))
    assert [each.code for each in result.warnings] == ["out_of_sight"]
    assert result.reliable_sinr_db > 15
    slack = np.quantile(levels, 0.1, axis=1) - [user.reliable_sinr_db for user in result.users]
    assert np.all((slack > -0.5) & (slack < 3))  # 40 points give a percentile to about half a dB


def test_mistakes_get_a_message_and_no_file(tmp_path):
    (tmp_path / "broken.xml").write_text("<scene")
    area = "--area", "0", "0", "8", "6"
    for done, words in (
        (trace(tmp_path, *area, "--step", "0.001"), "Give a larger --step"),
        (trace(tmp_path, *area, scene="missing.xml"), "missing.xml"),
        (trace(tmp_path, *area, scene="broken.xml"), "Sionna RT cannot use broken.xml"),
    ):
        assert (done.returncode > 0, words in done.stderr, "Traceback" in done.stderr) == (True, True, False)
    assert not (tmp_path / "traced.json").exists()


@pytest.mark.parametrize(
    "frame", ["{x} {z} -{y}", "{x} {z} {y}", "{x}000 {y}000 {z}000", "{x}00 {y}00 {z}00"]
)
def test_a_scene_in_another_frame_or_unit_is_refused(tmp_path, frame):
    shutil.copytree(SCENE.parent, tmp_path, dirs_exist_ok=True)
    walls = re.sub(
        r"^v (\S+) (\S+) (\S+)",
        lambda found: "v " + frame.format(**dict(zip("xyz", found.groups(), strict=True))),
        (tmp_path / "walls.obj").read_text(),
        flags=re.MULTILINE,
    )
    for name in ("walls.obj", "pillar.obj"):
        (tmp_path / name).write_text(walls)
    done = trace(tmp_path, "--area", "5", "1", "7", "5", "--step", "1", scene="hall.xml")
    assert (done.returncode, "scene's bounds" in done.stderr, ", 1, 0.8) to (7, 5, " in done.stderr) == (
        2,
        True,
        True,
    ), done.stderr


def test_it_traces_no_edges_if_told_not_to(tmp_path):
    done = trace(
        tmp_path, "--area", "6", "3", "6", "3", "--rays", "20000", "--no-diffraction", "--paths", "5"
    )
    (probe,) = json.loads((tmp_path / "traced.json").read_text())["traced"]["probes"]
    assert [sorted(path) for path in probe["paths"]] == [["loss_db", "via"]] * 5
    assert re.search(r"at least [1-9][0-9.]*% were left out", done.stderr)
