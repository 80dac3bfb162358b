"""From a request's fields to the scene's sources of error."""

import math

from beamfocus.model.errors import ElementErrors, ErrorSource, Scatter
from beamfocus.schema.request.requests import AnyRequest, Site


def element_errors(request: Site) -> ErrorSource | None:
    spec = request.array.calibration_error
    if spec and (spec.gain_db or spec.phase_deg):
        return ElementErrors(spec.gain_db * math.log(10) / 20, math.radians(spec.phase_deg))
    return None


def _scatter(request: AnyRequest) -> ErrorSource | None:
    return None if request.k_factor_db is None else Scatter(10 ** (-request.k_factor_db / 10))


_SOURCES = (element_errors, _scatter)


def build_errors(request: AnyRequest) -> tuple[ErrorSource, ...]:
    return tuple(source for read in _SOURCES if (source := read(request)))
