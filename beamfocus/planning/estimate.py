"""A quick estimate of the margin that some users would have together. It only ranks groups."""

import math
from collections.abc import Iterator

import numpy as np

from beamfocus.model.types import Complex
from beamfocus.planning.solving import Group
from beamfocus.solver.demands import place
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.compiled import ComplexMatrix, IndexVector, Vector, kernel
from beamfocus.solver.numerics.linalg import adjoint, energies, gram, whitener
from beamfocus.solver.percentile.channels import BLOCK, channel_source
from beamfocus.solver.percentile.channels.blocks import as_complex
from beamfocus.solver.worst_case.sampling.compression import pivoted_basis
from beamfocus.solver.worst_case.sampling.grids import grid_for, phase_reach

# A few of its points stand in for a region.
_MOST_PROBES = 8
_MOST_LOOKED_AT = 64
# A direction in which a region's channels vary does not matter below this share of the noise.
_FAINT = 0.3


class Estimator:
    """Estimates the margin of any group of a downlink's users.

    Each user keeps the share of its channel that is left at its worst probe if the others are avoided.
    """

    def __init__(self, link: Downlink) -> None:
        probes = []
        alone = []
        for rows in _on_the_direct_path(link) if link.scene.has_proof else _drawn(link):
            probes.append(rows[pivoted_basis(rows, _MOST_PROBES, lambda: None, _FAINT)[1]])
            alone.append(np.linalg.eigvalsh(gram(probes[-1]))[-1] / len(probes[-1]))
        self._offsets = np.cumsum([0, *map(len, probes)])
        self._overlaps = gram(np.concatenate(probes))
        self._sizes: list[int] = np.diff(self._offsets).tolist()
        targets = np.array([user.target for user in link.scene.users])
        self._needs = targets * (1 / (np.array(alone) + 1e-300) + link.scene.diffuse / link.element_count)

    def margin(self, group: Group) -> float:
        return _margin(self._overlaps, self._offsets, self._needs, np.array(group))

    def work(self, group: Group) -> int:
        """About how many products `margin` takes."""
        return sum(self._sizes[user] for user in group) ** 3


def _on_the_direct_path(link: Downlink) -> Iterator[Complex]:
    """Each user's channels at points that span its region."""
    for user, reach in enumerate(phase_reach(link).tolist()):
        grid = grid_for(reach, _MOST_LOOKED_AT, _MOST_LOOKED_AT)
        points = place(grid.units[: grid.spanning], link.demands.centers[user], link.demands.axes[user])
        yield link.channel(user, points)


def _drawn(link: Downlink) -> Iterator[Complex]:
    """Draws of each user's channel, with all that the site knows."""
    source, rng = channel_source(link), np.random.default_rng(0)
    for user in range(link.demand_count):
        yield as_complex(next(source.sample_for_design(user, [BLOCK], rng))) + 1e-12


@kernel
def _margin(overlaps: ComplexMatrix, offsets: IndexVector, needs: Vector, group: IndexVector) -> float:
    """A group's estimated margin. `needs` is the share of the power that each user would need alone."""
    count = 0
    total = 0.0
    for user in group:
        count = count + offsets[user + 1] - offsets[user]
        total = total + needs[user]
    probes = np.empty(count, np.int64)
    scales = np.empty(count)
    at = 0
    for user in group:
        for probe in range(offsets[user], offsets[user + 1]):
            probes[at] = probe
            scales[at] = math.sqrt(needs[user] / total / (offsets[user + 1] - offsets[user]))
            at += 1
    matrix = np.empty((count, count), np.complex128)
    for a in range(count):
        for b in range(count):
            matrix[a, b] = overlaps[probes[a], probes[b]] * (scales[a] * scales[b])
    columns = adjoint(whitener(matrix, 1.0))
    first = 0
    needed = 0.0
    for user in group:
        last = first + offsets[user + 1] - offsets[user]
        # The inverse of a user's block of the inverse, less 1, is what it hears through the others'
        # whitening.
        left = energies(adjoint(whitener(gram(columns[first:last]), 0.0)))
        kept = 1.0
        for a in range(first, last):
            kept = min(kept, (left[a - first] - 1) / (matrix[a, a].real + 1e-300))
        first = last
        needed = needed + needs[user] / max(kept, 1e-30)
    return 1 / needed
