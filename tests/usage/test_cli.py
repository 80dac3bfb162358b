import csv
import io
import json
import os
import pty
import re
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest
import yaml

import beamfocus
from beamfocus_cli.main import main
from tests.cluster import BEAMFOCUS, clean_environment, free_port
from tests.scenes import CEILING, disc, slow, small, survey
from tests.surveys import Hall


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """In this process, which has the kernels already. The docs' and the wheel's tests start real ones."""

    def command(*arguments, stdin=b"", **settings):
        with (
            monkeypatch.context() as patch,
            mock.patch.dict(os.environ, clean_environment(**settings), clear=True),
        ):
            patch.chdir(tmp_path)
            patch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
            try:
                code = main(list(map(str, arguments)))
            except SystemExit as stopped:
                code = stopped.code
        return code, *capfd.readouterr()

    return command


@pytest.mark.slow
def test_a_table_weights_and_a_picture(run, tmp_path):
    request = small(users=[disc([1, 9], 0.1, id="[red]a[/b]"), disc([5, 9], 0.1)])
    (tmp_path / "scene.yml").write_text(yaml.safe_dump(request), encoding="utf-16")
    code, out, _ = run("solve", "scene.yml", "--weights", "w.npy", "--plot", "beams.png")
    expected = beamfocus.solve(request)
    assert code == 0
    assert "[red]a[/b]" in out
    assert f"exact guarantees {expected.worst_case_sinr_db:.2f} dB" in out
    assert np.array_equal(np.load(tmp_path / "w.npy"), expected.precoders)
    assert (tmp_path / "beams.png").read_bytes().startswith(b"\x89PNG")


def test_a_level_without_a_proof_is_never_called_guaranteed(run):
    request = small(blockage={"probability": 0.05, "loss_db": 20})
    out = run("solve", "-", stdin=json.dumps(request).encode())[1]
    assert f"stochastic gives each user {beamfocus.solve(request).reliable_sinr_db:.2f} dB 90% of" in out
    assert "guarantee" not in out


@pytest.mark.slow
def test_an_average_a_percentile_and_a_worst_frequency_are_shown(run):
    request = small(k_factor_db=10, bandwidth_hz=4e8)
    out, result = run("solve", "-", stdin=json.dumps(request).encode())[1], beamfocus.solve(request)
    assert f"exact gives each user {result.reliable_sinr_db:.2f} dB 90% of the time" in out
    assert f"It proves {result.worst_case_sinr_db:.2f} dB on average" in out
    assert "guarantee" not in out
    user, rows = result.users[1], [line.split()[:3] for line in out.splitlines()]
    assert ["1", f"{user.reliable_sinr_db:.2f}", f"{user.worst_case_sinr_db:.2f}"] in rows
    assert ["1", f"{user.worst_frequency_hz / 1e6:.1f}", f"{user.outage:.1%}"] in rows


@pytest.mark.slow
def test_a_survey_becomes_lines_to_paste(run, tmp_path):
    points, channels, gains = survey(k_factor_db=40)
    channels[3, 5] = np.nan
    document = CEILING | {
        "points": points.tolist(),
        "channels": {"real": channels.real.tolist(), "imag": (-channels.imag).tolist()},
    }
    (tmp_path / "survey.json").write_text(json.dumps(document))
    (tmp_path / "survey.yaml").write_text(yaml.safe_dump(document))
    code, out, _ = run("calibrate", "survey.json")
    assert (code, "conjugated" in out) == (0, True)
    from_files = run("calibrate", "survey.yaml")[1]
    assert re.sub('"survey".*', "", from_files) == re.sub('"survey".*', "", out)
    pasted = json.loads("{" + ",".join(line for line in out.splitlines() if line.startswith('"')) + "}")
    assert pasted["k_factor_db"] == pytest.approx(40, abs=1)
    found = beamfocus.Request(
        **small(array=CEILING["array"] | {"gains": pasted["gains"]})
    ).array.gains.values()
    assert found == pytest.approx(gains, abs=0.02)
    assert json.loads(run("calibrate", "survey.json", "--json")[1])["conjugated"] is True
    code, _, error = run("calibrate", "-", stdin=json.dumps(CEILING).encode())
    assert (code, "/points" in error) == (2, True)


@pytest.mark.slow
def test_margins_zones_slots_and_a_hybrid_arrays_phases(run, tmp_path):
    hybrid = {"hybrid": {"rf_chains": 1, "wiring": "full", "phase_bits": 4}}
    request = small(
        target_sinr_db=5,
        slots="auto",
        weights=hybrid,
        protected=[disc([1, 9], 0.2, id="[b]", max_power_dbm=-70)],
    )
    out, result = (
        run("solve", "-", "--weights", "w.phases", stdin=json.dumps(request).encode())[1],
        beamfocus.solve(request),
    )
    rows, user = [line.split() for line in out.splitlines()], result.users[1]
    assert ["1", f"{user.margin_db:.2f}", "1", f"{user.rate:.2f}"] in rows
    assert any(row[:2] == ["1", "50.0%"] for row in rows)
    assert any(
        row[:3] == ["[b]", f"{result.protected[0].worst_case_power_dbm:.2f}", "-70.00"] for row in rows
    )
    assert len((tmp_path / "w.phases").read_text().splitlines()) == 1 + 2 * 32


@pytest.mark.slow
def test_json_from_standard_input_on_a_service_and_then_evaluated(run, embedded):
    code, out, _ = run(
        "solve", "-", "--json", "--url", embedded.url, "--method", "ZF", stdin=json.dumps(small()).encode()
    )
    result = json.loads(out)
    assert (code, result["method"]) == (0, "zf")
    _, out, _ = run("solve", "-", "--json", stdin=json.dumps(small(precoders=result["precoders"])).encode())
    assert json.loads(out)["worst_case_sinr"] == pytest.approx(result["worst_case_sinr"], rel=0.005)


@pytest.mark.slow
def test_progress_shows_on_a_terminal():
    ours, theirs = pty.openpty()
    environment = clean_environment() | {"TERM": "xterm"}
    with subprocess.Popen(
        [*BEAMFOCUS, "solve", "-"],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=theirs,
        env=environment,
    ) as solving:
        os.close(theirs)
        solving.stdin.write(json.dumps(slow(60)).encode())
        solving.stdin.close()
        shown = b""
        while b"dB so far" not in shown:
            shown += os.read(ours, 4096)
        solving.kill()
    os.close(ours)
    assert b"optimising" in shown


@pytest.mark.parametrize(
    ("arguments", "stdin", "words"),
    [
        ("solve missing.json", b"", "missing.json: No such file"),
        ("solve .", b"", "directory"),
        ("solve -", b"", "empty"),
        ("solve -", b'{"carrier_hz": }', "line 1, column 16"),
        ("solve -", b"a: [1\nb: 2", "line 2"),
        ("solve -", b"just words", "Send an object"),
        ("solve -", b"\x89PNG\r\n\x1a\n\x00", "not UTF-8"),
        ("solve -", b"1: 2", "Unknown field"),
        ("solve -", json.dumps(small(carrier_hz=28)).encode(), "/carrier_hz: This is in Hz"),
        ("solve - --weights w.txt", b"", ".npy"),
        ("solve - --plot nowhere/p.png", b"", "no folder"),
        ("worker", b"", "BEAMFOCUS_REDIS_URL"),
        ("serve --workers 0", b"", "1 or more"),
    ],
)
@pytest.mark.slow
def test_mistakes_get_a_message(run, arguments, stdin, words):
    code, out, error = run(*arguments.split(), stdin=stdin)
    assert (code != 0, out) == (True, "")
    assert words in error


@pytest.mark.slow
def test_wrong_settings_and_addresses_get_a_message(run, embedded):
    assert "BEAMFOCUS_MAX_QUEUE" in run("serve", max_queue="lots")[2]
    assert "BEAMFOCUS_API_KEYS" in run("serve", api_keys=" , ")[2]
    assert "Cannot listen" in run("serve", "--port", embedded.port)[2]
    assert (
        "Cannot reach"
        in run("solve", "-", "--url", f"127.0.0.1:{free_port()}", stdin=json.dumps(small()).encode())[2]
    )


@pytest.mark.parametrize("where", ["here", "on a service"])
@pytest.mark.slow
def test_reproduce(run, tmp_path, embedded, where):
    assert (
        run("reproduce", "--draws", 1, "--out", "out", *(["--url", embedded.url] if where != "here" else []))[
            0
        ]
        == 0
    )
    for name, count in (("rate_vs_power", 7), ("rate_vs_region", 6)):
        assert (tmp_path / f"out/{name}.png").stat().st_size > 10_000
        rows = [
            {key: float(value) for key, value in row.items()}
            for row in csv.DictReader((tmp_path / f"out/{name}.csv").read_text().splitlines())
        ]
        assert len(rows) == count
        draws = list(csv.DictReader((tmp_path / f"out/{name}_draws.csv").read_text().splitlines()))
        assert [float(draw["guaranteed"]) for draw in draws if draw["design"] == "exact"] == pytest.approx(
            [row["exact_guaranteed"] for row in rows], abs=1e-4
        )
        for row in rows:
            for design in ("nominal", "sdr_printed", "sdr_spherical", "exact"):
                assert row[f"{design}_guaranteed"] <= min(row[f"{design}_uniform"], row["exact_bound"])
    assert rows[0]["sdr_spherical_promised"] == pytest.approx(rows[0]["nominal_guaranteed"], abs=0.01)


@pytest.mark.slow
def test_each_slot_is_saved_apart(run, tmp_path):
    request = json.dumps(small(slots={"max_users": 1})).encode()
    code, _, error = run("solve", "-", "--weights", "w.npy", stdin=request)
    assert (code, "w-{slot}.npy" in error, list(tmp_path.iterdir())) == (2, True, [])
    assert run("solve", "-", "--weights", "w-{slot}.npy", stdin=request)[0] == 0
    assert run("solve", "-", "--weights", "w.npy", "--slot", 1, stdin=request)[0] == 0
    used = [np.load(tmp_path / f"{name}.npy").any(axis=1).tolist() for name in ("w-0", "w-1", "w")]
    assert used == [[True, False], [False, True], [False, True]]


def test_a_site_is_put_used_listed_shown_and_deleted(run, embedded, tmp_path):
    url = "--url", embedded.url
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(small(users=None)))
    assert run("site", "put", "cli lab", "site.yaml", *url)[1].startswith("Stored cli lab")
    fix = json.dumps({"site": "cli lab", "users": small()["users"]}).encode()
    code, out, _ = run("solve", "-", *url, "--weights", "w.csv", "--plot", "p.png", stdin=fix)
    assert (code, f"{beamfocus.solve(small()).worst_case_sinr_db:.2f} dB" in out) == (0, True)
    assert "Only a service has stored sites" in run("solve", "-", stdin=fix)[2]
    assert "cli lab\t" in run("site", "list", *url)[1]
    assert json.loads(run("site", "show", "cli lab", *url)[1])["power_dbm"] == 20
    assert [run("site", "delete", "cli lab", *url)[0] for _ in "12"] == [0, 1]


def test_calibrate_prints_a_survey_that_a_request_can_take(run, tmp_path):
    hall = Hall()
    found = hall.survey(40)
    np.savetxt(
        tmp_path / "points.csv",
        1000 * found["points"],
        delimiter=";",
        header="x (mm);y (mm);z (mm)",
        comments="",
    )
    np.save(tmp_path / "channels.npy", found["channels"].T)
    (tmp_path / "survey.json").write_text(
        json.dumps(hall.scene | {"points": "points.csv", "channels": "channels.npy"})
    )
    printed = run("calibrate", "survey.json")[1]
    (line,) = (line for line in printed.splitlines() if line.startswith('"survey"'))
    request = hall.scene | {"users": hall.users()}
    (tmp_path / "fix.yaml").write_text(f"{yaml.safe_dump(request)}{line}")
    level = json.loads(run("solve", "fix.yaml", "--json")[1])["reliable_sinr_db"]
    assert level == pytest.approx(beamfocus.solve(request | {"survey": found}).reliable_sinr_db, abs=0.1)
    assert run("calibrate", "fix.yaml")[1] == printed
