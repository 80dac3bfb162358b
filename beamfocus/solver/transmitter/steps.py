"""The steps that a radio's weights come in: of phase, or of I and Q."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from beamfocus.model.radio import Radio
from beamfocus.model.types import Complex

# Besides filling the range exactly, IQ weights are tried this much larger, with their peaks clipped.
_OVERDRIVES = (1.0, 1.4, 2.0, 2.8, 4.0)
_BISECTIONS = 12
# Where the beams take turns on the elements, even the weakest gets about this many.
_FEWEST_ELEMENTS = 2


class Steps(Protocol):
    """Weights on the steps have any scale that suits them."""

    @property
    def turn(self) -> float:
        """The angle that moves the largest weight by about one step."""

    def roundings(self, weights: Complex) -> Iterator[Complex]:
        """The nearest weights on the steps, and then any other ways to round."""

    def neighbours(self, stepped: Complex) -> Complex:
        """The values one step from each weight, (J, M, moves). A move that is not allowed stays in place."""


@dataclass(frozen=True)
class PhaseSteps:
    turn: float

    def roundings(self, weights: Complex) -> Iterator[Complex]:
        yield np.abs(weights) * np.exp(1j * self.turn * np.rint(np.angle(weights) / self.turn))

    def neighbours(self, stepped: Complex) -> Complex:
        turned: Complex = stepped[:, :, None] * np.exp(np.array([1j, -1j]) * self.turn)
        return turned


@dataclass(frozen=True)
class IqSteps:
    """Whole numbers up to `largest`, of which one at least is that large."""

    largest: int

    @property
    def turn(self) -> float:
        return 1 / self.largest

    def roundings(self, weights: Complex) -> Iterator[Complex]:
        parts = weights.view(np.float64) * (self.largest / np.abs(weights.view(np.float64)).max())
        yield np.rint(parts).view(np.complex128)
        # With few bits, that leaves a weak beam nothing. A gain for each beam keeps its share of the power.
        sizes = np.abs(parts)
        peaks = np.abs(parts).max(axis=1, keepdims=True) + 1e-300
        for overdrive in _OVERDRIVES:
            wanted = overdrive**2 * np.sum(sizes**2, axis=1, keepdims=True)
            low = 0.501 / peaks  # one sample is still 1
            high = np.maximum(low, overdrive) * _OVERDRIVES[-1]
            for _ in range(_BISECTIONS):
                gain = np.sqrt(low * high)
                weak = (
                    np.sum(np.minimum(np.rint(gain * sizes), self.largest) ** 2, axis=1, keepdims=True)
                    <= wanted
                )
                low = np.where(weak, gain, low)
                high = np.where(weak, high, gain)
            integers = np.clip(np.rint(low * parts), -self.largest, self.largest)
            if np.abs(integers).max() == self.largest:
                yield integers.view(np.complex128)

    def neighbours(self, stepped: Complex) -> Complex:
        moved = stepped[:, :, None] + np.array([1, -1, 1j, -1j])
        allowed = np.maximum(np.abs(moved.real), np.abs(moved.imag)) <= self.largest
        # One sample keeps filling the range.
        allowed.reshape(stepped.size, -1)[np.abs(stepped.view(np.float64)).argmax() // 2] = False
        return np.asarray(np.where(allowed, moved, stepped[:, :, None]), np.complex128)


@dataclass(frozen=True)
class SummedIqSteps(IqSteps):
    """Whole numbers whose magnitudes, summed over the beams, are `largest` at most on every element."""

    def roundings(self, weights: Complex) -> Iterator[Complex]:
        def peak(candidate: Complex) -> float:
            return float(np.abs(candidate).sum(axis=0).max())

        scaled = weights * (self.largest / peak(weights))
        # Rounding adds under one step for each beam.
        low = max(1 - len(weights) / self.largest, 0.0)
        high = 1 + len(weights) / self.largest
        for _ in range(_BISECTIONS):
            gain = (low + high) / 2
            low, high = (gain, high) if peak(np.rint(gain * scaled)) <= self.largest else (low, gain)
        stepped = np.rint(low * scaled)
        if not stepped.any():
            stepped.flat[np.abs(weights).argmax()] = 1
        yield stepped
        # With few bits, that leaves a weak beam nothing.
        yield self._one_beam_on_each_element(weights)

    def _one_beam_on_each_element(self, weights: Complex) -> Complex:
        """The beams take turns along the array, each about as often as its share of the amplitude."""
        sizes = np.abs(weights)
        shares = np.maximum(sizes / (sizes.sum(axis=0) + 1e-300), _FEWEST_ELEMENTS / weights.shape[1])
        owed = np.zeros(len(weights))
        is_driven = np.zeros(weights.shape, bool)
        for element, share in enumerate((shares / shares.sum(axis=0)).T):
            owed += share
            beam = owed.argmax()
            owed[beam] -= 1
            is_driven[beam, element] = True
        quarter_turns = np.rint(np.angle(weights) / (np.pi / 2))
        stepped: Complex = np.rint(self.largest * 1j**quarter_turns) * (is_driven & (sizes > 0))
        return stepped

    def neighbours(self, stepped: Complex) -> Complex:
        sizes = np.abs(stepped)
        moved = stepped[:, :, None] + np.array([1, -1, 1j, -1j])
        # All beams may move in one sweep, so they share what room an element has.
        room = (self.largest - sizes.sum(axis=0)) / len(stepped) * (1 - 1e-9)
        allowed = np.abs(moved) <= (sizes + room)[:, :, None]
        allowed.reshape(stepped.size, -1)[sizes.argmax()] = False  # so they never all fall silent
        return np.asarray(np.where(allowed, moved, stepped[:, :, None]), np.complex128)


def steps_of(radio: Radio) -> Steps | None:
    if radio.phase_bits is not None:
        return PhaseSteps(2 * math.pi / (1 << radio.phase_bits))
    if radio.iq_bits is None:
        return None
    return (SummedIqSteps if radio.iq_headroom else IqSteps)((1 << (radio.iq_bits - 1)) - 1)
