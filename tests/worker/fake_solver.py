"""Stands in for `beamfocus_worker.solving`, and does what the request tells it to."""

import json
import os
import time


def prepare():
    pass


def solve(request, previous, site, corrections, update):
    told = json.loads(request)
    if "best" in told:
        update(("best", {"result": told["best"].encode()}))
    time.sleep(told.get("sleep", 0))
    if told.get("die"):
        os._exit(1)
    return {"result": told["answer"].encode()}
