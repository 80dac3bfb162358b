"""Where a user may be, and at which frequency, from even random numbers."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from beamfocus.model.objects import boxes_near
from beamfocus.model.planes import in_front
from beamfocus.model.receivers import Receiver
from beamfocus.model.types import Mask, Real
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.lattice import DIMENSIONS, lattice

# Gives this many sets of `DIMENSIONS` numbers between 0 and 1, as columns.
Numbers = Callable[[int], Real]

_MOST_REDRAWS = 256


def random_numbers(rng: np.random.Generator) -> Numbers:
    """Independent numbers, as trials need."""
    return lambda count: rng.random((DIMENSIONS, count))


def even_numbers(rng: np.random.Generator) -> Numbers:
    """Quasi-random numbers, of which a design needs fewer."""
    return lambda count: lattice(count, rng.random((DIMENSIONS, 1)))


def draw_places(link: Downlink, user: int, count: int, numbers: Numbers) -> Real:
    """Draws a user's positions and detunings, (4, count). None is behind a plane, or in a box."""
    center = link.demands.centers[user, :3]
    places = np.empty((4, 0))
    for _ in range(_MOST_REDRAWS):
        uniform = numbers(count)
        positions = center + _offsets(link.receivers[user], uniform)
        drawn = np.vstack([positions.T, link.scene.half_band * (2 * uniform[4] - 1)])
        places = np.hstack([places, drawn[:, _is_free(link, center, positions)]])
        if places.shape[1] >= count:
            return np.ascontiguousarray(places[:, :count])
    # Hardly any of the region is in the room.
    places = np.hstack([places, link.demands.centers[user, :, None]])
    return places.take(np.arange(count), axis=1, mode="wrap")


def points_of_zone(zone: Receiver, count: int, rng: np.random.Generator) -> Real:
    """Points in a zone's unit ball and the band, (count, 4). Half lie on the rim, where a null is weakest."""
    uniform = even_numbers(rng)(count)
    inside = _in_ball(ndtri(uniform[:3].T.clip(1e-300)), np.minimum(2 * uniform[3], 1), _rank(zone))
    return within_zone(zone, np.column_stack([inside, 3 * uniform[4] - 1.5]))


def within_zone(zone: Receiver, units: Real) -> Real:
    """The nearest points of its unit ball and the band."""
    offsets = units[:, :3] * (np.arange(3) < _rank(zone))
    offsets /= np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1)
    return np.column_stack([offsets, units[:, 3].clip(-1, 1)])


def _offsets(user: Receiver, uniform: Real) -> Real:
    normal = ndtri(uniform[:3].T.clip(1e-300))
    if user.gaussian:
        offsets: Real = (
            normal @ user.gaussian.spread.axes + (uniform[3, :, None] - 0.5) * user.gaussian.travel
        )
        return offsets
    return _in_ball(normal, uniform[3], _rank(user)) @ user.region.axes


def _rank(receiver: Receiver) -> int:
    """A point counts as a line of length 0."""
    return max(int(np.count_nonzero(receiver.region.lengths)), 1)


def _in_ball(normal: Real, shares: Real, rank: int) -> Real:
    """Points of the unit ball in its first `rank` axes, each with that share of the ball further in."""
    directions = normal * (np.arange(3) < rank)
    radii = shares ** (1 / rank) / (np.linalg.norm(directions, axis=1) + 1e-300)
    points: Real = directions * radii[:, None]
    return points


def _is_free(link: Downlink, center: Real, positions: Real) -> Mask:
    free = in_front(link.scene.planes, center, positions)
    for box in boxes_near(link.scene.boxes, positions):
        free &= ~box.holds(positions)
    return free
