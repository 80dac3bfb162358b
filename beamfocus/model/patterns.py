"""Element patterns, as they are described. An element's own frame has +y along its boresight and +z up."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from beamfocus.model.types import Indexes, Real


@dataclass(frozen=True)
class Pattern:
    """An isotropic element, and the base of the others. Equal patterns share one fit, so each is hashable."""

    # The own axis about which the pattern is most nearly symmetric. A fit about it has the fewest terms.
    axis: ClassVar[int] = 1

    def amplitude(self, directions: Real) -> Real:
        """The root of the gain towards unit vectors, (..., 3), in the element's own frame."""
        return np.ones(directions.shape[:-1])

    @property
    def peak(self) -> float:
        """The highest amplitude."""
        return float(self.amplitude(np.array([0.0, 1.0, 0.0])))


ISOTROPIC = Pattern()


def _angles(directions: Real) -> tuple[Real, Real]:
    """Azimuth, anticlockwise from the boresight, and elevation, in degrees."""
    x, y, z = np.moveaxis(directions, -1, 0)
    return np.degrees(np.arctan2(-x, y)), np.degrees(np.arctan2(z, np.hypot(x, y)))


@dataclass(frozen=True)
class ThreeGpp(Pattern):
    """The element of 3GPP TR 38.901: 8 dBi, 65° wide, with a floor 30 dB down."""

    def amplitude(self, directions: Real) -> Real:
        azimuth, elevation = _angles(directions)
        loss_db = np.minimum(12 * (azimuth**2 + elevation**2) / 65**2, 30)
        return np.asarray(10 ** ((8 - loss_db) / 20))


@dataclass(frozen=True)
class Dipole(Pattern):
    """Half a wave long, along z."""

    axis = 2

    def amplitude(self, directions: Real) -> Real:
        across = np.hypot(directions[..., 0], directions[..., 1])
        return np.asarray(math.sqrt(1.643) * np.cos(np.pi / 2 * directions[..., 2]) / (across + 1e-9))


@dataclass(frozen=True)
class Cosine(Pattern):
    """A power of the cosine off the boresight, 3 dB down at half the beamwidth. Nothing goes behind."""

    beamwidth_deg: float
    gain_dbi: float

    def amplitude(self, directions: Real) -> Real:
        exponent = -math.log(2) / 2 / math.log(math.cos(math.radians(self.beamwidth_deg / 2)))
        return np.asarray(10 ** (self.gain_dbi / 20) * np.maximum(directions[..., 1], 0) ** exponent)


@dataclass(frozen=True)
class Tabulated(Pattern):
    """A row of gains for each elevation. The angles come in any order; between them, amplitude is linear."""

    azimuth_deg: tuple[float, ...]
    elevation_deg: tuple[float, ...]
    gain_dbi: tuple[tuple[float, ...], ...]

    @cached_property
    def _grid(self) -> tuple[Real, Real, Real]:
        """Rising azimuths and elevations, and the amplitudes, with the first column again at the end."""
        round_about, columns = np.unique(np.mod(self.azimuth_deg, 360), return_index=True)
        heights, rows = np.unique(self.elevation_deg, return_index=True)
        table = 10 ** (np.array(self.gain_dbi)[np.ix_(rows, np.append(columns, columns[0]))] / 20)
        return round_about, heights, table

    @property
    def peak(self) -> float:
        return float(self._grid[2].max())

    def amplitude(self, directions: Real) -> Real:
        (azimuth, elevation), (round_about, heights, table) = _angles(directions), self._grid
        first = round_about[0]
        column, right = _between(np.append(round_about, first + 360), (azimuth - first) % 360 + first)
        row, up = _between(heights, elevation)
        lower, upper = (
            (1 - right) * table[each, column] + right * table[each, column + 1] for each in (row, row + 1)
        )
        return np.asarray((1 - up) * lower + up * upper)


def _between(grid: Real, values: Real) -> tuple[Indexes, Real]:
    """The step of a rising grid that holds each value, and how far along it the value lies."""
    place = np.interp(values, grid, np.arange(len(grid)))
    step = np.minimum(place.astype(int), len(grid) - 2)
    return step, place - step
