"""The work that would hold up the event loop. Helper processes run these functions by name."""

import math

import orjson

from beamfocus import exports
from beamfocus.diagnostics.staleness import STALE
from beamfocus.schema.build.array_alone import read_array_alone
from beamfocus.schema.replies.result import Result, to_json
from beamfocus.schema.request.array import AnyArray
from beamfocus_service.intake import admit, describe, describe_job, fingerprints_of
from beamfocus_service.site_chores import admit_site, show_request, show_site

__all__ = [
    "admit",
    "admit_site",
    "describe",
    "describe_job",
    "export",
    "fingerprints_of",
    "prepare",
    "show_request",
    "show_site",
]

FILE_HEADERS = {
    "X-Worst-Case-SINR-dB": "With a file: the proved SINR, or -inf",
    "X-Confidence": "With a file: the result's `confidence`, if it has one",
    "X-Reliable-SINR-dB": "With a file: the reliable level, if there is one",
    "X-Valid-Until": "With a file: the result's `valid_until`, if it has one",
    "X-Warnings": "With a file: the codes of the result's warnings, if it has any",
    "X-IQ-Scale": "With `iq16`: one step, in √W",
}


def prepare() -> None:
    """Importing this module is all the warming up that a helper needs."""


def export(
    result: bytes,
    file_format: exports.Format,
    slot: int | None,
    is_stale: bool,
    request: bytes | None = None,
    site_array: AnyArray | None = None,
) -> tuple[bytes, dict[str, str]]:
    """A result's weights as a file, and headers with what the file leaves out.

    The request, or else its site's array, gives the elements' names and places. `RAW` formats need neither.
    """
    names = positions = None
    if request:
        alone = {"array": site_array} | orjson.loads(request) | {"site": None}
        array = read_array_alone(alone, uncalibrated=True).array
        names, positions = array.names, array.positions
    answer = Result.from_json(result)
    file = exports.export(answer, file_format, names, positions, slot)
    level = answer.worst_case_sinr_db
    headers = {"X-Worst-Case-SINR-dB": repr(-math.inf if level is None else level)}
    if answer.confidence:
        headers["X-Confidence"] = f"{answer.confidence:.6g}"
    if answer.reliable_sinr_db is not None:
        headers["X-Reliable-SINR-dB"] = repr(answer.reliable_sinr_db)
    if answer.valid_until:
        headers["X-Valid-Until"] = to_json(answer.valid_until).decode().strip('"')
    if codes := [STALE] * is_stale + [warning.code for warning in answer.warnings]:
        headers["X-Warnings"] = ", ".join(dict.fromkeys(codes))
    if file.iq_scale is not None:
        headers["X-IQ-Scale"] = repr(file.iq_scale)
    return file.data, headers
