"""Refuses surveys that cannot be right. A map fits them as well as any, so its own residuals cannot tell."""

import math

import numpy as np

from beamfocus.errors import RequestError
from beamfocus.estimation.calibration import usable_entries
from beamfocus.estimation.element_order import better_order
from beamfocus.model.scene import Scene
from beamfocus.model.types import Complex, Real
from beamfocus.schema.naming import some
from beamfocus.schema.request.survey import Measurements

# In dB over free space. Reflections and antennas that the request does not describe stay within this range.
_LOWEST_DB, _HIGHEST_DB = -60.0, 20.0
# With `unit_db`, amplifiers may be a part of the channel.
_FARTHEST_DB = 100.0
# Levels that differ by less than this share have been normalised.
_ALL_ALIKE = 1e-3
_MOST_POINTS = 512


def check_plausible(site: Scene, places: Real, survey: Measurements) -> None:
    """Checks the level of the channels, and the order of their columns. Raises RequestError."""
    usable, known = usable_entries(site.array, places, survey.channels)
    rows = np.random.default_rng(0).permutation(len(known))[:_MOST_POINTS]
    working = np.flatnonzero(site.array.working)
    measured = np.where(known[rows], survey.channels[usable][rows], 0)[:, working]
    modelled = np.concatenate(list(site.channels(places[usable][rows])))[:, working]
    _check_level(measured, modelled * (measured != 0), survey.unit_db)
    if (order := better_order(measured, modelled)) is None:
        return
    label = [site.array.label(int(element)) for element in working]
    moved = [
        f"{label[column]} fits {label[element]}" for column, element in enumerate(order) if column != element
    ]
    how = (
        "in reverse order"
        if np.mean(order == np.arange(len(order))[::-1]) > 0.8
        else f"in another order: column {some(moved)}"
    )
    detail = f"These fit the array far better with the elements {how}. Put the columns in the array's order"
    raise RequestError.at("/channels", detail)


def _check_level(measured: Complex, modelled: Complex, unit_db: float | None) -> None:
    largest = np.abs(measured).max()  # in the channels' own unit, squares could overflow
    sizes, in_free_space = np.abs(measured) / largest, np.abs(modelled)
    ratio = np.linalg.norm(sizes) / (np.linalg.norm(in_free_space) + 1e-300)
    over_db = 20 * (math.log10(largest) + math.log10(ratio)) + (unit_db or 0.0)
    level = f"These lie {abs(over_db):.0f} dB {'above' if over_db > 0 else 'below'} free space"
    remedy = "Send received over sent amplitude, or give the path gain that 1 stands for as `unit_db`"
    if unit_db is not None:
        if abs(over_db) > _FARTHEST_DB:
            raise RequestError.at(
                "/unit_db", f"With this unit, the channels lie {over_db:+.0f} dB from free space"
            )
    elif not _LOWEST_DB <= over_db <= _HIGHEST_DB:
        raise RequestError.at("/channels", f"{level}, so they are in another unit, or normalised. {remedy}")
    elif any(
        _are_alike(np.linalg.norm(sizes, order, axis=1))
        and not _are_alike(np.linalg.norm(in_free_space, order, axis=1), 0.05)
        for order in (2, np.inf)
    ):
        raise RequestError.at(
            "/channels", f"{level}, and all points have one level, so they are normalised. {remedy}"
        )


def _are_alike(levels: Real, share: float = _ALL_ALIKE) -> bool:
    return bool(np.ptp(levels) <= share * levels.max())
