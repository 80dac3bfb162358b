"""Starts a service, posts the paper's scenario with the paper's method and the default one, and stops."""

import json
import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import beamfocus

request = json.loads(Path(__file__).with_name("paper.json").read_text())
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
            for method in ("sdr", "exact"):
                result = client.solve(request | {"method": method}, timeout=600)
                print(
                    f"\n{method}: {result.worst_case_rate:.2f} bit/s/Hz guaranteed, solved in "
                    f"{result.timing.solve_s * 1000:.0f} ms"
                )
                for user in result.users:
                    print(f"  {user.id}: at least {user.worst_case_sinr_db:.2f} dB anywhere in its region")
    finally:
        service.terminate()
        service.wait()
