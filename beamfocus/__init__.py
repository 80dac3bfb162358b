"""Near-field precoders from uncertain positions, with the SINR that you can count on."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from beamfocus.errors import (
    AuthenticationError,
    BeamfocusError,
    CanceledError,
    ExpiredError,
    NotFoundError,
    RequestError,
    SolveError,
    TimeLimitError,
    UnavailableError,
    UnreadableError,
    WaitTimeoutError,
)

if TYPE_CHECKING:
    from beamfocus import client, exports, plots, scenarios  # noqa: F401
    from beamfocus.api.calibration import calibrate
    from beamfocus.api.channels import channel
    from beamfocus.api.draws import draw_channels
    from beamfocus.api.scenes import scene
    from beamfocus.api.sites import prepare
    from beamfocus.api.solving import evaluate, solve, warm_up
    from beamfocus.client import AsyncClient, Client
    from beamfocus.formats.files import load
    from beamfocus.schema.limits import Limits
    from beamfocus.schema.replies.job import Job
    from beamfocus.schema.replies.result import Calibration, Result
    from beamfocus.schema.replies.scene_view import SceneView
    from beamfocus.schema.request.requests import Evaluation, Request

__version__ = "0.3.0"

__all__ = [
    "AsyncClient",
    "AuthenticationError",
    "BeamfocusError",
    "Calibration",
    "CanceledError",
    "Client",
    "Evaluation",
    "ExpiredError",
    "Job",
    "Limits",
    "NotFoundError",
    "Request",
    "RequestError",
    "Result",
    "SceneView",
    "SolveError",
    "TimeLimitError",
    "UnavailableError",
    "UnreadableError",
    "WaitTimeoutError",
    "calibrate",
    "channel",
    "draw_channels",
    "evaluate",
    "load",
    "prepare",
    "scene",
    "solve",
    "warm_up",
]

# Imported on first use, so that a client never loads the solver.
_MODULES = {
    "api.solving": ("evaluate", "solve", "warm_up"),
    "api.calibration": ("calibrate",),
    "api.channels": ("channel",),
    "api.draws": ("draw_channels",),
    "api.sites": ("prepare",),
    "client": ("AsyncClient", "Client"),
    "formats.files": ("load",),
    "schema.replies.job": ("Job",),
    "schema.limits": ("Limits",),
    "schema.request.requests": ("Evaluation", "Request"),
    "schema.replies.result": ("Calibration", "Result"),
    "schema.replies.scene_view": ("SceneView",),
    "api.scenes": ("scene",),
}


def __getattr__(name: str) -> Any:
    if name in ("client", "exports", "plots", "scenarios"):
        return import_module(f"beamfocus.{name}")
    for module, names in _MODULES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"beamfocus.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'beamfocus' has no attribute {name!r}")
