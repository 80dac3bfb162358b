"""From weights that the radio can send to a proven design."""

import math
from dataclasses import replace

from beamfocus.model.types import Real
from beamfocus.solver.control import Control
from beamfocus.solver.design import Design
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.guarantee import Precision, certify, prove_zones
from beamfocus.solver.transmitter.base import Sendable

# Keeps rounding from crossing a cap.
_HEADROOM = 1 - 1e-12
# The zones' proof and the users' share the time by their work. Each gets at least this much.
_LEAST_SHARE = 0.25


def prove(
    link: Downlink,
    sendable: Sendable,
    control: Control,
    precision: Precision,
    hints: Real | None = None,
    rival: float = -1.0,
) -> Design:
    """The weights are scaled down until every zone's proven ceiling is within its cap."""
    weights, iq_scale, parts = sendable
    if not link.zones:
        return Design(
            weights, certify(link, weights, control, precision, hints, rival), iq_scale, parts=parts
        )
    share = link.zones.work / (link.zones.work + link.work)
    with control.part(min(max(share, _LEAST_SHARE), 1 - _LEAST_SHARE)) as part:
        peaks = prove_zones(link.zones, weights, part, precision)
    design = Design(weights, None, iq_scale, parts=parts, peaks=peaks)
    if (excess := float(peaks.ceilings.max())) == math.inf:
        # Only silence is known to be safe.
        design = replace(design, peaks=None).scaled(0.0)
        design = replace(design, peaks=prove_zones(link.zones, design.weights, control, precision))
    elif excess > _HEADROOM:
        design = design.scaled(_HEADROOM / math.sqrt(excess))
    return replace(design, guarantee=certify(link, design.weights, control, precision, hints, rival))
