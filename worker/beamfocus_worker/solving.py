"""What a solver process does. Only those processes import this."""

from collections.abc import Callable

import beamfocus
from beamfocus.scenarios import EXAMPLES
from beamfocus.schema.build.survey import survey_fit
from beamfocus.schema.replies.job import Kind
from beamfocus.schema.replies.result import Result, to_json
from beamfocus.schema.request.validation import parse_either
from beamfocus_worker.blobs import Blobs, blobs_of
from beamfocus_worker.site_files import ReadySites, whole_request

_sites = ReadySites()


def prepare() -> None:
    """A first solve pays for loading the kernels, lazy imports and cold caches."""
    solve("beamforming", to_json(EXAMPLES["paper"].request), None, None, lambda _: None)


def has_site(version: str) -> bool:
    return _sites.get(version) is not None


def take_site(version: str, packed: bytes) -> None:
    _sites.add(version, packed)


def solve(
    kind: Kind, request: bytes, previous: bytes | None, site: str | None, update: Callable[[object], None]
) -> Blobs:
    """Updates are ("progress", a dict), ("best", blobs) and ("fitting", whether a survey is being fitted).

    The gateway has checked the limits. `site` is a version that this process has.
    """
    ready = _sites.get(site) if site else None
    data = whole_request(request, ready[0] if ready else None)
    if data.get("survey"):
        update(("fitting", True))
        survey_fit(parse_either(data))
        update(("fitting", False))
    if kind == "evaluation":
        return blobs_of(beamfocus.evaluate(data, limits=None))
    result = beamfocus.solve(
        data,
        previous=Result.from_json(previous) if previous else None,
        on_progress=lambda progress: update(("progress", progress.model_dump())),
        on_best=lambda best: update(("best", blobs_of(best))),
        limits=None,
    )
    return blobs_of(result)
