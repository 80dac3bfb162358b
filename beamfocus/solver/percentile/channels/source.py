"""What every source of channels offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.linalg import energies
from beamfocus.solver.percentile.channels.blocks import BLOCK, Blocks, as_complex, sinr_of, streams_of


class Lead(NamedTuple):
    """A path on which a beam could rely: one panel's elements, and draws of their channel, (N, elements)."""

    elements: Indexes
    draws: Complex


class ChannelSource(ABC):
    """The channels from M working elements to a downlink's receivers, in units of their noise amplitude.

    A receiver is an index of `link.receivers`, and a count of draws is a multiple of `BLOCK`.
    Places are (4, N): positions about the array's middle, and then detunings.
    """

    # Whether some draws may have no channel at all.
    has_shadows = False

    def __init__(self, link: Downlink) -> None:
        self.link = link

    @abstractmethod
    def sample(
        self,
        receivers: Iterable[int],
        count: int,
        rng: np.random.Generator,
        array_rng: np.random.Generator | None = None,
    ) -> Iterator[Blocks]:
        """Independent trials of each receiver's channel, with every source of error.

        The receivers share each trial's errors. `array_rng` draws those of the array, if it is given.
        """

    @abstractmethod
    def sample_at(
        self, receiver: int, places: Iterable[Real], count: int, rng: np.random.Generator
    ) -> Iterator[Blocks]:
        """Trials at each set of `count` places. Trial i has the same errors and path phases in every set."""

    @abstractmethod
    def sample_for_design(
        self, receiver: int, counts: list[int], rng: np.random.Generator, places: Real | None = None
    ) -> Iterator[Blocks]:
        """Draws for a design, in chunks: at these places, or else spread evenly over the region.

        They lack the errors that are independent between elements, which `element_variances` gives.
        """

    @abstractmethod
    def element_variances(self, receiver: int, draws: Complex) -> Real:
        """The variance at each element that `sample_for_design` leaves out, given some of its draws."""

    @abstractmethod
    def leads(self, receiver: int, rng: np.random.Generator) -> Iterator[Lead]:
        """The few paths from which a design may start, strongest first."""

    @property
    @abstractmethod
    def representative(self) -> Complex:
        """One channel for each receiver, (D, M): the best guess for a method that takes it as exact."""

    @abstractmethod
    def mean_power_at(self, receiver: int, points: Real, weights: Complex, trials: int) -> Real:
        """The mean power of each beam at points of a receiver's region, (N, 3), on the carrier: (N, J).

        A source with no closed form averages `trials` draws at each point.
        """

    @abstractmethod
    def gain_bound(self, receiver: int) -> float:
        """A bound on the mean power that weights of norm 1 can bring to any point of the region."""

    @property
    @abstractmethod
    def batch_size(self) -> int:
        """How many trials of all receivers to draw between two looks at the clock."""

    @property
    @abstractmethod
    def seconds_per_draw(self) -> float:
        """A generous estimate of the time that one receiver's draw takes."""

    @property
    def is_certain(self) -> bool:
        """Whether a point's channel is the same in every trial."""
        return False

    @property
    def snrs(self) -> list[float]:
        """Each receiver's SNR with all the power, which no percentile under the median exceeds by much."""
        return [self.median_snr(receiver) for receiver in range(self.link.demand_count)]

    def median_snr(self, receiver: int) -> float:
        """The median SNR of a receiver with all the power, in a beam that is matched to each draw."""
        draws = next(self.sample([receiver], BLOCK, np.random.default_rng(0)))
        return float(np.median(energies(as_complex(draws))))

    def nominal_sinr(self, weights: Complex) -> Real:
        """Each user's median SINR at its estimate, on the carrier."""
        medians = []
        for user, center in enumerate(self.link.demands.centers):
            places = np.repeat(center[:, None], BLOCK, axis=1)
            channels = next(self.sample_at(user, [places], BLOCK, np.random.default_rng(0)))
            medians.append(np.median(sinr_of(streams_of(channels, weights), user)))
        return np.array(medians, float)
