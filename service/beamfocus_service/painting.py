"""What the process that draws pictures does. It is apart from `chores`, so that no fix waits for it."""

import os

import orjson

from beamfocus.schema.replies.job import Kind
from beamfocus.schema.replies.result import Result
from beamfocus.schema.request.requests import Evaluation, Request

_LOWEST_PRIORITY = 19


def prepare() -> None:
    os.nice(_LOWEST_PRIORITY)


def plot(kind: Kind, request: bytes, result: bytes) -> bytes:
    from beamfocus import plots  # matplotlib is slow to import, and the gateway has no use for it

    model = Evaluation if kind == "evaluation" else Request
    return plots.png(model.model_validate(orjson.loads(request)), Result.from_json(result))
