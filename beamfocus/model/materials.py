"""How strongly a surface reflects. The materials' figures are from Table 3 of Recommendation ITU-R P.2040."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Real

_VACUUM_PERMITTIVITY = 8.8541878128e-12


class Material(NamedTuple):
    """Between two frequencies f, in GHz: a relative permittivity a·f^b, and a conductivity c·f^d in S/m."""

    lowest_ghz: float
    highest_ghz: float
    a: float
    b: float
    c: float
    d: float

    def beyond(self, carrier_hz: float) -> float:
        """By what factor the carrier lies outside the range; 1 within it."""
        return max(self.lowest_ghz * 1e9 / carrier_hz, carrier_hz / (self.highest_ghz * 1e9), 1.0)

    def permittivity(self, carrier_hz: float) -> complex:
        ghz = carrier_hz / 1e9
        loss = self.c * ghz**self.d / (2 * math.pi * carrier_hz * _VACUUM_PERMITTIVITY)
        return complex(self.a * ghz**self.b, -loss)


MATERIALS: dict[str, tuple[Material, ...]] = {
    "vacuum": (Material(0.001, 100, 1, 0, 0, 0),),
    "concrete": (Material(1, 100, 5.24, 0, 0.0462, 0.7822),),
    "brick": (Material(1, 40, 3.91, 0, 0.0238, 0.16),),
    "plasterboard": (Material(1, 100, 2.73, 0, 0.0085, 0.9395),),
    "wood": (Material(0.001, 100, 1.99, 0, 0.0047, 1.0718),),
    "glass": (Material(0.1, 100, 6.31, 0, 0.0036, 1.3394), Material(220, 450, 5.79, 0, 0.0004, 1.658)),
    "ceiling_board": (Material(1, 100, 1.48, 0, 0.0011, 1.075), Material(220, 450, 1.52, 0, 0.0029, 1.029)),
    "chipboard": (Material(1, 100, 2.58, 0, 0.0217, 0.78),),
    "plywood": (Material(1, 40, 2.71, 0, 0.33, 0),),
    "marble": (Material(1, 60, 7.074, 0, 0.0055, 0.9262),),
    "floorboard": (Material(50, 100, 3.66, 0, 0.0044, 1.3515),),
    "metal": (Material(1, 100, 1, 0, 1e7, 0),),
    "very_dry_ground": (Material(1, 10, 3, 0, 0.00015, 2.52),),
    "medium_dry_ground": (Material(1, 10, 15, -0.1, 0.035, 1.63),),
    "wet_ground": (Material(1, 10, 30, -0.4, 0.15, 1.3),),
}


def nearest_range(name: str, carrier_hz: float) -> Material:
    return min(MATERIALS[name], key=lambda material: material.beyond(carrier_hz))


@dataclass(frozen=True)
class FixedLoss:
    strength: float

    def reflects(self, cosines: Real) -> Real:
        return np.full(cosines.shape, self.strength)


@dataclass(frozen=True)
class Fresnel:
    """A smooth, thick slab. The wave is TM if its electric field lies in the plane of incidence, else TE."""

    material: str
    permittivity: complex
    is_tm: bool

    def reflects(self, cosines: Real) -> Real:
        """The amplitude, for rays at these cosines from the normal."""
        inside = np.sqrt(self.permittivity - 1 + cosines**2)
        outside = cosines * self.permittivity if self.is_tm else cosines
        amplitudes: Real = np.abs(outside - inside) / (np.abs(outside + inside) + 1e-300)
        return amplitudes
