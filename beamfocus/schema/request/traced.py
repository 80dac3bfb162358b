"""How a request gives paths from a ray tracer. They are kept as arrays, since there may be a million."""

from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from beamfocus.model.probes import Probes
from beamfocus.schema.fields import Document, Items, Whole, as_list, as_rows, number
from beamfocus.schema.request.planes import Corner

_MOST_CORNERS = 16

Corners = Annotated[list[Corner], Field(max_length=_MOST_CORNERS, fail_fast=True), BeforeValidator(as_rows)]


class TracedPath(Document):
    """One path from a panel's middle to a probe."""

    via: Corners = Field(default=[])
    """Its corners in order, each [x, y, z] in metres. A straight ray has none."""
    loss_db: Annotated[float, number(-20, 1000)]
    """What it loses beyond free space over its length, between isotropic antennas."""


class Probe(Document):
    """The paths from one panel to one point."""

    position: Corner
    """[x, y, z], in metres."""
    panel: Annotated[Whole, Field(ge=0, lt=2**31)] = 0
    """Its index in `array.panels`."""
    paths: Annotated[list[TracedPath], Field(fail_fast=True), BeforeValidator(as_list)]
    """Empty if nothing arrives."""


def _as_arrays(value: Any, validate: ValidatorFunctionWrapHandler) -> Probes:
    if isinstance(value, Probes):
        return value
    probes: list[Probe] = validate(value)
    paths = [path for probe in probes for path in probe.paths]
    return Probes(
        positions=np.array([probe.position for probe in probes]),
        panels=np.array([probe.panel for probe in probes]),
        path_edges=np.cumsum([0, *(len(probe.paths) for probe in probes)]),
        losses_db=np.array([path.loss_db for path in paths], float),
        corner_edges=np.cumsum([0, *(len(path.via) for path in paths)]),
        corners=np.array([corner for path in paths for corner in path.via], float).reshape(-1, 3),
    )


def as_plain_data(probes: Probes) -> list[dict[str, Any]]:
    corners = probes.corners.tolist()
    paths = [
        {"via": corners[first:last], "loss_db": loss}
        for (first, last), loss in zip(
            pairwise(probes.corner_edges.tolist()), probes.losses_db.tolist(), strict=True
        )
    ]
    return [
        {"position": position, "panel": panel, "paths": paths[first:last]}
        for position, panel, (first, last) in zip(
            probes.positions.tolist(),
            probes.panels.tolist(),
            pairwise(probes.path_edges.tolist()),
            strict=True,
        )
    ]


TracedPaths = Annotated[
    Probes,
    GetPydanticSchema(lambda _, handler: handler.generate_schema(Items[Probe])),
    WrapValidator(_as_arrays),
    PlainSerializer(as_plain_data),
]
