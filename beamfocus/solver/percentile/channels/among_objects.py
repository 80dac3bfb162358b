"""Channels on paths that objects may block, or that a ray tracer found."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from beamfocus.model.impairments import ErrorSource
from beamfocus.model.trials import normals
from beamfocus.model.types import Complex
from beamfocus.solver.percentile.channels.on_paths import PathChannels
from beamfocus.solver.percentile.channels.waves import Disturbances
from beamfocus.solver.physics.channel import channels_with_phase
from beamfocus.solver.worst_case.guarantee.zones import focused_amplitudes


class ObstructedChannels(PathChannels):
    has_shadows = True
    _more_paths = 24

    @cached_property
    def representative(self) -> Complex:
        """Each panel's strongest path, times its mean visibility. With no path at all, the direct one."""
        link = self.link
        panels = link.scene.array.working_panels
        rows = link.estimates.copy()
        for row, paths, scale in zip(rows, self._paths, link.demands.scales, strict=True):
            if not paths.unblocked.any():
                continue
            best = paths.powers().argmax(axis=0)
            images = np.pad(paths.paths.images(paths.center[None])[best, 0], ((0, 0), (0, 1)))
            waves = channels_with_phase(link.elements, images, np.full(len(images), scale))
            strengths = paths.paths.strengths[:, link.scene.array.working]
            elements = np.arange(len(panels))
            row[:] = waves[panels, elements] * strengths[best[panels], elements]
            row *= paths.unblocked[best[panels], panels]
        return rows

    def gain_bound(self, receiver: int) -> float:
        """All paths in phase, each from the nearest that its image comes, and none nearer than the direct."""
        link = self.link
        paths = self._paths[receiver]
        routes = paths.routes
        images = routes.turns @ paths.center + routes.shifts
        reach = link.receivers[receiver].region.lengths[0] + link.scene.array.aperture
        nearest = (np.linalg.norm(images, axis=1) - reach).clip(1e-100)
        amplitudes = link.demands.scales[receiver] * np.linalg.norm(link.elements.gains) / nearest
        amplitudes = routes.sizes * np.minimum(amplitudes, focused_amplitudes(link, receiver)[0])
        by_path = np.append(amplitudes, 0)[routes.choices].max(axis=1, initial=0)
        return float(by_path @ routes.strengths.max(axis=1, initial=0)) ** 2 * (1 + link.scene.diffuse)

    def _disturb(
        self,
        count: int,
        rng: np.random.Generator,
        errors: Iterable[ErrorSource],
        array_rng: np.random.Generator | None = None,
    ) -> Disturbances:
        return super()._disturb(count, rng, errors, array_rng)._replace(offsets=normals(rng, 1.0, 3, count))
