"""Random channels of the whole model: each user's position, frequency, paths' phases, errors and scatter."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from beamfocus.model.errors import Disturbances
from beamfocus.model.receivers import User
from beamfocus.model.region import Region
from beamfocus.model.types import Complex, Real
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.compiled import ComplexMatrix, Matrix, kernel
from beamfocus.solver.sampling.region_channel import RegionChannel, region_channel, rows_on

# Rows are made this many entries at a time, to stay in the processor's cache.
_BLOCK_ENTRIES = 1 << 13
_FEWEST_ROWS = 32
# In standard deviations. One Gaussian draw in 7,000 lies further out, and then only a little.
_GAUSSIAN_REACH = 4.5
_NONE = np.zeros((0, 0), complex)


class Draws:
    """Channels in the downlink's units, up to a phase that all elements share."""

    def __init__(self, link: Downlink, seed: int) -> None:
        self._scene = scene = link.scene
        self._rng = np.random.default_rng(seed)
        # A view holds within its region, so these regions take in a Gaussian's tails too.
        widened = [replace(user, region=_reach_of(user)) for user in scene.users]
        self._link = Downlink.of(replace(scene.with_users(widened), zones=()), link.power)
        self._views = [region_channel(self._link, demand) for demand in range(len(widened))]
        self._to_units = np.linalg.pinv(self._link.demands.axes[:, :3, :3])

    def channels(self, count: int) -> Iterator[Complex]:
        """For each user: (count, M). The users share a trial's errors and scatter.

        That is safe, since each user's figures are its own.
        """
        drawn = Disturbances(self._scene.array, count)
        for source in self._scene.errors:
            source.draw(self._rng, drawn)
        factors = [_NONE if each is None else each for each in (drawn.scatter, drawn.on_elements)]
        for demand, view in enumerate(self._views):
            phases = self._rng.random((self._link.path_count - 1, count))
            yield _mix(view, self._units(demand, count), np.exp(2j * np.pi * phases), *factors)

    def _units(self, demand: int, count: int) -> Real:
        """Positions and frequencies, in the unit ball and the band of the demand's view."""
        rng = self._rng
        user = self._scene.users[demand]
        normal = rng.normal(size=(count, 3))
        if user.gaussian:
            along = rng.random((count, 1)) - 0.5
            offsets = normal @ user.gaussian.spread.axes + along * user.gaussian.travel
        else:
            rank = max(int(np.count_nonzero(user.region.lengths)), 1)
            directions = normal[:, :rank] / np.linalg.norm(normal[:, :rank], axis=1, keepdims=True)
            offsets = (directions * rng.random((count, 1)) ** (1 / rank)) @ user.region.axes[:rank]
        return np.column_stack([offsets @ self._to_units[demand], rng.uniform(-1, 1, count)])


def _reach_of(user: User) -> Region:
    if not user.gaussian:
        return user.region
    spread = user.gaussian.spread
    return Region.of(spread.center, _GAUSSIAN_REACH**2 * spread.shape).swept(user.gaussian.travel)


@kernel
def _mix(
    view: RegionChannel, units: Matrix, turns: ComplexMatrix, on_first: ComplexMatrix, on_all: ComplexMatrix
) -> ComplexMatrix:
    """The sum of the paths, each but the first times its `turns`. The factors may be empty."""
    size = view.images.gains.shape[1]
    rows = np.empty((len(units), size), np.complex128)
    step = max(_FEWEST_ROWS, _BLOCK_ENTRIES // size)
    for start in range(0, len(units), step):
        block = units[start : start + step]
        total = rows_on(view, 0, block)
        for i in range(len(block) if len(on_first) else 0):
            row = total[i]
            factors = on_first[start + i]
            for m in range(size):
                row[m] *= factors[m]
        for path in range(len(turns)):
            reflected = rows_on(view, path + 1, block)
            for i in range(len(block)):
                row = total[i]
                added = reflected[i]
                turn = turns[path, start + i]
                for m in range(size):
                    row[m] += turn * added[m]
        for i in range(len(block)):
            row = total[i]
            target = rows[start + i]
            for m in range(size):
                target[m] = row[m] * on_all[start + i, m] if len(on_all) else row[m]
    return rows
