"""The proof for one region: tile it, turn each tile into power polynomials, and search those."""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Complex
from beamfocus.solver.demands import Demands
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.chebyshev import AXES, EPSILON, term_count
from beamfocus.solver.numerics.compiled import kernel
from beamfocus.solver.numerics.linalg import energy
from beamfocus.solver.physics.channel import WAVE_ERROR
from beamfocus.solver.physics.sinr import element_loads
from beamfocus.solver.worst_case.guarantee.open_cells import Root, new_cells
from beamfocus.solver.worst_case.guarantee.powers import (
    IMPAIRMENT,
    SIGNAL,
    Powers,
    Transmission,
    nodes_between_pauses,
    power_polynomials,
    powers_at_once,
)
from beamfocus.solver.worst_case.guarantee.search import (
    FINISHED,
    PAUSED,
    RESTART,
    Witness,
    advance,
    look_at_nodes,
)
from beamfocus.solver.worst_case.guarantee.tiles import BALL_AXES, Box, Tile, box_around, plan_tile

# A lower bound on the SINR, from work that pauses every millisecond or so.
Proving = Generator[None, None, float]

# An SINR that counts as a null. Like the tolerance, it shrinks where no level above 1 is possible.
_NULL = 2e-5
# Above this SINR an error costs less, and the tolerance is wider.
_HIGH_SINR = 4.0
_WIDER = 4.0
# A box is proved again with the usual tolerance if it turns out to hold a point under this.
_STILL_HIGH = 2.0
# The share of the tolerance that interpolation may use. Dropping negligible terms takes the rest.
_INTERPOLATION_SHARE = 0.5
# The terms that the search goes through between two pauses.
_PAUSE_AFTER_TERMS = 200_000
# Past this, positions in the unit ball no longer have the digits.
_SMALLEST_BOX = 1e-12
# The nodes of all paths together. With more, a box is halved first, which bounds the memory.
_MOST_NODES = 200_000
# How many times a position or a path's length is rounded.
_PATH_ROUNDINGS = 16
# How many times each element's term of a stream is.
_TERM_ROUNDINGS = 32
# A band raises the wavenumber by half at most, and its own roundings are fewer than the position's.
_WITH_A_BAND = 3
# Each of three bounces moves an image by twice its plane's distance.
_IMAGE_REACH = 6
# Each also rounds it as often as a path is.
_WITH_MIRRORS = 4

_NOISE_ALONE = Powers(
    np.array([[0.0], [1.0]]), np.ones(AXES, np.int64), np.array([[0.0, 1.0]]), np.zeros(2), 0.0
)


class Precision(NamedTuple):
    """Cells get within `slack_db` of the worst point, and streams within `tolerance` noise amplitudes."""

    slack_db: float
    tolerance: float

    @classmethod
    def within(cls, decibels: float) -> "Precision":
        """The precision of a bound at most this far below a real point, but no tighter than `TIGHT`."""
        looser = max(decibels / TIGHT_DB, 1.0)
        return cls(TIGHT.slack_db * looser, TIGHT.tolerance * math.sqrt(looser))


TIGHT_DB = 0.02
TIGHT = Precision(slack_db=0.012, tolerance=6e-5)


def _roundings(link: Downlink) -> tuple[float, float]:
    """The most that rounding changes a path, in metres, and the relative error of the waves' sums."""
    scene = link.scene
    farthest = math.sqrt(3) * max(map(abs, link.demands.centers.ravel().tolist()))
    farthest += BALL_AXES * max(each.region.lengths[0] for each in link.receivers)
    if link.mirrors:
        planes = max(abs(plane.offset) for plane in scene.planes) + math.hypot(*scene.array.middle)
        farthest = _WITH_MIRRORS * (farthest + _IMAGE_REACH * planes)
    path_error = _PATH_ROUNDINGS * EPSILON * (farthest + scene.array.aperture + scene.array.placement_scale)
    sum_error = WAVE_ERROR + EPSILON * (2 * link.element_count + _TERM_ROUNDINGS)
    if scene.half_band:
        path_error *= _WITH_A_BAND
    return float(path_error), sum_error + link.elements.patterns.rounding


class Halve(NamedTuple):
    """The answer, in place of a bound, for a box that is too large."""

    axis: int


class _Aim(NamedTuple):
    """A precision in the search's terms, for weights of this norm."""

    norm: float
    tolerance: float
    slack: float
    null: float


@kernel
def _tolerance(aim: _Aim, witness: Witness, high: float) -> float:
    return aim.tolerance * (_WIDER if witness.ratio[0] > high else 1.0)


@kernel
def after_amplitude_error(ratio: float, floor: float, error: float) -> float:
    """The SINR that holds if the streams are off by `error`: the signal loses it, and the rest gains it.

    Their own ratio is at least `ratio`, and their impairment at least `floor`.
    """
    error /= math.sqrt(floor)
    return (max(math.sqrt(ratio) - error, 0.0) / (1 + error)) ** 2 * (1 - _TERM_ROUNDINGS * EPSILON)


@kernel
def _in_line_of_sight(powers: Powers) -> Root:
    return Root(
        powers.coefficients.reshape(-1), np.concatenate((powers.counts, powers.counts)), powers.rounding
    )


@kernel
def _prove_at_once(source: Transmission, demands: Demands, demand: int, aim: _Aim, witness: Witness) -> float:
    """`Prover.prove` for the usual region, which is one small tile in line of sight. −1 for any other."""
    axes = demands.axes[demand]
    scale = demands.scales[demand] * aim.norm
    tolerance = _tolerance(aim, witness, _HIGH_SINR)
    tile = plan_tile(source.elements, demands.centers[demand], axes, scale, _INTERPOLATION_SHARE * tolerance)
    if tile.axis_to_halve >= 0 or term_count(tile.counts) > nodes_between_pauses(source):
        return -1.0
    powers = powers_at_once(source, tile, scale, tolerance, demand)
    look_at_nodes(powers, box_around(axes), witness)
    cells = new_cells(_in_line_of_sight(powers), box_around(axes), witness.ratio[0])
    state = advance(cells, witness, aim.slack, aim.null, _PAUSE_AFTER_TERMS)
    if state != FINISHED or tolerance > _tolerance(aim, witness, _STILL_HIGH):
        return -1.0
    return after_amplitude_error(cells.lowest[0], cells.lowest_floor[0], powers.amplitude_error)


class Prover:
    """Proves one set of weights, which must not all be zero, region by region."""

    def __init__(self, link: Downlink, weights: Complex, precision: Precision) -> None:
        self._link = link
        loads = element_loads(weights)
        elements = link.elements
        # Silent elements would only make the polynomials longer.
        self._used = used = np.flatnonzero(loads)
        if len(used) < len(loads):
            elements = elements.some(used)
            weights = weights[:, used]
            loads = loads[used]
        power = energy(weights.ravel())
        weakest = 1.0 if link.is_zone else min(1.0, link.ceiling * power)
        slack = 1 - 10 ** (-precision.slack_db / 10)
        self._aim = _Aim(math.sqrt(power), precision.tolerance * math.sqrt(weakest), slack, _NULL * weakest)
        columns = np.multiply(weights.T, 1 / self._aim.norm, order="C")
        roles = link.one_point_each
        self.source = Transmission(
            elements,
            columns,
            loads / power,
            roles.serves,
            roles.fixed_signal,
            1.0,
            link.scene.diffuse,
            *_roundings(link),
        )

    def prove(self, demand: int, witness: Witness) -> Proving:
        link = self._link
        if (
            not link.mirrors
            and (bound := _prove_at_once(self.source, link.demands, demand, self._aim, witness)) >= 0
        ):
            return bound
        bound = math.inf
        boxes = [box_around(self._link.demands.axes[demand])]
        while boxes and witness.ratio[0] > self._aim.null:
            yield
            box = boxes.pop()
            tolerance = _tolerance(self._aim, witness, _HIGH_SINR)
            proved = yield from self._prove_box(demand, box, tolerance, witness)
            if isinstance(proved, Halve):
                boxes += box.halves(proved.axis, witness.point)
            elif tolerance > _tolerance(self._aim, witness, _STILL_HIGH):
                boxes.append(box)
            elif not (bound := min(bound, proved)):
                return 0.0
        return bound if witness.ratio[0] > self._aim.null else 0.0

    def _prove_box(
        self, demand: int, box: Box, tolerance: float, witness: Witness
    ) -> Generator[None, None, float | Halve]:
        """Every path gets its polynomials on the same box."""
        centers, axes, gains, scale = self._link.images(demand)
        scale *= self._aim.norm
        tolerance /= len(gains)  # the paths' errors add
        paths = []
        for center, own, on_path in zip(centers, axes, gains.take(self._used, axis=1), strict=True):
            source = self.source._replace(elements=self.source.elements._replace(gains=on_path))
            place = center + box.center @ own, box.half[:, None] * own
            tile = plan_tile(source.elements, *place, scale, _INTERPOLATION_SHARE * tolerance)
            if tile.axis_to_halve >= 0:
                return Halve(tile.axis_to_halve)
            paths.append((source, tile))
        if sum(term_count(tile.counts) for _, tile in paths) > _MOST_NODES:
            return Halve(int(np.sum([tile.counts for _, tile in paths], axis=0).argmax()))
        if len(paths) == 1:
            powers = yield from power_polynomials(source, tile, scale, tolerance, demand)
            look_at_nodes(powers, box, witness)
            root = _in_line_of_sight(powers)
            error = powers.amplitude_error
        else:
            root, error = yield from _with_reflections(paths, scale, tolerance, demand)
        if not math.isfinite(root.roundings.sum()):
            return 0.0
        state = RESTART
        while state == RESTART:
            if witness.ratio[0] <= self._aim.null:
                return 0.0
            cells = new_cells(root, box, witness.ratio[0])
            while (
                state := advance(cells, witness, self._aim.slack, self._aim.null, _PAUSE_AFTER_TERMS)
            ) == PAUSED:
                yield
        if state == FINISHED:
            return after_amplitude_error(cells.lowest[0], cells.lowest_floor[0], error)
        return Halve(int(box.half.argmax())) if box.half.max() > _SMALLEST_BOX else 0.0


def _with_reflections(
    paths: list[tuple[Transmission, Tile]], scale: float, tolerance: float, demand: int
) -> Generator[None, None, tuple[Root, float]]:
    """A box's polynomials, and the error of the streams behind them."""
    first, first_tile = paths[0]
    found: list[Powers] = []
    for source, tile in paths:
        streams = source._replace(noise=0.0, diffuse=0.0, fixed_signal=0.0 if found else source.fixed_signal)
        found.append((yield from power_polynomials(streams, tile, scale, tolerance, demand)))
    ambient = _NOISE_ALONE
    if first.diffuse:
        silent = first._replace(columns=np.zeros((len(first.loads), 1), complex), serves=first.serves[:1])
        ambient = yield from power_polynomials(silent, first_tile, scale, tolerance, demand)
    parts = [(powers, row) for powers in found for row in (SIGNAL, IMPAIRMENT)] + [(ambient, IMPAIRMENT)]
    root = Root(
        np.concatenate([powers.coefficients[row] for powers, row in parts]),
        np.concatenate([powers.counts for powers, _ in parts]),
        np.array([powers.rounding[row] for powers, row in parts]),
    )
    return root, sum(powers.amplitude_error for powers in found)
