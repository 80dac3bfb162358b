"""Solves each request on standard input with whichever beamfocus its Python has, and prints the figures."""

import json
import re
import sys
import time
from pathlib import Path

import beamfocus

beamfocus.warm_up()
for line in sys.stdin:
    request = json.loads(line)
    if "ideal_site" not in beamfocus.Request.model_fields:  # all of that release's sites are ideal
        request.pop("ideal_site", None)
    started = time.perf_counter()
    try:
        result = beamfocus.solve(request)
    except beamfocus.TimeLimitError:
        result = None
    figures = {
        "seconds": time.perf_counter() - started,
        "guarantee_db": result and result.worst_case_sinr_db,
        "promise_db": result and result.promised_db(result),
        "lowest_rate": result and min(user.reliable_rate or user.rate or 0 for user in result.users),
        "gap_db": result and result.gap_db,
        "peak_mb": int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024,
    }
    print(json.dumps(figures), flush=True)
