"""The work that would hold up the event loop. Helper processes run these functions by name."""

import math

import orjson

from beamfocus import exports
from beamfocus.schema.job import Kind
from beamfocus.schema.request import Evaluation, Request
from beamfocus.schema.result import Result
from beamfocus.schema.site import read_site
from beamfocus_service.intake import admit, describe

__all__ = ["admit", "describe", "export", "plot", "prepare"]

LABELLED = ("mat", "csv", "phases")


def prepare() -> None:
    """Importing this module is all the warming up that a helper needs."""


def export(request: bytes | None, result: bytes, file_format: exports.Format) -> tuple[bytes, dict[str, str]]:
    """The file, and headers with what it leaves out. Only the `LABELLED` formats need the request."""
    data, answer = orjson.loads(request) if request else {"array": {}}, Result.from_json(result)
    positions = read_site(data, uncalibrated=True).array.positions if file_format == "mat" else None
    file = exports.export(answer, file_format, data["array"].get("names"), positions)
    level = answer.worst_case_sinr_db
    headers = {"X-Worst-Case-SINR-dB": repr(-math.inf if level is None else level)}
    if answer.warnings:
        headers["X-Warnings"] = ", ".join(dict.fromkeys(warning.code for warning in answer.warnings))
    if file.iq_scale is not None:
        headers["X-IQ-Scale"] = repr(file.iq_scale)
    return file.data, headers


def plot(kind: Kind, request: bytes, result: bytes) -> bytes:
    from beamfocus import plots  # matplotlib is slow to import

    model = Evaluation if kind == "evaluation" else Request
    return plots.png(model.model_validate(orjson.loads(request)), Result.from_json(result))
