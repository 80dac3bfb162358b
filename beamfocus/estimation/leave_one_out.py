"""Leave-one-out kriging of a survey. Only near points count, so the cost is linear in the points."""

from typing import NamedTuple

import numpy as np

from beamfocus.model.channel_map import CovarianceKernel
from beamfocus.model.halving import halved
from beamfocus.model.types import Complex, Indexes, Mask, Real

# A patch predicts for at most this many points, from this many in all.
_OWN_POINTS = 160
_ALL_POINTS = 448


class Predicted(NamedTuple):
    """Leave-one-out predictions, as points × elements.

    values: the prediction of each entry from all others that are known.
    unexplained_variance: the kriging variance, as a share of the prior one.
    """

    values: Complex
    unexplained_variance: Real


class _Patch(NamedTuple):
    """Neighbouring points and the inverse of their covariance. It predicts for the first `own` of them."""

    points: Indexes
    own: int
    precision: Real


class LeaveOneOut:
    def __init__(self, points: Real, covariance: CovarianceKernel) -> None:
        self._patches = []
        most = _OWN_POINTS if len(points) > _ALL_POINTS else _ALL_POINTS
        for own in halved(points, lambda part: len(part) <= most):
            outside = points - points.clip(points[own].min(axis=0), points[own].max(axis=0))
            gaps = np.linalg.norm(outside, axis=1)
            gaps[own] = -1
            near = np.argsort(gaps, kind="stable")[:_ALL_POINTS]
            precision = np.asarray(np.linalg.inv(covariance.among(points[near])), float)
            self._patches.append(_Patch(near, len(own), precision))

    def predict(self, values: Complex, known: Mask) -> Predicted:
        found = Predicted(np.empty_like(values), np.empty(values.shape))
        for near, own, precision in self._patches:
            part = _predicted(precision, own, values[near] * known[near], known[near])
            found.values[near[:own]], found.unexplained_variance[near[:own]] = part
        return found


def _predicted(precision: Real, own: int, values: Complex, known: Mask) -> Predicted:
    """One patch's predictions. With the precision P, entry i errs by (Py)ᵢ/Pᵢᵢ, with the variance 1/Pᵢᵢ."""
    weighted = precision @ values.real + 1j * (precision @ values.imag)
    diagonal = precision.diagonal()[:own, None]
    found = Predicted(
        values[:own] - weighted[:own] / diagonal, np.repeat(1 / diagonal, known.shape[1], axis=1)
    )
    for element in np.flatnonzero(~known.all(axis=0)):
        # The precision of the known entries is a Schur complement.
        missing = np.flatnonzero(~known[:, element])
        covariance_of_missing = np.linalg.inv(precision[np.ix_(missing, missing)])
        filled = -covariance_of_missing @ weighted[missing, element]
        seen = np.flatnonzero(known[:own, element])
        links = precision[np.ix_(seen, missing)]
        variance = 1 / (diagonal[seen, 0] - np.sum(links @ covariance_of_missing * links, axis=1))
        found.values[seen, element] = values[seen, element] - variance * (
            weighted[seen, element] + links @ filled
        )
        found.unexplained_variance[seen, element] = variance
        found.values[missing[missing < own], element] = filled[missing < own]
        found.unexplained_variance[missing[missing < own], element] = covariance_of_missing.diagonal()[
            missing < own
        ]
    return found
