"""Warnings about a survey's fit."""

import math

import numpy as np

from beamfocus.diagnostics.codes import Warnings, warning
from beamfocus.estimation.calibration import Fit
from beamfocus.model.array import Array
from beamfocus.model.scene import Scene
from beamfocus.schema.build.survey import survey_fit
from beamfocus.schema.naming import some
from beamfocus.schema.request.requests import AnyRequest

# A fit is near chance unless it explains twice what chance would, and this many standard deviations more.
_DEVIATIONS = 4
# The other sign is ruled out only if it leaves this many times as much unexplained.
_CLEARLY_WORSE = 1.05
# The share of a held-out point's power that a map must explain.
_USEFUL_MAP = 0.5
# Across a wider array than this, in metres, a wave's curvature tells its sign.
_COMPACT_M = 2.0


def about_fit(fit: Fit, array: Array) -> Warnings:
    best = fit.best
    doubt = min(best.chance * max(1, _DEVIATIONS / math.sqrt(fit.points)), (1 - best.chance) * 0.9)
    if best.explained <= best.chance + doubt:
        detail = (
            f"On held-out points the fit correlates {math.sqrt(best.explained):.2f}, and chance gives "
            f"{math.sqrt(best.chance):.2f}. Do not rely on it. Check the carrier, the order and "
            "positions of the elements, and that the points are in metres and in the array's frame."
        )
        yield warning("fit_near_chance", detail)
    elif 1 - fit.other.explained <= _CLEARLY_WORSE * (1 - best.explained) + 1e-10:
        detail = "Both sign conventions fit, and they give different gains. Spread the points more widely."
        yield warning("convention_ambiguous", detail)
    elif fit.conjugated and _reversal_conjugates(array):
        detail = (
            "The channels fit with the other sign convention, and were taken so. This array's elements in "
            "reverse order would look the same. Check that the columns are in the array's order."
        )
        yield warning("convention_ambiguous", detail)
    if fit.unseen:
        detail = (
            f"Nothing was measured from element(s) {some(map(array.label, fit.unseen))}, so their gains "
            "are placeholders. List them in `disabled`, or measure them."
        )
        yield warning("elements_unmeasured", detail)


def _reversal_conjugates(array: Array) -> bool:
    """Whether it is one panel whose elements, in reverse order, lie opposite each other about its middle."""
    is_grid = np.allclose(array.offsets + array.offsets[::-1], 2 * array.offsets.mean(axis=0), atol=1e-4)
    return bool(is_grid and len(array.panels) == 1 and array.aperture < _COMPACT_M)


def about_survey(request: AnyRequest, scene: Scene) -> Warnings:
    """A dense map may predict well where the direct path alone does not."""
    if request.survey:
        fit = survey_fit(request)[0]
        for found in about_fit(fit.direct, scene.array):
            if found.code != "fit_near_chance" or fit.explained < _USEFUL_MAP:
                yield found
