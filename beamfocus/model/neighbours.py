"""The points nearest to a place, among those that were traced or surveyed, and their spacing."""

import numpy as np

from beamfocus.model.types import Indexes, Real

# The spacing is taken among this many points round a place.
NEIGHBOURS = 12


def nearest_first(points: Real, place: Real, most: int) -> Indexes:
    offsets = points - place
    distances = np.einsum("pi,pi->p", offsets, offsets)
    near = np.argpartition(distances, min(most, len(points)) - 1)[:most]
    return near[np.lexsort((near, distances[near]))]


def spacing(nearest: Real) -> float:
    """The usual distance from one of the first points to the next; 0 if there is no next."""
    places = np.unique(nearest[:NEIGHBOURS], axis=0)
    apart = np.sort(np.linalg.norm(places[:, None] - places, axis=2))
    return float(np.median(apart[:, 1])) if len(places) > 1 else 0.0
