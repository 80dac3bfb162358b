"""Elements that are listed twice, disabled by a doubtful number, or turned away from a user."""

from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from beamfocus.diagnostics.codes import Warnings, warning
from beamfocus.model.array import Array
from beamfocus.model.scene import Scene
from beamfocus.model.types import Real
from beamfocus.schema.naming import some
from beamfocus.schema.request.patterns import TablePattern
from beamfocus.schema.request.requests import AnyRequest

# In wavelengths.
_ONE_POINT = 1e-3
_OUTSIDE_DB = 15
_OUTSIDE = 10 ** (-_OUTSIDE_DB / 20)
# A pattern serves within this factor of its own frequency.
_SAME_BAND = 1.2


@lru_cache(maxsize=4)
def neighbours(array: Array) -> tuple[Real, list[tuple[int, int]], float]:
    """Each working element's distance to its nearest, those pairs' indexes, and the least distance."""
    working = np.flatnonzero(array.working)
    points = array.about_middle.T
    if len(points) < 2:
        return np.zeros(0), [], np.inf
    distances, found = map(np.asarray, KDTree(points).query(points, 2))
    # Of two at one point, either may come first.
    others = np.where(found[:, 0] == np.arange(len(points)), found[:, 1], found[:, 0])
    pairs = np.sort(np.column_stack([working, working[others]]), axis=1)
    return distances[:, 1], [(a, b) for a, b in pairs.tolist()], float(distances[:, 1].min())


def coinciding(request: AnyRequest, scene: Scene) -> Warnings:
    distances, pairs, least = neighbours(array := scene.array)
    if least <= (limit := _ONE_POINT * scene.wavelength):
        close = sorted({pairs[each] for each in np.flatnonzero(distances <= limit)})
        detail = (
            f"Elements {some((f'{array.label(a)} and {array.label(b)}' for a, b in close), '; ')} are at one "
            "point, and each was counted as a whole antenna. List each element once, or check the positions."
        )
        yield warning("elements_coincide", detail)


def ambiguous_disabled(request: AnyRequest, scene: Scene) -> Warnings:
    if (names := scene.array.names) and request.array.disabled:
        known = set(names)
        doubtful = [
            index
            for index in request.array.disabled
            if isinstance(index, int) and str(index) in known and names[index] != str(index)
        ]
        if doubtful:
            detail = (
                f"{some(doubtful)} in `disabled` was taken as an index from 0, which is the element named "
                f"{some(names[index] for index in doubtful)}. Another has that number as its name. "
                f'To go by name, send it in quotes: "{doubtful[0]}".'
            )
            yield warning("disabled_ambiguous", detail)


def outside_pattern(request: AnyRequest, scene: Scene) -> Warnings:
    if not (array := scene.array).patterns:
        return
    shares = array.amplitudes(scene.centers, described=True)
    for first, last, pattern in array.patterns:
        shares[:, first:last] /= pattern.peak
    best = shares[:, array.working].max(axis=1)
    if users := [user.id for user, share in zip(scene.users, best, strict=True) if share <= _OUTSIDE]:
        detail = (
            f"Towards user(s) {some(users)}, every element is {_OUTSIDE_DB} dB or more below its peak. "
            "Check `facing`: without it, the elements look along +y."
        )
        yield warning("outside_pattern", detail)


def pattern_for_another_band(request: AnyRequest, scene: Scene) -> Warnings:
    stated = {each.frequency_hz for each in request.array.patterns if isinstance(each, TablePattern)}
    for frequency in sorted(filter(None, stated)):
        if not 1 / _SAME_BAND <= frequency / request.carrier_hz <= _SAME_BAND:
            detail = (
                f"A pattern is for {frequency / 1e6:g} MHz, and the carrier is "
                f"{request.carrier_hz / 1e6:g} MHz. Send the element's pattern for this band."
            )
            yield warning("pattern_frequency", detail)
