"""How closely some points, which were traced or surveyed, cover a place."""

import numpy as np

from beamfocus.model.types import Indexes, Real

# The spacing is taken among so many points round a place.
_NEIGHBOURS = 12
# A place is covered up to so many spacings from a point, and at least so many metres.
_SPACINGS = 2.0
_METRES = 0.5


def nearest_first(points: Real, place: Real, most: int) -> Indexes:
    offsets = points - place
    distances = np.einsum("pi,pi->p", offsets, offsets)
    near = np.argpartition(distances, min(most, len(points)) - 1)[:most]
    return near[np.lexsort((near, distances[near]))]


def spacing(nearest: Real) -> float:
    """The usual distance from one of the first points to the next; 0 if there is no next."""
    places = np.unique(nearest[:_NEIGHBOURS], axis=0)
    apart = np.sort(np.linalg.norm(places[:, None] - places, axis=2))
    return float(np.median(apart[:, 1])) if len(places) > 1 else 0.0


def distance_outside(points: Real, place: Real) -> float:
    """From the nearest point, if that is far, and else 0."""
    nearest = points[nearest_first(points, place, _NEIGHBOURS)]
    distance = float(np.linalg.norm(nearest[0] - place))
    return distance if distance > max(_SPACINGS * spacing(nearest), _METRES) else 0.0
