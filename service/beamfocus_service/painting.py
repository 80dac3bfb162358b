"""What the process that draws pictures does. It is apart from `chores`, so that no fix waits for it."""

import os
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import beamfocus
from beamfocus.schema.replies.result import Result
from beamfocus.schema.request.sites import PreparedSite
from beamfocus.schema.request.validation import parse_either
from beamfocus_worker.site_files import whole_request

# On a core that it shares with a solver, this gets a quarter of the time. At 19 it would get a seventieth.
_NICENESS = 5


def prepare() -> None:
    import_module("beamfocus.plots")  # matplotlib is slow to import, and the gateway has no use for it
    beamfocus.warm_up()
    os.nice(_NICENESS)
    # Where Linux shares the cores among groups of processes, only the group's own priority counts.
    with suppress(OSError):
        Path("/proc/self/autogroup").write_text(str(_NICENESS))


def plot(request: bytes, result: bytes, site: PreparedSite | None) -> bytes:
    return beamfocus.plots.png(parse_either(whole_request(request, site)), Result.from_json(result))
