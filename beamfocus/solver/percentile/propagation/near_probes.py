"""The traced probes round one receiver, and how far their paths can be trusted between them."""

from typing import NamedTuple

import numpy as np

from beamfocus.model.neighbours import nearest_first, spacing
from beamfocus.model.probes import Probes
from beamfocus.model.scene import Scene
from beamfocus.model.types import Indexes, Mask, Real
from beamfocus.model.unfolding import Unfolded
from beamfocus.solver.percentile.propagation.base import nearest_of
from beamfocus.solver.percentile.propagation.region import Extent

# A draw takes the probe nearest to a point that is off by this share of the spacing, rms along each axis.
# So at a shadow's edge it meets the probes on both sides.
_BLUR = 0.35
_MOST_LOOKED_AT = 1024
# Two probes have the same path if its images are this near, as a share of its length: off mirrors, and round
# an edge. An edge that is not marked as one gives each probe another mirror.
_SAME_IMAGE, _SAME_BENT_IMAGE = 0.005, 0.03
# A path is looked for at this many of its probe's neighbours.
_NEIGHBOURS = 4


class NearProbes(NamedTuple):
    """One panel's P probes round a receiver, nearest first, about the array's middle; and their R paths.

    shares: (P,), how often a draw takes each probe.
    paths: (R,), their numbers among the site's, probe by probe. owners: (R,), each one's probe.
    is_bent: (R,), whether each goes round an edge.
    """

    panel: int
    places: Real
    shares: Real
    blur: float
    paths: Indexes
    owners: Indexes
    unfolded: Unfolded
    is_bent: Mask

    @classmethod
    def of(cls, scene: Scene, probes: Probes, panel: int, extent: Extent) -> "NearProbes":
        array = scene.array
        own = np.flatnonzero(probes.panels == panel)
        chosen = own[
            nearest_first(probes.positions[own], array.from_local(extent.points[0]), _MOST_LOOKED_AT)
        ]
        blur = _BLUR * spacing(probes.positions[chosen])
        places = array.to_local(probes.positions[chosen])
        offsets = np.random.default_rng(0).normal(0, blur, (3, len(extent.points)))
        met, counts = np.unique(
            np.append(0, nearest_of(places, extent.points.T + offsets)), return_counts=True
        )
        spans = [np.arange(*probes.path_edges[probe : probe + 2]) for probe in chosen[met]]
        paths, owners = np.concatenate(spans), np.repeat(np.arange(len(met)), list(map(len, spans)))
        unfolded = probes.unfold(
            paths, array.from_local(array.panel_middles[panel]), array.from_local(np.zeros(3))
        )
        return cls(panel, places[met], counts / counts.sum(), blur, paths, owners, *unfolded)

    def only(self, some: Mask) -> "NearProbes":
        """With only some of the paths."""
        unfolded = Unfolded(*(each[some] for each in self.unfolded))
        return self._replace(
            paths=self.paths[some], owners=self.owners[some], unfolded=unfolded, is_bent=self.is_bent[some]
        )

    @property
    def counts(self) -> Indexes:
        """The number of each probe's paths."""
        return np.bincount(self.owners, minlength=len(self.places))

    @property
    def images(self) -> Real:
        """Each path's image of its own probe, (R, 3)."""
        images: Real = (
            np.einsum("rij,rj->ri", self.unfolded.turns, self.places[self.owners]) + self.unfolded.shifts
        )
        return images

    def have(self, paths: Indexes, probes: Indexes, point: Real) -> Mask:
        """Whether these probes have these paths too, by the images of a point: (paths, probes)."""
        images = self.unfolded.turns @ point + self.unfolded.shifts
        others = np.flatnonzero(np.isin(self.owners, probes))
        own = images[paths]
        lengths = np.sum(own**2, axis=1, keepdims=True)
        apart = lengths - 2 * own @ images[others].T + np.sum(images[others] ** 2, axis=1)
        near = np.where(self.is_bent[paths, None], _SAME_BENT_IMAGE, _SAME_IMAGE)
        found: Mask = (apart <= near**2 * lengths) @ (self.owners[others, None] == probes)
        return found

    def persistence(self, paths: Indexes) -> Real:
        """For each of these paths, the share of its probe and that probe's neighbours that have it."""
        shares = np.empty(len(paths))
        for probe, place in enumerate(self.places):
            own = self.owners[paths] == probe
            shares[own] = self.have(
                paths[own], nearest_first(self.places, place, 1 + _NEIGHBOURS), place
            ).mean(axis=1)
        return shares
