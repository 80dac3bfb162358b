"""The proof for one region: tile it, turn each tile into power polynomials, and search those."""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Complex
from beamfocus.solver.demands import Demands
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.guarantee.powers import (
    Powers,
    Source,
    nodes_between_pauses,
    power_polynomials,
    powers_at_once,
)
from beamfocus.solver.guarantee.search import (
    FINISHED,
    PAUSED,
    RESTART,
    Witness,
    advance,
    look_at_nodes,
    new_stack,
)
from beamfocus.solver.guarantee.tiles import BALL_AXES, Box, box_around, plan_tile
from beamfocus.solver.numerics.chebyshev import EPSILON, term_count
from beamfocus.solver.numerics.compiled import kernel
from beamfocus.solver.numerics.linalg import energy
from beamfocus.solver.physics.channel import WAVE_ERROR
from beamfocus.solver.physics.sinr import element_loads

# A lower bound on the SINR, from work that pauses every millisecond or so.
Proving = Generator[None, None, float]

# An SINR that counts as a null. Like the tolerance, it shrinks where the weakest user's SNR is below 1.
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
    path_error = _PATH_ROUNDINGS * EPSILON * (farthest + scene.array.aperture + scene.array.placement_scale)
    sum_error = WAVE_ERROR + EPSILON * (2 * link.element_count + _TERM_ROUNDINGS)
    return float(path_error) * (
        _WITH_A_BAND if scene.half_band else 1
    ), sum_error + link.elements.patterns.rounding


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


class Prover:
    """Proves one set of weights, which must not all be zero, region by region."""

    def __init__(self, link: Downlink, weights: Complex, precision: Precision) -> None:
        loads, elements = element_loads(weights), link.elements
        if np.count_nonzero(loads) < len(loads):
            # Silent elements would only make the polynomials longer.
            used = np.flatnonzero(loads)
            elements, weights, loads = elements.some(used), weights[:, used], loads[used]
        power = energy(weights.ravel())
        norm, weakest = math.sqrt(power), min(1.0, link.weakest_snr * power)
        slack = 1 - 10 ** (-precision.slack_db / 10)
        self._aim = _Aim(norm, precision.tolerance * math.sqrt(weakest), slack, _NULL * weakest)
        self._demands, columns = link.demands, np.multiply(weights.T, 1 / norm, order="C")
        self.source = Source(
            elements, columns, loads / power, link.demands.serves, link.scene.diffuse, *_roundings(link)
        )

    def prove(self, demand: int, witness: Witness) -> Proving:
        demands, source, aim = self._demands, self.source, self._aim
        if (bound := _prove_at_once(source, demands, demand, aim, witness)) >= 0:
            return bound
        center, axes, scale = demands.centers[demand], demands.axes[demand], demands.scales[demand] * aim.norm
        bound, boxes = math.inf, [box_around(axes)]
        while boxes and witness.ratio[0] > aim.null:
            yield
            box, tolerance = boxes.pop(), _tolerance(aim, witness, _HIGH_SINR)
            place = center + box.center @ axes, box.half[:, None] * axes
            tile = plan_tile(source.elements, *place, scale, _INTERPOLATION_SHARE * tolerance)
            if tile.axis_to_halve >= 0:
                boxes += box.halves(tile.axis_to_halve, witness.point)
                continue
            powers = yield from power_polynomials(source, tile, scale, tolerance, demand)
            proved = yield from self._search(powers, box, witness)
            if tolerance > _tolerance(aim, witness, _STILL_HIGH):
                boxes.append(box)
            elif proved is not None:
                bound = min(bound, proved)
            elif box.half.max() > _SMALLEST_BOX and math.isfinite(powers.rounding.sum()):
                boxes += box.halves(int(box.half.argmax()), witness.point)
            else:
                return 0.0
        return bound if witness.ratio[0] > aim.null else 0.0

    def _search(self, powers: Powers, box: Box, witness: Witness) -> Generator[None, None, float | None]:
        """A bound for this tile, or None if the box must be halved first."""
        look_at_nodes(powers, box, witness)
        aim, state = self._aim, RESTART
        while state == RESTART:
            if witness.ratio[0] <= aim.null:
                return 0.0
            stack = new_stack(powers, box, witness.ratio[0])
            while (state := advance(stack, witness, aim.slack, aim.null, _PAUSE_AFTER_TERMS)) == PAUSED:
                yield
        if state != FINISHED:
            return None
        return after_amplitude_error(stack.lowest[0], stack.lowest_floor[0], powers.amplitude_error)
