"""What the process that draws pictures does. It is apart from `chores`, so that no fix waits for it."""

import os
from contextlib import suppress
from pathlib import Path

from beamfocus.schema.replies.job import Kind
from beamfocus.schema.replies.result import Result
from beamfocus.schema.request.requests import Evaluation, Request
from beamfocus.schema.request.sites import PreparedSite
from beamfocus_worker.site_files import whole_request

_LOWEST_PRIORITY = 19


def prepare() -> None:
    os.nice(_LOWEST_PRIORITY)
    # Where Linux shares the cores among groups of processes, only the group's own priority counts.
    with suppress(OSError):
        Path("/proc/self/autogroup").write_text(str(_LOWEST_PRIORITY))


def plot(kind: Kind, request: bytes, result: bytes, site: PreparedSite | None) -> bytes:
    from beamfocus import plots  # matplotlib is slow to import, and the gateway has no use for it

    model = Evaluation if kind == "evaluation" else Request
    return plots.png(model.model_validate(whole_request(request, site)), Result.from_json(result))
