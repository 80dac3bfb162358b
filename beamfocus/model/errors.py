"""Sources of random error. Each draws itself, and says what it costs a proof."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from beamfocus.model.array import Array
from beamfocus.model.trials import normal_table, pick
from beamfocus.model.types import Complex, Real


@dataclass
class Disturbances:
    """What the sources have drawn for `count` trials. None is an effect that no source has.

    scatter: (count, M), a factor on the path that a beam relies on.
    on_elements: (count, M), a factor on each element's whole channel.
    """

    array: Array
    count: int
    scatter: Complex | None = None
    on_elements: Complex | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """That of a factor for each trial and working element."""
        return self.count, int(self.array.working.sum())


class ErrorSource:
    # As a message names it.
    name: ClassVar[str]

    @property
    def mean(self) -> float:
        """Its factor on the mean channel."""
        return 1.0

    @property
    def excess(self) -> float:
        """The variance of each element's own factor, over the mean's square."""
        return 0.0

    def draw(self, rng: np.random.Generator, into: Disturbances) -> None:
        """The factors that it draws are over its `mean`."""
        raise NotImplementedError


@dataclass(frozen=True)
class ElementErrors(ErrorSource):
    """Each element is multiplied by its own (1 + a) exp(jφ). These are the rms of a, and of φ in radians."""

    name = "calibration errors"
    gain: float
    phase: float

    @property
    def mean(self) -> float:
        return math.exp(-(self.phase**2) / 2)

    @property
    def excess(self) -> float:
        return math.expm1(math.log1p(self.gain**2) + self.phase**2)

    def draw(self, rng: np.random.Generator, into: Disturbances) -> None:
        sizes, turns = _tables_of(self)
        into.on_elements = pick(rng, sizes, into.shape) * pick(rng, turns, into.shape)


@lru_cache(maxsize=2)
def _tables_of(errors: ElementErrors) -> tuple[Real, Complex]:
    return (1 + errors.gain * normal_table()) / errors.mean, np.exp(1j * errors.phase * normal_table())


@dataclass(frozen=True)
class Scatter(ErrorSource):
    """Diffuse multipath. `share` is 1/κ, for a Rician factor κ."""

    name = "scatter"
    share: float

    @property
    def excess(self) -> float:
        return self.share

    def draw(self, rng: np.random.Generator, into: Disturbances) -> None:
        normal = pick(rng, normal_table(), (*into.shape, 2)).view(np.complex128)[..., 0]
        into.scatter = 1 + normal * math.sqrt(self.share / 2)
