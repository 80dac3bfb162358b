"""From a request's survey to the scene's map. A gateway checks a survey, and only a solver fits it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache

from beamfocus.errors import Fault, RequestError
from beamfocus.estimation.mapping import MapFit, fit_map, mapped_entries
from beamfocus.model.array import Array
from beamfocus.model.channel import SPEED_OF_LIGHT
from beamfocus.model.errors import MapMisses
from beamfocus.model.scene import Scene
from beamfocus.model.types import Real
from beamfocus.schema.build.arrays import array_from_json
from beamfocus.schema.build.checks import check_points
from beamfocus.schema.build.heights import with_heights
from beamfocus.schema.request.requests import Setting
from beamfocus.schema.request.survey import Measurements
from beamfocus.schema.request.validation import canonical_json

# A process keeps the fits of so many surveys.
_MOST_KEPT = 8


def check_survey(setting: Setting) -> None:
    """Raises RequestError."""
    if setting.survey:
        _checked(setting.survey, canonical_json(setting.array), setting.carrier_hz, setting.user_height_m)


def survey_fit(setting: Setting) -> tuple[MapFit, Array]:
    """And the array, with the gains that were found."""
    assert setting.survey
    return _fitted(setting.survey, canonical_json(setting.array), setting.carrier_hz, setting.user_height_m)


def with_map(setting: Setting, scene: Scene) -> Scene:
    if not setting.survey:
        return scene
    fit, array = survey_fit(setting)
    return replace(scene, array=array, errors=(*scene.errors, MapMisses(fit.excess)), map=fit.map)


@lru_cache(_MOST_KEPT)
def _checked(survey: Measurements, array: bytes, carrier: float, height: float | None) -> tuple[Scene, Real]:
    wavelength = SPEED_OF_LIGHT / carrier
    site = Scene(wavelength, array_from_json(array, wavelength), (), user_height=height)
    with _within_survey():
        places = with_heights(survey.points, site)
        check_points(site, places)
        mapped_entries(site, places, survey.channels)
    return site, places


@lru_cache(_MOST_KEPT)
def _fitted(survey: Measurements, array: bytes, carrier: float, height: float | None) -> tuple[MapFit, Array]:
    site, places = _checked(survey, array, carrier, height)
    fit = fit_map(site, places, survey.channels)
    return fit, replace(site.array, gains=fit.gains)


@contextmanager
def _within_survey() -> Iterator[None]:
    try:
        yield
    except RequestError as error:
        raise RequestError.of([Fault(f"/survey{at}", detail) for at, detail in error.errors]) from None
