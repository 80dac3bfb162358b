"""Surfaces' reflections, from tables over the cosine. The formulas take longer than finding the rays."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamfocus.model.materials import FixedLoss, Slab
from beamfocus.model.types import Complex, Indexes, Real

_STEPS = 1024
# The steps are even in the cosine's root, since a coefficient changes fastest near grazing.
_COSINES = np.linspace(0, 1 + 1 / _STEPS, _STEPS + 2).clip(1e-6, 1) ** 2


@lru_cache(maxsize=256)
def _tables(surface: FixedLoss | Slab) -> tuple[Real, Complex]:
    return surface.reflects(_COSINES), surface.coefficient(_COSINES)


class Surfaces:
    """Some surfaces, by their numbers. The number −1 is none, and leaves a ray as it is."""

    def __init__(self, surfaces: Iterable[FixedLoss | Slab]) -> None:
        kinds: dict[FixedLoss | Slab, int] = {}
        self._kinds = np.array([kinds.setdefault(each, len(kinds)) for each in (*surfaces, FixedLoss(1.0))])
        self._amplitudes, self._coefficients = map(np.array, zip(*map(_tables, kinds), strict=True))

    def reflects(self, numbers: Indexes, cosines: Real) -> Real:
        """The amplitude that each reflects. `numbers` are broadcast against the cosines."""
        return self._looked_up(self._amplitudes, numbers, cosines)

    def coefficient(self, numbers: Indexes, cosines: Real) -> Complex:
        """Each one's complex reflection coefficient. `numbers` are broadcast against the cosines."""
        return self._looked_up(self._coefficients, numbers, cosines)

    def _looked_up(self, table: NDArray[Any], numbers: Indexes, cosines: Real) -> NDArray[Any]:
        places = _STEPS * np.sqrt(cosines)
        steps = places.astype(np.int64)
        at = self._kinds[numbers] * table.shape[1] + steps
        below = table.take(at)
        found: NDArray[Any] = below + (places - steps) * (table.take(at + 1) - below)
        return found
