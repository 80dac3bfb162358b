"""The OpenAPI document."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema

from beamfocus.schema.replies.problem import Problem
from beamfocus.schema.request.requests import Evaluation, Request
from beamfocus.schema.request.sites import Site
from beamfocus_service.guard import PUBLIC_PATHS

INTRODUCTION = """\
Post estimated positions and their uncertainty. Get precoders, and the SINR that you can count on.

1. Open **POST /beamforming**, press *Try it out*, pick an example, and press *Execute*. The reply is a job.
2. Take its `id` to **GET /jobs/{id}**. With `wait` set to 30, that answers as soon as the job is `done`.
   `wait` on the POST does both steps in one.
3. If `result.holds` is `always`, count on `result.worst_case_sinr_db`, which is proved. Otherwise count on
   `result.reliable_sinr_db`. Read `result.warnings` too.
4. `result.precoders` has a row of weights for each user. **GET /jobs/{id}/precoders** gives them as a file.

Every field is described under *Schemas*; start at *Request* and *Result*. Units are SI, and stand in the
field's name. If the service has API keys, enter one under *Authorize*.
"""
TAGS = [
    {"name": name, "description": description}
    for name, description in {
        "jobs": "Post a request, and get its result.",
        "results": "A finished job's files.",
        "streams": "Follow a series of fixes for the same users.",
        "sites": "Store all of a request but its users, once.",
        "scenes": "See how a request is understood, without solving it.",
        "operations": "Health and metrics.",
    }.items()
]


def describe(app: FastAPI, root_path: str) -> dict[str, Any]:
    """Adds what FastAPI cannot see, since bodies are read by hand and keys are checked before routing."""
    document = get_openapi(
        title=app.title,
        version=app.version,
        description=app.description,
        routes=app.routes,
        tags=app.openapi_tags,
        servers=[{"url": root_path}] if root_path else None,
    )
    models = [(model, "validation") for model in (Request, Evaluation, Site, Problem)]
    schemas = models_json_schema(models, ref_template="#/components/schemas/{model}")[1]["$defs"]  # type: ignore[arg-type]
    # With `job`, the scene may be left out. Generators lose an object's type to `anyOf`, so words must do.
    del schemas["Evaluation"]["required"]
    schemas["Evaluation"]["description"] += " Send `job`, or else carrier_hz, array, users and precoders."
    schemas["Request"]["required"] = ["users"]
    schemas["Request"]["description"] += " Send carrier_hz and array too, unless `site` gives them."
    for array in (
        "LineArray",
        "PlanarArray",
        "CustomArray",
        "PanelsArray",
        "Line",
        "Grid",
        "Anywhere",
        "CosinePattern",
        "TablePattern",
    ):
        schemas[array]["required"].insert(0, "kind")
    document["components"]["schemas"] = dict(sorted((document["components"]["schemas"] | schemas).items()))
    document["components"]["securitySchemes"] = {"apiKey": {"type": "http", "scheme": "bearer"}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            if path not in PUBLIC_PATHS:
                operation["security"] = [{}, {"apiKey": []}]
    return document
