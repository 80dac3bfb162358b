"""Points of the regions and their channels, compressed to the few directions in which each region varies."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.control import Control
from beamfocus.solver.demands import place_each
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.linalg import energies, inner_products
from beamfocus.solver.physics.sinr import Roles
from beamfocus.solver.worst_case.sampling.compression import Compression, joint_span, pivoted_basis
from beamfocus.solver.worst_case.sampling.grids import grid_for, phase_reach
from beamfocus.solver.worst_case.sampling.low_rank import LowRank
from beamfocus.solver.worst_case.sampling.picking import Places
from beamfocus.solver.worst_case.sampling.region_channel import RegionChannel, region_channel, rows_on

_CHUNK_ENTRIES = 1 << 15
_FEWEST_ROWS = 64
# These bound time and memory for the widest regions. They can cost SINR, never rigour.
_FEWEST_SAMPLES = 32
_MAX_SAMPLES = 24_000
_MAX_RANK = 512
_MAX_MODES = 3072
_MAX_SPANNING_ENTRIES = 1 << 23
_MAX_STORED_ENTRIES = 1 << 24
_MAX_REFLECTED_ENTRIES = 1 << 24
_FEWEST_MODES = 4
_MAX_ECHOES = 256
_MAX_ECHO_ENTRIES = 1 << 19
# What is left of a reflection's row does not matter below this share of the noise.
_FAINT = 1e-3
# A zone counts in the whitening at this many times its power over its cap.
_ZONE_PRICE = 2.0
# Whitening need not know of a mode under this share of the noise.
_WEAK_ECHO = 0.01
# Waves from all sides have a mean bearing shorter than this.
_ALL_SIDES = 0.92
# In radians.
_FOCUS_REACH = 3


class Span(NamedTuple):
    """An orthonormal frame, (n, M), that holds every demand's modes, and the channels in that frame.

    In it, too, `echoes` are a few rows with the mean covariance of all that the beams avoid besides: the
    reflections and the zones.
    """

    frame: Complex
    channels: LowRank
    echoes: Complex


class RegionGrid:
    """A grid of each demand's region, and spare places.

    A demand is `surrounded` if it is among the antennas, in a region or a band wider than a focus.
    """

    def __init__(self, link: Downlink, control: Control) -> None:
        self.link = link
        self._control = control
        demands = link.demands
        count = link.demand_count
        size = link.element_count
        self.reach = phase_reach(link)
        reaches = self.reach.tolist()
        self.among_antennas = [
            math.hypot(*bearing[:3]) < _ALL_SIDES for bearing in demands.mean_bearings.tolist()
        ]
        self.surrounded = [
            among and max(reach[0], reach[-1]) > _FOCUS_REACH
            for among, reach in zip(self.among_antennas, reaches, strict=True)
        ]
        self._max_rank = min(_MAX_RANK, _MAX_MODES // count + 1, size)
        # A sample takes a row of coordinates, and one of streams.
        stored = count * max(self._max_rank, count) * link.path_count
        even = max(_FEWEST_SAMPLES, min(_MAX_SAMPLES, _MAX_STORED_ENTRIES // stored))
        spanning = max(_FEWEST_SAMPLES, min(even // 4, _MAX_SPANNING_ENTRIES // size))
        self._grids = [grid_for(reach, spanning, even) for reach in reaches]
        self.spares = [grid.spares for grid in self._grids]
        units = [grid.units for grid in self._grids]
        self.offsets = np.array([0, *accumulate(map(len, units))])
        self.owners = np.arange(count).repeat([len(each) for each in units])
        self.places = Places(np.concatenate(units), self.offsets, self.reach)
        self.roles = Roles(self.offsets, demands.serves, link.targets, float(link.is_zone))
        self._added = [0] * count
        self._channels = self._compress(self._rows)
        self._reflections = self._compress_reflections() if link.mirrors else None
        self._gains = self._compress(self._power_gains) if link.scene.diffuse else None
        self.zones: RegionGrid | None = RegionGrid(link.zones, control) if link.zones else None

    @property
    def channels(self) -> LowRank:
        return self._channels.table

    @property
    def skeleton(self) -> Indexes:
        """A few samples that span each demand's channels: one for each of their modes."""
        return self._channels.pivots

    @cached_property
    def views(self) -> list[RegionChannel]:
        return [region_channel(self.link, demand) for demand in range(self.link.demand_count)]

    @property
    def gains(self) -> LowRank | None:
        """Each element's |g|², where there is a diffuse term."""
        return self._gains.table if self._gains else None

    @property
    def reflections(self) -> LowRank | None:
        """The channels of one reflection after another, each with all the demands."""
        return self._reflections.table if self._reflections else None

    def on_reflections(self, chosen: Indexes) -> Indexes:
        """Where these samples stand in `reflections`."""
        places: Indexes = chosen + len(self.owners) * np.arange(self.link.path_count - 1)[:, None]
        return places.ravel()

    def of(self, demand: int) -> slice:
        return slice(self.offsets[demand], self.offsets[demand + 1])

    def points(self, chosen: Indexes) -> Real:
        return place_each(self.link.demands, self.owners[chosen], self.places.units.take(chosen, axis=0))

    @cached_property
    def span(self) -> Span:
        table = self.channels
        bases = self._channels.bases
        echoes = self.channels.modes[:0]
        if self._reflections or self.zones:
            echo_bases, echoes = self._echoes()
            bases = np.concatenate([bases, echo_bases])
        if len(bases) >= table.modes.shape[1]:
            return Span(np.eye(table.modes.shape[1], dtype=np.complex128), table, echoes)
        frame, modes = joint_span(bases, table.modes)
        return Span(
            frame, table._replace(modes=modes), inner_products(echoes, frame) if len(echoes) else modes[:0]
        )

    def _echoes(self) -> tuple[Complex, Complex]:
        """An orthonormal basis for the strongest modes of all reflections and zones, and `Span.echoes`."""
        parts = []
        if reflections := self.reflections:
            # Weak users get more of the power, so what reaches them counts for more.
            shares = self.link.targets / self.link.snrs
            counts = np.diff(reflections.mode_offsets)
            parts.append(
                reflections.modes
                * np.sqrt(np.resize(shares / shares.sum(), len(counts)).repeat(counts))[:, None]
            )
        if self.zones:
            parts += [
                math.sqrt(_ZONE_PRICE) * table.modes
                for table in (self.zones.channels, self.zones.reflections)
                if table
            ]
        modes = np.concatenate(parts)
        most = max(_MAX_ECHOES, _MAX_ECHO_ENTRIES // self.link.element_count)
        modes = modes[np.argsort(energies(modes))[-most:]] if len(modes) > most else modes
        basis = pivoted_basis(modes, _MAX_ECHOES, self._control.check, _WEAK_ECHO)[0]
        return basis, np.linalg.qr(inner_products(modes, basis), mode="r") @ basis

    def add(self, demand: int, units: Real) -> Indexes:
        """Takes in more points, in place of the demand's oldest spares, and returns their indexes."""
        spares = self.spares[demand]
        added = self._added[demand]
        units = np.ascontiguousarray(units[:spares])
        indexes: Indexes = self.offsets[demand + 1] - 1 - np.arange(added, added + len(units)) % spares
        self._added[demand] += len(units)
        self.places.units[indexes] = units
        self._channels.replace(demand, indexes, self._rows(demand, units))
        if self._gains:
            self._gains.replace(demand, indexes, self._power_gains(demand, units))
        if self._reflections:
            for earlier, places in enumerate(
                self.on_reflections(indexes).reshape(self.link.path_count - 1, -1)
            ):
                rows = self._rows(demand, units, earlier + 1)
                self._reflections.replace(earlier * len(self.views) + demand, places, rows)
        return indexes

    def _rows(self, demand: int, units: Real, path: int = 0) -> Complex:
        return rows_on(self.views[demand], path, units)

    def _power_gains(self, demand: int, units: Real) -> Complex:
        rows = self._rows(demand, units)
        return np.asarray(rows.real**2 + rows.imag**2, np.complex128)

    def _compress(self, rows_of: Callable[[int, Real], Complex]) -> Compression:
        return Compression.of(self._project(rows_of, self._max_rank), self.offsets)

    def _compress_reflections(self) -> Compression:
        link = self.link
        count = self.link.path_count - 1
        fitting = _MAX_REFLECTED_ENTRIES // (count * link.demand_count * link.element_count)
        max_rank = min(self._max_rank, max(fitting, _FEWEST_MODES))
        faint = _FAINT * min(1.0, min(link.snrs))
        found = [
            each
            for path in range(1, count + 1)
            for each in self._project(partial(self._rows, path=path), max_rank, faint)
        ]
        return Compression.of(found, np.append(0, self.on_reflections(self.offsets[1:])))

    def _project(
        self, rows_of: Callable[[int, Real], Complex], max_rank: int, faint: float = 0.0
    ) -> Iterator[tuple[Complex, Indexes, Complex]]:
        """Each demand's basis, the samples that it came from, and its rows in that basis."""
        step = max(_FEWEST_ROWS, _CHUNK_ENTRIES // self.link.element_count)
        for demand, grid in enumerate(self._grids):
            self._control.check()
            self._control.progress("sampling the regions", demand / len(self._grids))
            units = self.places.units[self.of(demand)]
            rows = rows_of(demand, units[: max(step, grid.spanning)])
            basis, pivots = pivoted_basis(rows[: grid.spanning], max_rank, self._control.check, faint)
            blocks = [inner_products(rows, basis)]
            for first in range(len(rows), len(units), step):
                self._control.check()
                blocks.append(inner_products(rows_of(demand, units[first : first + step]), basis))
            yield (
                basis.copy(),
                pivots + self.offsets[demand],
                np.concatenate(blocks) if len(blocks) > 1 else blocks[0],
            )
