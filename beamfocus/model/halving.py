"""Splits points into groups of neighbours, as a k-d tree does."""

from collections.abc import Callable

import numpy as np

from beamfocus.model.types import Indexes, Real


def halved(points: Real, is_small: Callable[[Real], bool], chosen: Indexes | None = None) -> list[Indexes]:
    """Halves the `chosen` points, or all, along their widest axis until each group's points are small."""
    chosen = np.arange(len(points)) if chosen is None else chosen
    own = points[chosen]
    if len(own) == 1 or is_small(own):
        return [chosen]
    ordered = chosen[own[:, own.var(axis=0).argmax()].argsort(kind="stable")]
    return [group for half in np.array_split(ordered, 2) for group in halved(points, is_small, half)]
