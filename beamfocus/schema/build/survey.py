"""From a request's survey to the scene's map. A gateway checks a survey, and only a solver fits it."""

import hashlib
import threading
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from cachetools import LRUCache, cached

from beamfocus.errors import Fault, RequestError
from beamfocus.estimation.mapping import MapFit, fit_map, mapped_entries
from beamfocus.model.array import Array
from beamfocus.model.channel import SPEED_OF_LIGHT
from beamfocus.model.impairments import MapResiduals
from beamfocus.model.scene import Scene
from beamfocus.model.types import Real
from beamfocus.schema.build.arrays import build_array
from beamfocus.schema.build.checks import check_points
from beamfocus.schema.build.heights import with_heights
from beamfocus.schema.build.survey_checks import check_plausible
from beamfocus.schema.request.requests import Setting
from beamfocus.schema.request.validation import canonical_json

# A process keeps fits up to this many bytes, which is about eight surveys of the largest size.
_MOST_BYTES = 768 * 1024 * 1024
# And the digests of this many surveys that have passed their checks.
_MOST_CHECKED = 4096
# A map's local maps have about this many rows in all.
_LOCAL_MAP_ROWS = 4096


class FittedSurvey(NamedTuple):
    """A survey's channel map, and the array with its fitted gains."""

    fit: MapFit
    array: Array

    @property
    def size(self) -> int:
        """About how many bytes it takes, with the local maps that it will come to keep."""
        residuals = self.fit.map.residual
        return min(3 * residuals.nbytes + _LOCAL_MAP_ROWS * residuals[0].nbytes, _MOST_BYTES)


def _survey_key(setting: Setting) -> Hashable:
    assert setting.survey
    array = hashlib.sha256(canonical_json(setting.array)).digest()
    return setting.survey.digest, array, setting.carrier_hz, setting.user_height_m


@cached(LRUCache(_MOST_CHECKED), _survey_key, threading.Lock())
def check_survey(setting: Setting) -> None:
    """Raises RequestError if no map can be made of the setting's survey, or if it cannot be right."""
    assert setting.survey
    with _within_survey():
        site, places = _surveyed(setting)
        check_points(site, places)
        mapped_entries(site, places, setting.survey.channels)
        check_plausible(site, places, setting.survey)


@cached(LRUCache(_MOST_BYTES, lambda fitted: fitted.size), _survey_key, threading.Lock())
def survey_fit(setting: Setting) -> FittedSurvey:
    """Fits the setting's survey, once in each process."""
    assert setting.survey
    site, places = _surveyed(setting)
    with _within_survey():
        fit = fit_map(site, places, setting.survey.path_gains)
    return FittedSurvey(fit, replace(site.array, gains=fit.gains))


def with_map(setting: Setting, scene: Scene) -> Scene:
    if not setting.survey:
        return scene
    fit, array = survey_fit(setting)
    return replace(scene, array=array, errors=(*scene.errors, MapResiduals(fit.excess)), map=fit.map)


def _surveyed(setting: Setting) -> tuple[Scene, Real]:
    """The array alone, and the survey's points with their heights."""
    assert setting.survey
    wavelength = SPEED_OF_LIGHT / setting.carrier_hz
    site = Scene(wavelength, build_array(setting.array, wavelength), (), user_height=setting.user_height_m)
    return site, with_heights(setting.survey.points, site)


@contextmanager
def _within_survey() -> Iterator[None]:
    try:
        yield
    except RequestError as error:
        raise RequestError.of([Fault(f"/survey{at}", detail) for at, detail in error.errors]) from None
