"""A survey's map round one receiver, from the nearest points and in the few modes of its region."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, qr, solve_triangular
from scipy.linalg.lapack import dpstrf

from beamfocus.model.channel_map import ChannelMap
from beamfocus.model.neighbours import nearest_first
from beamfocus.model.types import Complex, Indexes, Real

_POINTS = 320
# The anchors may leave this share of the nugget unexplained.
_OF_NUGGET = 0.02
# A design, its trials and a plan's loops ask for the same regions, so this many are kept.
_MOST_KEPT = 128


class LocalMap(NamedTuple):
    """With c a place's correlations with the A anchors, the rest there is c @ `rest`.

    The share of its variance that this explains is |c @ `explaining`|².
    anchors: (A, 3). rest: (A, M). explaining: (A, A).
    near: the points that it rests on, nearest first.
    """

    anchors: Real
    rest: Complex
    explaining: Real
    near: Indexes


def local_map(whole: ChannelMap, spread: Real) -> LocalMap:
    """`spread` are points all over the region, of which the first is its centre."""
    found: LocalMap = whole.known.get(key := spread.tobytes()) or _local_map(whole, spread)
    if len(whole.known) >= _MOST_KEPT:
        whole.known.clear()
    whole.known[key] = found
    return found


def _local_map(whole: ChannelMap, spread: Real) -> LocalMap:
    likeness = whole.likeness
    near = nearest_first(whole.points, spread[0], _POINTS)
    among = likeness.between(spread, spread) + 1e-9 * np.eye(len(spread))
    factor, order, rank, _ = dpstrf(among, _OF_NUGGET * likeness.nugget * among[0, 0])
    anchors = spread[order[:rank] - 1]
    links = cho_solve((factor[:rank, :rank], False), likeness.between(anchors, whole.points[near]))
    lower = np.linalg.cholesky(likeness.among(whole.points[near]))
    whitened = solve_triangular(lower, links.T, lower=True)
    rest = solve_triangular(lower, whitened, lower=True, trans="T").T @ whole.rest[near]
    explaining = np.asarray(qr(whitened, mode="r")[0][:rank].T, float)
    return LocalMap(anchors, rest, explaining, near)
