"""How a request gives paths from a ray tracer. They are kept as arrays, since there may be a million."""

from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    Tag,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from beamfocus.model.probes import Probes
from beamfocus.model.types import Real
from beamfocus.schema.fields import (
    Choice,
    Document,
    Items,
    Whole,
    as_list,
    as_rows,
    branch,
    fault,
    not_zero,
    number,
)
from beamfocus.schema.request.planes import Corner, Polarization

_MOST_CORNERS = 16
_RECORDED, _LISTED = branch("recorded"), branch("listed")

Corners = Annotated[list[Corner], Field(max_length=_MOST_CORNERS, fail_fast=True), BeforeValidator(as_rows)]
Direction = Annotated[Corner, not_zero("An edge needs a direction. Send null for a corner that reflects")]


class TracedPath(Document):
    """One path from a panel's middle to a probe."""

    via: Corners = Field(default=[])
    """Its corners in order, each [x, y, z] in metres. A straight ray has none."""
    loss_db: Annotated[float, number(-20, 1000)]
    """What it loses beyond free space over its length, between isotropic antennas."""
    edges: Annotated[list[Direction | None], Field(max_length=_MOST_CORNERS)] | None = None
    """For each corner, the direction of the edge at which the path diffracts, or null where it reflects."""

    @model_validator(mode="after")
    def _one_for_each_corner(self) -> "TracedPath":
        if self.edges and len(self.edges) != len(self.via):
            raise fault(f"Send a direction or null for each of the {len(self.via)} corners", "edges")
        return self


class Probe(Document):
    """The paths from one panel to one point."""

    position: Corner
    """[x, y, z], in metres."""
    panel: Annotated[Whole, Field(ge=0, lt=2**31)] = 0
    """Its index in `array.panels`."""
    paths: Annotated[list[TracedPath], Field(fail_fast=True), BeforeValidator(as_list)]
    """Empty if nothing arrives."""


class Trace(Document):
    """Probes, with what they were traced for. A request for anything else is refused."""

    carrier_hz: Annotated[float, number(1e6, 1e15)]
    """The carrier frequency."""
    polarization: Annotated[Polarization, Choice]
    """Of the antennas at both ends."""
    panel_middles: Items[Corner]
    """Where each panel's paths start, in metres."""
    probes: Items[Probe]
    """The paths from each panel to each point."""


def _as_arrays(value: Any, validate: ValidatorFunctionWrapHandler) -> Probes:
    if isinstance(value, Probes):
        return value
    given: Trace | list[Probe] = validate(value)
    probes = given.probes if isinstance(given, Trace) else given
    paths = [path for probe in probes for path in probe.paths]
    arrays = Probes(
        positions=np.array([probe.position for probe in probes]),
        panels=np.array([probe.panel for probe in probes]),
        path_edges=np.cumsum([0, *(len(probe.paths) for probe in probes)]),
        losses_db=np.array([path.loss_db for path in paths], float),
        corner_edges=np.cumsum([0, *(len(path.via) for path in paths)]),
        corners=np.array([corner for path in paths for corner in path.via], float).reshape(-1, 3),
        edge_directions=_edge_directions(paths),
    )
    if not isinstance(given, Trace):
        return arrays
    return replace(
        arrays,
        carrier_hz=np.array(given.carrier_hz),
        is_horizontal=np.array(given.polarization == "horizontal"),
        panel_middles=np.array(given.panel_middles),
    )


def _edge_directions(paths: list[TracedPath]) -> Real | None:
    if not any(any(path.edges or ()) for path in paths):
        return None
    return np.array([edge or [0.0] * 3 for path in paths for edge in path.edges or [None] * len(path.via)])


def as_plain_data(probes: Probes) -> list[dict[str, Any]] | dict[str, Any]:
    corners = probes.corners.tolist()
    spans = list(pairwise(probes.corner_edges.tolist()))
    paths = [
        {"via": corners[first:last], "loss_db": loss}
        for (first, last), loss in zip(spans, probes.losses_db.tolist(), strict=True)
    ]
    if probes.edge_directions is not None:
        edges = [each if any(each) else None for each in probes.edge_directions.tolist()]
        for path, (first, last) in zip(paths, spans, strict=True):
            path |= {"edges": edges[first:last]} if any(edges[first:last]) else {}
    listed = [
        {"position": position, "panel": panel, "paths": paths[first:last]}
        for position, panel, (first, last) in zip(
            probes.positions.tolist(),
            probes.panels.tolist(),
            pairwise(probes.path_edges.tolist()),
            strict=True,
        )
    ]
    if probes.carrier_hz is None or probes.panel_middles is None:
        return listed
    return {
        "carrier_hz": float(probes.carrier_hz),
        "polarization": "horizontal" if probes.is_horizontal else "vertical",
        "panel_middles": probes.panel_middles.tolist(),
        "probes": listed,
    }


def listed_probes(traced: Any) -> Any:
    """The probes in either spelling of `traced`, before it is validated."""
    return traced.get("probes") if _spelling(traced) == _RECORDED else traced


def _spelling(traced: Any) -> str:
    """MATLAB writes a list of one probe as that probe, which is an object too."""
    return _RECORDED if isinstance(traced, dict) and "position" not in traced else _LISTED


_Either = Annotated[
    Annotated[Items[Probe], Tag(_LISTED)] | Annotated[Trace, Tag(_RECORDED)], Discriminator(_spelling)
]

TracedPaths = Annotated[
    Probes,
    GetPydanticSchema(lambda _, handler: handler.generate_schema(_Either)),
    WrapValidator(_as_arrays),
    PlainSerializer(as_plain_data),
]
