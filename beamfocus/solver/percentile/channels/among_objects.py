"""Channels on paths that objects may block, or that a ray tracer found."""

import math
from collections.abc import Iterable
from functools import cached_property, partial

import numpy as np

from beamfocus.model.impairments import ErrorSource
from beamfocus.model.trials import normals
from beamfocus.model.types import Complex, Real
from beamfocus.solver.percentile.channels.blocks import BLOCK, Blocks, streams_of
from beamfocus.solver.percentile.channels.on_paths import PathChannels
from beamfocus.solver.percentile.channels.waves import Disturbances
from beamfocus.solver.percentile.propagation.tail import MOST_MODES
from beamfocus.solver.physics.channel import channels_with_phase
from beamfocus.solver.worst_case.guarantee.zones import focused_amplitudes

# A tail's paths come and go within a region. So its size is log-normal, with this deviation and the same mean
# power: it interferes as much as a plain Gaussian, but no design can rely on it as signal.
_TAIL_DOUBT = 6 * math.log(10) / 20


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

    def element_variances(self, receiver: int, draws: Complex) -> Real:
        variances = super().element_variances(receiver, draws)
        tail = self._paths[receiver].tail
        return variances + self.link.demands.scales[receiver] ** 2 * tail.variances if tail else variances

    def mean_power_at(self, receiver: int, points: Real, weights: Complex, trials: int) -> Real:
        # The tail's mean has a closed form, which leaves no speckle.
        powers = self._mean_over_trials(partial(super()._channels, receiver), points, weights, trials)
        tail = self._paths[receiver].tail
        return powers + self.link.demands.scales[receiver] ** 2 * tail.power(weights) if tail else powers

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
        amplitudes *= np.exp(routes.doubts**2) if len(routes.doubts) else 1
        by_path = np.append(amplitudes, 0)[routes.choices].max(axis=1, initial=0)
        bound = float(by_path @ routes.strengths.max(axis=1, initial=0)) ** 2 * (1 + link.scene.diffuse)
        if tail := paths.tail:
            bound += link.demands.scales[receiver] ** 2 * (
                np.sum(np.abs(tail.modes) ** 2) + tail.variances.max()
            )
        return bound

    def _disturb(
        self,
        count: int,
        rng: np.random.Generator,
        errors: Iterable[ErrorSource],
        array_rng: np.random.Generator | None = None,
    ) -> Disturbances:
        drawn = super()._disturb(count, rng, errors, array_rng)._replace(offsets=normals(rng, 1.0, 3, count))
        if not any(paths.tail for paths in self._paths):
            return drawn
        # The white part is independent between elements, so a design's draws lack it as they lack scatter.
        size = self.link.element_count if len(drawn.scatter) else 0
        shadowing = np.exp(normals(rng, _TAIL_DOUBT, count // BLOCK, 1, BLOCK) - np.float32(_TAIL_DOUBT**2))
        return drawn._replace(
            surface_errors=normals(rng, 1.0, 3, count),
            path_sizes=normals(rng, 1.0, self._path_count, count),
            tail=normals(rng, math.sqrt(0.5), count // BLOCK, MOST_MODES, 2 * BLOCK) * np.tile(shadowing, 2),
            white_tail=normals(rng, math.sqrt(0.5), count // BLOCK, size, 2 * BLOCK),
        )

    def _channels(self, receiver: int, places: Real, drawn: Disturbances) -> Blocks:
        channels = super()._channels(receiver, places, drawn)
        if tail := self._paths[receiver].tail:
            scale = self.link.demands.scales[receiver]
            channels += streams_of(drawn.tail, scale * tail.modes)
            if drawn.white_tail.size:
                channels += drawn.white_tail * (scale * np.sqrt(tail.variances)).astype(np.float32)[:, None]
        return channels
