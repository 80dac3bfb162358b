"""The transmit chains' gains and the room's scatter, from channels that were measured at surveyed points."""

import math
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from beamfocus.diagnostics.calibration import about_fit
from beamfocus.errors import RequestError
from beamfocus.estimation.calibration import fit_gains
from beamfocus.estimation.mapping import fit_map
from beamfocus.schema.build.array_alone import read_array_alone, read_points
from beamfocus.schema.replies.result import Calibration
from beamfocus.schema.request.requests import AnyRequest
from beamfocus.schema.request.survey import read_channels, wrong_shape


def calibrate(
    scene: AnyRequest | Mapping[str, Any], points: ArrayLike, channels: ArrayLike | Mapping[str, Any]
) -> Calibration:
    """Fits channels, points × elements, that were measured at known points.

    Each point may have any common phase, and the channels either sign convention. NaN marks a missing entry.
    `scene` needs only `carrier_hz` and `array`, whose own `gains` the result replaces.
    """
    site = read_array_alone(scene, uncalibrated=True)
    places = read_points(points, site)
    measured = read_channels(channels)
    if detail := wrong_shape(measured, len(places), len(site.array)):
        raise RequestError.at("/channels", detail)
    try:
        mapped = fit_map(site, places, measured)
        fit, map_correlation = mapped.direct, math.sqrt(mapped.explained)
    except RequestError:  # gains need less than a map does
        fit, map_correlation = fit_gains(site, places, measured), None
    return Calibration(
        gains=fit.gains,
        k_factor_db=fit.k_factor_db,
        correlation=math.sqrt(fit.best.explained),
        map_correlation=map_correlation,
        conjugated=fit.conjugated,
        points=fit.points,
        warnings=list(about_fit(fit, site.array)),
    )
