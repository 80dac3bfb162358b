"""The work that would hold up the event loop. Helper processes run these functions by name."""

import orjson

from beamfocus import exports
from beamfocus.schema.job import Kind
from beamfocus.schema.request import Evaluation, Request
from beamfocus.schema.result import Result
from beamfocus.schema.site import read_site
from beamfocus_service.intake import admit

__all__ = ["admit", "export", "plot", "prepare"]


def prepare() -> None:
    """Importing this module is all the warming up that a helper needs."""


def export(request: bytes, result: bytes, file_format: exports.Format) -> exports.File:
    data = orjson.loads(request)
    positions = read_site(data, uncalibrated=True).array.positions if file_format == "mat" else None
    return exports.export(Result.from_json(result), file_format, data["array"].get("names"), positions)


def plot(kind: Kind, request: bytes, result: bytes) -> bytes:
    from beamfocus import plots  # matplotlib is slow to import

    model = Evaluation if kind == "evaluation" else Request
    return plots.png(model.model_validate(orjson.loads(request)), Result.from_json(result))
