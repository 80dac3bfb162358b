"""What a solver process does. Only those processes import this."""

from collections.abc import Callable
from typing import Any

import orjson

import beamfocus
from beamfocus.api.solving import solve_corrected
from beamfocus.results.corrections import corrections_after
from beamfocus.scenarios import EXAMPLES
from beamfocus.schema.build.survey import survey_fit
from beamfocus.schema.replies.corrections import Corrections
from beamfocus.schema.replies.result import Result, to_json
from beamfocus.schema.request.requests import Evaluation
from beamfocus.schema.request.validation import parse_either
from beamfocus_worker.blobs import Blobs, blobs_of
from beamfocus_worker.site_files import ReadySites

_sites = ReadySites()


def prepare() -> None:
    """A first solve pays for loading the kernels, lazy imports and cold caches."""
    solve(to_json(EXAMPLES["paper"].request), None, None, None, lambda _: None)


def has_site(version: str) -> bool:
    return _sites.get(version) is not None


def take_site(version: str, packed: bytes) -> None:
    _sites.add(version, packed)


def solve(
    request: bytes,
    previous: bytes | None,
    site: str | None,
    corrections: dict[str, Any] | None,
    update: Callable[[object], None],
) -> Blobs:
    """Updates are ("progress", a dict), ("best", blobs) and ("fitting", whether a survey is being fitted).

    The gateway has checked the limits, and put a fix's reports into its `corrections`. `site` is a version
    that this process has.
    """
    ready = _sites.get(site) if site else None
    data = orjson.loads(request) | {"site": ready[0] if ready else None}
    typed = parse_either(data)
    if typed.survey:
        update(("fitting", True))
        survey_fit(typed)
        update(("fitting", False))
    if isinstance(typed, Evaluation):
        return blobs_of(beamfocus.evaluate(typed, limits=None))
    last = Result.from_json(previous) if previous else None
    result = solve_corrected(
        typed,
        Corrections.model_validate(corrections)
        if corrections
        else corrections_after(last, typed, data["site"]),
        last,
        lambda progress: update(("progress", progress.model_dump())),
        lambda best: update(("best", blobs_of(best))),
        None,
    )
    return blobs_of(result)
