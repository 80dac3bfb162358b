"""How much a surface reflects and lets through, by Recommendation ITU-R P.2040-4."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from beamfocus.model.channel import SPEED_OF_LIGHT
from beamfocus.model.types import Complex, Real

_VACUUM_PERMITTIVITY = 8.8541878128e-12


class Material(NamedTuple):
    """A material's figures within one range of frequencies.

    Between two frequencies f, in GHz: a relative permittivity a·f^b, and a conductivity c·f^d in S/m.
    """

    lowest_ghz: float
    highest_ghz: float
    a: float
    b: float
    c: float
    d: float

    def beyond(self, carrier_hz: float) -> float:
        """The factor by which the carrier lies outside the range; 1 within it."""
        return max(self.lowest_ghz * 1e9 / carrier_hz, carrier_hz / (self.highest_ghz * 1e9), 1.0)

    def permittivity(self, carrier_hz: float) -> complex:
        ghz = carrier_hz / 1e9
        loss = self.c * ghz**self.d / (2 * math.pi * carrier_hz * _VACUUM_PERMITTIVITY)
        return complex(self.a * ghz**self.b, -loss)


# The recommendation's Table 3, as Sionna RT 2.2 lists it. Where two ranges overlap, the first is taken.
MATERIALS: dict[str, tuple[Material, ...]] = {
    "vacuum": (Material(0.001, 100, 1, 0, 0, 0),),
    "concrete": (
        Material(1, 100, 5.24, 0, 0.0462, 0.7822),
        Material(110, 330, 5.17, 0, 0.0145, 1.09),
    ),
    "brick": (
        Material(1, 40, 3.91, 0, 0.0238, 0.16),
        Material(110, 330, 4.15, 0, 0.0006, 1.5712),
    ),
    "plasterboard": (
        Material(1, 100, 2.73, 0, 0.0085, 0.9395),
        Material(110, 330, 2.56, 0, 0.0001, 1.7799),
        Material(100, 400, 2.65, 0, 0.0002, 1.598),
    ),
    "wood": (
        Material(0.001, 100, 1.99, 0, 0.0047, 1.0718),
        Material(110, 330, 1.82, 0, 0.004, 1.0761),
        Material(100, 400, 2.1183, 0, 0.0055, 1.1113),
    ),
    "glass": (
        Material(0.1, 100, 6.31, 0, 0.0036, 1.3394),
        Material(220, 450, 5.79, 0, 0.0004, 1.658),
        Material(100, 400, 6.5767, 0, 0.0012, 1.4697),
    ),
    "clear_acrylic": (Material(110, 330, 2.58, 0, 0.0001, 1.6524),),
    "ceiling_board": (
        Material(1, 100, 1.48, 0, 0.0011, 1.075),
        Material(220, 450, 1.52, 0, 0.0029, 1.029),
        Material(100, 400, 1.2567, 0, 0.00013, 1.454),
    ),
    "chipboard": (
        Material(1, 100, 2.58, 0, 0.0217, 0.78),
        Material(100, 200, 2.16, 0, 0.0023, 1.359),
    ),
    "plywood": (
        Material(1, 40, 2.71, 0, 0.33, 0),
        Material(110, 330, 1.94, 0, 0.0067, 0.9982),
        Material(100, 400, 2.17, 0, 0.0063, 1.045),
    ),
    "marble": (
        Material(1, 60, 7.074, 0, 0.0055, 0.9262),
        Material(110, 330, 7.94, 0, 0.0001, 1.733),
        Material(100, 400, 8.62, 0, 0.0027, 1.15),
    ),
    "floorboard": (
        Material(50, 100, 3.66, 0, 0.0044, 1.3515),
        Material(220, 300, 5.27, 0, 2.22e-17, 7.3413),
        Material(300, 400, 5.27, 0, 0.0003, 2.0298),
        Material(400, 450, 5.27, 0, 49.8726, 0),
        Material(100, 400, 3.1575, 0, 0.001675, 1.32775),
    ),
    "vinyl_tile": (Material(1, 40, 3.62, 0, 0.0051, 0.8422),),
    "carpet_tile": (Material(1, 40, 2.08, 0, 0.0009, 0.82),),
    "asphalt_concrete": (Material(1, 40, 4.83, 0, 0.0108, 1.3969),),
    "metal": (Material(1, 100, 1, 0, 1e7, 0),),
    "very_dry_ground": (Material(1, 10, 3, 0, 0.00015, 2.52),),
    "medium_dry_ground": (Material(1, 10, 15, -0.1, 0.035, 1.63),),
    "wet_ground": (Material(1, 10, 30, -0.4, 0.15, 1.3),),
}
# These come so thin that the echo off their back adds to that off their front.
SHEETS = frozenset(
    {
        "plasterboard",
        "wood",
        "glass",
        "clear_acrylic",
        "ceiling_board",
        "chipboard",
        "plywood",
        "floorboard",
        "vinyl_tile",
        "carpet_tile",
    }
)


def nearest_range(name: str, carrier_hz: float) -> Material:
    return min(MATERIALS[name], key=lambda material: material.beyond(carrier_hz))


@dataclass(frozen=True)
class FixedLoss:
    strength: float

    def reflects(self, cosines: Real) -> Real:
        return np.full(cosines.shape, self.strength)

    def coefficient(self, cosines: Real) -> Complex:
        return np.full(cosines.shape, -self.strength, complex)

    def passes(self, cosines: Real) -> Real:
        return np.zeros(cosines.shape)


@dataclass(frozen=True)
class Slab:
    """A smooth layer of one material, `thickness` metres thick.

    Without a thickness, one of the `SHEETS` has that which reflects most, and any other is endless.
    The wave is TM if its electric field lies in the plane of incidence, and else TE.
    """

    material: str
    thickness: float | None
    carrier_hz: float
    is_tm: bool

    def reflects(self, cosines: Real) -> Real:
        """The amplitude, for rays at these cosines from the normal."""
        sizes: Real = np.abs(self.coefficient(cosines))
        return 2 * sizes / (1 + sizes**2) if self.thickness is None and self.material in SHEETS else sizes

    def coefficient(self, cosines: Real) -> Complex:
        """The complex reflection coefficient, with the echo off the back if there is a thickness."""
        fresnel, once = self._inside(cosines)
        if self.thickness is None:
            return fresnel
        return fresnel * (1 - once**2) / (1 - (fresnel * once) ** 2 + 1e-300)

    def passes(self, cosines: Real) -> Real:
        """The amplitude that goes through, at these cosines. Without a thickness, nothing does."""
        fresnel, once = self._inside(cosines)
        through: Real = np.abs((1 - fresnel**2) * once / (1 - (fresnel * once) ** 2 + 1e-300))
        return through

    def _inside(self, cosines: Real) -> tuple[Complex, Complex | float]:
        """Fresnel's coefficient, and the factor for one way through the layer."""
        permittivity = nearest_range(self.material, self.carrier_hz).permittivity(self.carrier_hz)
        inside = np.sqrt(permittivity - 1 + cosines**2)
        outside = cosines * permittivity if self.is_tm else cosines
        fresnel = (outside - inside) / (outside + inside + 1e-300)
        if self.thickness is None:
            return fresnel, 0.0
        return fresnel, np.exp(-2j * np.pi * self.thickness * self.carrier_hz / SPEED_OF_LIGHT * inside)
