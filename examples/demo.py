"""Starts a service, solves the paper's scenario and a lab with a hidden user, and stops."""

import json
import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import beamfocus
from beamfocus.scenarios import EXAMPLES


def the_papers_scenario(client):
    request = json.loads(Path(__file__).with_name("paper.json").read_text())
    for method in ("sdr", "exact"):
        result = client.solve(request | {"method": method}, timeout=600)
        print(f"\nThe paper's scenario by {method}, in {result.timing.solve_s * 1000:.0f} ms")
        for user in result.users:
            print(f"  {user.id}: at least {user.worst_case_sinr_db:.2f} dB anywhere in its region")


def a_hidden_user(client):
    lab = EXAMPLES["lab"].request
    request = lab | {"objects": [box for box in lab["objects"] if box["name"] == "pillar"]}
    for method in ("rzf", "stochastic"):
        result = client.solve(request | {"method": method})
        print(f"\nA lab with a pillar by {method}, in {result.timing.solve_s * 1000:.0f} ms")
        for user in result.users:
            way = " and ".join(user.paths[0].off) or "the direct path"
            print(
                f"  {user.id}: {user.reliable_sinr_db:.1f} dB {result.reliability:.0%} of the time, by {way}"
            )


with socket.create_server(("127.0.0.1", 0)) as probe:
    port = probe.getsockname()[1]

with tempfile.TemporaryDirectory() as folder:
    own = {
        "BEAMFOCUS_DATA_DIR": folder,
        "BEAMFOCUS_REDIS_URL": "",
        "BEAMFOCUS_API_KEYS": "",
        "BEAMFOCUS_LOG_LEVEL": "WARNING",
    }
    command = [sys.executable, "-m", "beamfocus_cli", "serve", "--port", str(port), "--workers", "1"]
    service = subprocess.Popen(command, env=os.environ | own)
    try:
        # The client retries until the service listens, and the job waits until a worker is warm.
        with beamfocus.Client(f"http://127.0.0.1:{port}", retries=8) as client:
            the_papers_scenario(client)
            a_hidden_user(client)
    finally:
        service.terminate()
        service.wait()
