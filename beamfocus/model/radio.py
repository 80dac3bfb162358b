"""What a transmitter can send."""

import math
from dataclasses import dataclass

from beamfocus.model.types import Mask, Real


@dataclass(frozen=True)
class Wiring:
    """Which RF chain reaches which element through a phase shifter: (chains, M)."""

    wired: Mask
    phase_bits: int | None = None


@dataclass(frozen=True)
class Radio:
    """What the transmitter can send. Powers are in watts; `antenna_power` has one entry per element."""

    total_power: float = math.inf
    antenna_power: Real | None = None
    constant_modulus: bool = False
    phase_bits: int | None = None
    iq_bits: int | None = None
    iq_headroom: bool = True
    hybrid: Wiring | None = None

    @property
    def rounds(self) -> bool:
        return self.phase_bits is not None or self.iq_bits is not None
