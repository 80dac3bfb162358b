"""What the other points of a survey predict for each point. Only near ones count, so the cost is linear."""

from typing import NamedTuple

import numpy as np

from beamfocus.model.channel_map import Likeness
from beamfocus.model.types import Complex, Indexes, Mask, Real

# A patch predicts for at most so many points, from so many in all.
_OWN_POINTS = 160
_ALL_POINTS = 448


class Predicted(NamedTuple):
    """All are points × elements.

    values: the prediction of each entry from all others that are known.
    left: the share of its variance that they leave.
    """

    values: Complex
    left: Real


class _Patch(NamedTuple):
    """The first `own` of its points are those that it predicts for."""

    points: Indexes
    own: int
    precision: Real


class HeldOut:
    def __init__(self, points: Real, likeness: Likeness) -> None:
        self._patches = []
        for own in _halved(points, np.arange(len(points))):
            outside = points - points.clip(points[own].min(axis=0), points[own].max(axis=0))
            gaps = np.linalg.norm(outside, axis=1)
            gaps[own] = -1
            near = np.argsort(gaps, kind="stable")[:_ALL_POINTS]
            precision = np.asarray(np.linalg.inv(likeness.among(points[near])), float)
            self._patches.append(_Patch(near, len(own), precision))

    def predict(self, values: Complex, known: Mask) -> Predicted:
        found = Predicted(np.empty_like(values), np.empty(values.shape))
        for near, own, precision in self._patches:
            part = _predicted(precision, own, values[near] * known[near], known[near])
            found.values[near[:own]], found.left[near[:own]] = part
        return found


def _halved(points: Real, chosen: Indexes) -> list[Indexes]:
    if len(chosen) <= _OWN_POINTS or len(points) <= _ALL_POINTS:
        return [chosen]
    along = points[chosen, np.ptp(points[chosen], axis=0).argmax()]
    halves = np.array_split(chosen[along.argsort(kind="stable")], 2)
    return [part for half in halves for part in _halved(points, half)]


def _predicted(precision: Real, own: int, values: Complex, known: Mask) -> Predicted:
    """With the precision P, entry i is missed by (Py)ᵢ/Pᵢᵢ, with the variance 1/Pᵢᵢ."""
    pulls = precision @ values.real + 1j * (precision @ values.imag)
    diagonal = precision.diagonal()[:own, None]
    found = Predicted(values[:own] - pulls[:own] / diagonal, np.repeat(1 / diagonal, known.shape[1], axis=1))
    for element in np.flatnonzero(~known.all(axis=0)):
        # The precision of the known entries is a Schur complement.
        missing = np.flatnonzero(~known[:, element])
        doubts = np.linalg.inv(precision[np.ix_(missing, missing)])
        filled = -doubts @ pulls[missing, element]
        seen = np.flatnonzero(known[:own, element])
        links = precision[np.ix_(seen, missing)]
        left = 1 / (diagonal[seen, 0] - np.sum(links @ doubts * links, axis=1))
        found.values[seen, element] = values[seen, element] - left * (pulls[seen, element] + links @ filled)
        found.left[seen, element] = left
        found.values[missing[missing < own], element] = filled[missing < own]
        found.left[missing[missing < own], element] = doubts.diagonal()[missing < own]
    return found
