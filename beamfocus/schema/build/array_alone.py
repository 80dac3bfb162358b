"""A request read only for its array, and points round that array."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from beamfocus.errors import RequestError
from beamfocus.model.channel import SPEED_OF_LIGHT
from beamfocus.model.scene import Scene
from beamfocus.model.types import Real
from beamfocus.schema.build.arrays import build_array
from beamfocus.schema.build.checks import check_points
from beamfocus.schema.build.heights import with_heights
from beamfocus.schema.build.impairments import element_errors
from beamfocus.schema.build.scene import build_scene
from beamfocus.schema.build.survey import check_survey, with_map
from beamfocus.schema.request.requests import AnyRequest, ArrayAlone, Evaluation, Setting
from beamfocus.schema.request.validation import parse_either, validated, with_its_site


def read_array_alone(request: AnyRequest | Mapping[str, Any], uncalibrated: bool = False) -> Scene:
    """A scene that has no users, unless the channel's scale depends on them.

    An `uncalibrated` one has no gains, errors or scale.
    """
    data = dict(request) if isinstance(request, ArrayAlone | Mapping) else request
    if not isinstance(data, dict):
        raise RequestError.at("", "Send an object with carrier_hz and array")
    data = with_its_site(data, None)
    if data.get("normalize_channels") and not uncalibrated:
        return build_scene(parse_either(request), None)
    others = Evaluation.model_fields.keys() - ArrayAlone.model_fields.keys()
    own = {name: value for name, value in data.items() if name not in others}
    alone = validated(ArrayAlone, own)
    wavelength = SPEED_OF_LIGHT / alone.carrier_hz
    spec = alone.array.model_copy(update={"gains": None}) if uncalibrated else alone.array
    errors = () if uncalibrated else tuple(filter(None, [element_errors(alone)]))
    array = build_array(spec, wavelength)
    scene = Scene(wavelength, array, (), errors=errors, user_height=alone.user_height_m)
    if data.get("survey") and not uncalibrated:
        check_survey(surveyed := validated(Setting, own | {"survey": data["survey"]}))
        return with_map(surveyed, scene)
    return scene


def read_points(points: ArrayLike, scene: Scene) -> Real:
    """A caller's points, checked and with their heights: (N, 3)."""
    try:
        given = np.array(points, float, ndmin=2)
    except (TypeError, ValueError):
        given = np.zeros(0)
    if given.ndim != 2 or given.shape[1] not in (2, 3) or not len(given):
        raise RequestError.at("/points", "Send a row of 2 or 3 numbers for each point, in metres")
    if len(wrong := np.flatnonzero(~np.isfinite(given).all(axis=1))):
        raise RequestError.at(f"/points/{wrong[0]}", "Send finite numbers")
    positions = given if given.shape[1] == 3 else with_heights(given.tolist(), scene)
    check_points(scene, positions)
    return positions
