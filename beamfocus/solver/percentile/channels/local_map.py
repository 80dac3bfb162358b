"""Kriging within one receiver's region, from the nearest surveyed points, through a few anchors."""

from typing import NamedTuple

import numpy as np
from cachetools import LRUCache
from scipy.linalg import cho_solve, qr, solve_triangular
from scipy.linalg.lapack import dpstrf

from beamfocus.model.channel_map import ChannelMap
from beamfocus.model.neighbours import nearest_first
from beamfocus.model.types import Complex, Indexes, Real

_POINTS = 320
# The anchors may leave this share of the nugget unexplained.
_OF_NUGGET = 0.02


class LocalMap(NamedTuple):
    """The kriging predictor of a region, as a function of A anchors (inducing points) within it.

    With c a place's correlations with the anchors, the kriging mean there is c @ `residual`, and it explains
    the share |c @ `explaining`|² of the variance.
    anchors: (A, 3). residual: (A, M). explaining: (A, A).
    near: the surveyed points that it rests on, nearest first.
    """

    anchors: Real
    residual: Complex
    explaining: Real
    near: Indexes


def local_map(channel_map: ChannelMap, points: Real) -> LocalMap:
    """The predictor for a region, given points all over it, of which the first is its centre."""
    kept: LRUCache[bytes, LocalMap] = channel_map.local_maps
    if (key := points.tobytes()) not in kept:
        kept[key] = _local_map(channel_map, points)
    return kept[key]


def _local_map(channel_map: ChannelMap, points: Real) -> LocalMap:
    covariance = channel_map.covariance
    near = nearest_first(channel_map.points, points[0], _POINTS)
    among = covariance.between(points, points) + 1e-9 * np.eye(len(points))
    factor, order, rank, _ = dpstrf(among, _OF_NUGGET * covariance.nugget * among[0, 0])
    anchors = points[order[:rank] - 1]
    links = cho_solve((factor[:rank, :rank], False), covariance.between(anchors, channel_map.points[near]))
    lower = np.linalg.cholesky(covariance.among(channel_map.points[near]))
    whitened = solve_triangular(lower, links.T, lower=True)
    residual = solve_triangular(lower, whitened, lower=True, trans="T").T @ channel_map.residual[near]
    explaining = np.asarray(qr(whitened, mode="r")[0][:rank].T, float)
    return LocalMap(anchors, residual, explaining, near)
