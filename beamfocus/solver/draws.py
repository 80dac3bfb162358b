"""Random channels of the whole model: each user's position, frequency, paths' phases, errors and scatter."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from beamfocus.model.array import Calibration
from beamfocus.model.region import Region
from beamfocus.model.scene import User
from beamfocus.model.types import Complex, Real
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.compiled import ComplexMatrix, Matrix, kernel
from beamfocus.solver.sampling.views import View, rows_on, view_of

Entry = TypeVar("Entry", np.float64, np.complex128)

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
        self._views = [view_of(self._link, demand) for demand in range(len(widened))]
        self._to_units = np.linalg.pinv(self._link.demands.axes[:, :3, :3])

    def channels(self, count: int) -> Iterator[Complex]:
        """For each user: (count, M). The users share a trial's errors and scatter.

        That is safe, since each user's figures are its own.
        """
        shape = count, self._link.element_count
        errors = self._errors(shape)
        scatter = self._scatter(shape)
        for demand, view in enumerate(self._views):
            phases = self._rng.random((self._link.path_count - 1, count))
            yield _mix(view, self._units(demand, count), np.exp(2j * np.pi * phases), scatter, errors)

    def _errors(self, shape: tuple[int, int]) -> Complex:
        """Each chain's factor, over its mean, which the downlink has already."""
        calibration = self._scene.array.calibration
        if not calibration.excess:
            return _NONE
        sizes, turns = _error_tables(calibration)
        return self._pick(sizes, shape) * self._pick(turns, shape)

    def _scatter(self, shape: tuple[int, int]) -> Complex:
        """The factor on the direct path."""
        if not self._scene.scatter:
            return _NONE
        factors = self._pick(_normal_table(), (*shape, 2)).view(np.complex128)[..., 0]
        factors *= math.sqrt(self._scene.scatter / 2)
        factors += 1
        return factors

    def _pick(self, table: NDArray[Entry], shape: tuple[int, ...]) -> NDArray[Entry]:
        """Four times as fast as numpy's own Gaussians, which would take longer than the channels do."""
        count = math.prod(shape)
        places = self._rng.bit_generator.random_raw(count // 4 + 1).view(np.uint16)
        return table.take(places[:count].reshape(shape))

    def _units(self, demand: int, count: int) -> Real:
        """Positions and frequencies, in the unit ball and the band of the demand's view."""
        rng, user = self._rng, self._scene.users[demand]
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


@cache
def _normal_table() -> Real:
    """The middles of 2¹⁶ equally likely slices of a standard Gaussian."""
    table: Real = ndtri((np.arange(1 << 16) + 0.5) / (1 << 16))
    return table


@lru_cache(maxsize=2)
def _error_tables(calibration: Calibration) -> tuple[Real, Complex]:
    """The same for a chain's gain over its mean, and for its phase as a factor."""
    normal = _normal_table()
    return (1 + calibration.gain_error * normal) / calibration.mean, np.exp(
        1j * calibration.phase_error * normal
    )


@kernel
def _mix(
    view: View, units: Matrix, turns: ComplexMatrix, on_first: ComplexMatrix, on_all: ComplexMatrix
) -> ComplexMatrix:
    """The sum of the paths, each but the first times its `turns`. The factors may be empty."""
    size = view.images.gains.shape[1]
    rows = np.empty((len(units), size), np.complex128)
    step = max(_FEWEST_ROWS, _BLOCK_ENTRIES // size)
    for start in range(0, len(units), step):
        block = units[start : start + step]
        total = rows_on(view, 0, block)
        for i in range(len(block) if len(on_first) else 0):
            row, factors = total[i], on_first[start + i]
            for m in range(size):
                row[m] *= factors[m]
        for path in range(len(turns)):
            reflected = rows_on(view, path + 1, block)
            for i in range(len(block)):
                row, added, turn = total[i], reflected[i], turns[path, start + i]
                for m in range(size):
                    row[m] += turn * added[m]
        for i in range(len(block)):
            row, target = total[i], rows[start + i]
            for m in range(size):
                target[m] = row[m] * on_all[start + i, m] if len(on_all) else row[m]
    return rows
