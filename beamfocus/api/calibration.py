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
from beamfocus.schema.build.survey_checks import check_plausible
from beamfocus.schema.fields import Decibels, Document
from beamfocus.schema.replies.result import Calibration
from beamfocus.schema.request.requests import AnyRequest
from beamfocus.schema.request.survey import Measurements, read_channels, wrong_shape
from beamfocus.schema.request.validation import validated


class _Unit(Document):
    unit_db: Decibels | None = None


def calibrate(
    scene: AnyRequest | Mapping[str, Any],
    points: ArrayLike,
    channels: ArrayLike | Mapping[str, Any],
    unit_db: float | None = None,
) -> Calibration:
    """Fits channels, points × elements, that were measured at known points.

    Each point may have any common phase, and the channels either sign convention. NaN marks a missing entry.
    `scene` needs only `carrier_hz` and `array`, whose own `gains` the result replaces.
    `unit_db` is as in a survey.
    """
    site = read_array_alone(scene, uncalibrated=True)
    places = read_points(points, site)
    survey = Measurements(
        places.tolist(), read_channels(channels), validated(_Unit, {"unit_db": unit_db}).unit_db
    )
    if detail := wrong_shape(survey.channels, len(places), len(site.array)):
        raise RequestError.at("/channels", detail)
    check_plausible(site, places, survey)
    measured = survey.path_gains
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
