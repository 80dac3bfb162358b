"""The proof for one region: tile it, turn each tile into power polynomials, and search those."""

import math
from collections.abc import Callable, Generator
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from beamfocus.model.types import Complex, Real
from beamfocus.solver.demands import Demands
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.guarantee.fading import Cells
from beamfocus.solver.guarantee.powers import (
    Source,
    nodes_between_pauses,
    power_polynomials,
    powers_at_once,
)
from beamfocus.solver.guarantee.search import (
    FINISHED,
    PAUSED,
    RESTART,
    Stack,
    Witness,
    advance,
    look_at_nodes,
    new_stack,
)
from beamfocus.solver.guarantee.tiles import BALL_AXES, Box, Tile, box_around, plan_tile
from beamfocus.solver.numerics.chebyshev import EPSILON, term_count
from beamfocus.solver.numerics.compiled import kernel
from beamfocus.solver.numerics.linalg import energy
from beamfocus.solver.physics.channel import WAVE_ERROR
from beamfocus.solver.physics.sinr import element_loads

# A lower bound on the SINR, from work that pauses every millisecond or so.
Proving = Generator[None, None, float]
_Cells = TypeVar("_Cells", Stack, Cells)

# An SINR that counts as a null. Like the tolerance, it shrinks where no level above 1 is possible.
_NULL = 2e-5
# At a high SINR an error costs less. Above the first SINR the tolerance is so many times wider, and that
# holds for as long as no point under the second is found.
_HIGH_SINR, _WIDER, _STILL_HIGH = 4.0, 4.0, 2.0
# The share of the tolerance that interpolation may use. Dropping negligible terms takes the rest.
_INTERPOLATION_SHARE = 0.5
# The terms that the search goes through between two pauses.
_PAUSE_AFTER_TERMS = 200_000
# Past this, positions in the unit ball no longer have the digits.
_SMALLEST_BOX = 1e-12
# How many times a position or a path length is rounded, and each element's term of a stream.
_PATH_ROUNDINGS, _TERM_ROUNDINGS = 16, 32
# A band raises the wavenumber by half at most, and its own roundings are fewer than the position's.
_WITH_A_BAND = 3
# Each of three bounces moves an image by twice its plane's distance, and rounds it as often as a path is.
_IMAGE_REACH, _WITH_MIRRORS = 6, 4


class Precision(NamedTuple):
    """Cells get within `slack_db` of the worst point, and streams within `tolerance` noise amplitudes."""

    slack_db: float
    tolerance: float

    @classmethod
    def within(cls, decibels: float) -> "Precision":
        """For a bound that is at most this far below a real point, but no tighter than `TIGHT`."""
        looser = max(decibels / TIGHT_DB, 1.0)
        return cls(TIGHT.slack_db * looser, TIGHT.tolerance * math.sqrt(looser))


TIGHT_DB = 0.02
TIGHT = Precision(slack_db=0.012, tolerance=6e-5)


def _roundings(link: Downlink) -> tuple[float, float]:
    """The most that rounding changes a path, in metres, and the relative error of the waves' sums."""
    scene, demands = link.scene, link.demands
    farthest = math.sqrt(3) * max(map(abs, demands.centers.ravel().tolist()))
    farthest += BALL_AXES * max(user.region.lengths[0] for user in scene.users)
    if link.mirrors:
        planes = max(abs(plane.offset) for plane in scene.planes) + math.hypot(*scene.array.middle)
        farthest = _WITH_MIRRORS * (farthest + _IMAGE_REACH * planes)
    path_error = _PATH_ROUNDINGS * EPSILON * (farthest + scene.array.aperture + scene.array.placement_scale)
    sum_error = WAVE_ERROR + EPSILON * (2 * link.element_count + _TERM_ROUNDINGS)
    return float(path_error) * (
        _WITH_A_BAND if scene.half_band else 1
    ), sum_error + link.elements.patterns.rounding


class Halve(NamedTuple):
    """In place of a bound for a box that is too large."""

    axis: int


class _Aim(NamedTuple):
    """A precision in the search's terms, for weights of this norm."""

    norm: float
    tolerance: float
    slack: float
    null: float


@kernel
def after_amplitude_error(ratio: float, floor: float, error: float) -> float:
    """The SINR that holds if the streams are off by `error`: the signal loses it, and the rest gains it.

    Their own ratio is at least `ratio`, and their impairment at least `floor`.
    """
    error /= math.sqrt(floor)
    return (max(math.sqrt(ratio) - error, 0.0) / (1 + error)) ** 2 * (1 - _TERM_ROUNDINGS * EPSILON)


@kernel
def _tolerance(aim: _Aim, witness: Witness, high: float) -> float:
    return aim.tolerance * (_WIDER if witness.ratio[0] > high else 1.0)


@kernel
def _prove_at_once(source: Source, demands: Demands, demand: int, aim: _Aim, witness: Witness) -> float:
    """`Prover.prove` for the usual region, which is one small tile and needs no pause. −1 for any other."""
    axes, scale = demands.axes[demand], demands.scales[demand] * aim.norm
    tolerance = _tolerance(aim, witness, _HIGH_SINR)
    tile = plan_tile(source.elements, demands.centers[demand], axes, scale, _INTERPOLATION_SHARE * tolerance)
    if tile.axis_to_halve >= 0 or term_count(tile.counts) > nodes_between_pauses(source):
        return -1.0
    powers, box = powers_at_once(source, tile, scale, tolerance, demand), box_around(axes)
    look_at_nodes(powers, box, witness)
    stack = new_stack(powers, box, witness.ratio[0])
    state = advance(stack, witness, aim.slack, aim.null, _PAUSE_AFTER_TERMS)
    if state != FINISHED or tolerance > _tolerance(aim, witness, _STILL_HIGH):
        return -1.0
    return after_amplitude_error(stack.lowest[0], stack.lowest_floor[0], powers.amplitude_error)


def plan_box(source: Source, center: Real, axes: Real, box: Box, scale: float, tolerance: float) -> Tile:
    """The tile for one box of the region with this centre and these axes."""
    place = center + box.center @ axes, box.half[:, None] * axes
    return plan_tile(source.elements, *place, scale, _INTERPOLATION_SHARE * tolerance)


class Prover:
    """Proves one set of weights, which must not all be zero, region by region."""

    def __init__(self, link: Downlink, weights: Complex, precision: Precision) -> None:
        loads, elements = element_loads(weights), link.elements
        # Silent elements would only make the polynomials longer.
        self._used = used = np.flatnonzero(loads)
        if len(used) < len(loads):
            elements, weights, loads = elements.some(used), weights[:, used], loads[used]
        power = energy(weights.ravel())
        norm, weakest = math.sqrt(power), min(1.0, link.one_point_each.beacon or link.ceiling * power)
        slack = 1 - 10 ** (-precision.slack_db / 10)
        self._aim = _Aim(norm, precision.tolerance * math.sqrt(weakest), slack, _NULL * weakest)
        self._link, columns = link, np.multiply(weights.T, 1 / norm, order="C")
        self.source = Source(
            elements,
            columns,
            loads / power,
            link.demands.serves,
            link.one_point_each.beacon,
            1.0,
            link.scene.diffuse,
            *_roundings(link),
        )

    def prove(self, demand: int, witness: Witness) -> Proving:
        if (bound := _prove_at_once(self.source, self._link.demands, demand, self._aim, witness)) >= 0:
            return bound
        return (yield from self._prove_in_tiles(demand, witness))

    def _prove_in_tiles(self, demand: int, witness: Witness) -> Proving:
        aim, bound, boxes = self._aim, math.inf, [box_around(self._link.demands.axes[demand])]
        while boxes and witness.ratio[0] > aim.null:
            yield
            box, tolerance = boxes.pop(), _tolerance(aim, witness, _HIGH_SINR)
            proved = yield from self._prove_box(demand, box, tolerance, witness)
            if isinstance(proved, Halve):
                boxes += box.halves(proved.axis, witness.point)
            elif tolerance > _tolerance(aim, witness, _STILL_HIGH):
                boxes.append(box)
            elif not (bound := min(bound, proved)):
                return 0.0
        return bound if witness.ratio[0] > aim.null else 0.0

    def _prove_box(
        self, demand: int, box: Box, tolerance: float, witness: Witness
    ) -> Generator[None, None, float | Halve]:
        demands = self._link.demands
        scale = demands.scales[demand] * self._aim.norm
        tile = plan_box(self.source, demands.centers[demand], demands.axes[demand], box, scale, tolerance)
        if tile.axis_to_halve >= 0:
            return Halve(tile.axis_to_halve)
        powers = yield from power_polynomials(self.source, tile, scale, tolerance, demand)
        if not math.isfinite(powers.rounding.sum()):
            return 0.0
        look_at_nodes(powers, box, witness)
        return (
            yield from self._search(
                partial(new_stack, powers, box), advance, box, powers.amplitude_error, witness
            )
        )

    def _search(
        self,
        start: Callable[[float], _Cells],
        go_on: Callable[[_Cells, Witness, float, float, int], int],
        box: Box,
        amplitude_error: float,
        witness: Witness,
    ) -> Generator[None, None, float | Halve]:
        aim, state = self._aim, RESTART
        while state == RESTART:
            if witness.ratio[0] <= aim.null:
                return 0.0
            cells = start(witness.ratio[0])
            while (state := go_on(cells, witness, aim.slack, aim.null, _PAUSE_AFTER_TERMS)) == PAUSED:
                yield
        if state == FINISHED:
            return after_amplitude_error(cells.lowest[0], cells.lowest_floor[0], amplitude_error)
        return Halve(int(box.half.argmax())) if box.half.max() > _SMALLEST_BOX else 0.0
