"""From a request's fields to the scene's sources of error."""

import math

from beamfocus.model.impairments import Blockage, ElementErrors, ErrorSource, PanelDrift, PoseError, Scatter
from beamfocus.schema.request.requests import AnyRequest, ArrayAlone

# No real site is known to better than 30 dB.
_LEAST_KNOWN = 1e-3


def element_errors(request: ArrayAlone) -> ErrorSource | None:
    spec = request.array.calibration_error
    if spec and (spec.gain_db or spec.phase_deg):
        return ElementErrors(spec.gain_db * math.log(10) / 20, math.radians(spec.phase_deg))
    return None


def _scatter(request: AnyRequest) -> ErrorSource | None:
    if request.k_factor_db is None:
        return Scatter(_LEAST_KNOWN) if request.is_real_site else None
    return Scatter(10 ** (-request.k_factor_db / 10))


def _pose(request: AnyRequest) -> ErrorSource | None:
    spec = request.array.pose_error
    return PoseError(spec.position_m, math.radians(spec.rotation_deg)) if spec and spec.matters else None


def _drift(request: AnyRequest) -> ErrorSource | None:
    spec = request.array.calibration_error
    return PanelDrift(math.radians(spec.panel_phase_deg)) if spec and spec.panel_phase_deg else None


def _blockage(request: AnyRequest) -> ErrorSource | None:
    spec = request.blockage
    return Blockage(spec.probability, 10 ** (-spec.loss_db / 20)) if spec and spec.matters else None


_SOURCES = (element_errors, _scatter, _pose, _drift, _blockage)


def build_errors(request: AnyRequest) -> tuple[ErrorSource, ...]:
    return tuple(source for read in _SOURCES if (source := read(request)))
