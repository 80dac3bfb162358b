"""The lowest SINR anywhere in the regions: designed on samples, and assessed by a proof."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from beamfocus.model.types import Complex, Indexes, Real
from beamfocus.solver.control import Control
from beamfocus.solver.design import Design
from beamfocus.solver.numerics.stopping import Stop
from beamfocus.solver.objectives.base import Objective
from beamfocus.solver.objectives.batches import climb_in_batches
from beamfocus.solver.optimizers.descent import Climber, Covariances
from beamfocus.solver.percentile.reliability import Purpose
from beamfocus.solver.percentile.reliable_zones import reliable_peaks, search_seconds
from beamfocus.solver.transmitter.sendable import Sendable
from beamfocus.solver.worst_case.guarantee import Guarantee, Precision, certify, prove_zones
from beamfocus.solver.worst_case.optimizers.rounding import StepSearch
from beamfocus.solver.worst_case.optimizers.soft_minimum import (
    batch_of,
    sampled_sinr,
    sampled_usage,
    zone_powers,
)
from beamfocus.solver.worst_case.sampling.dips import find_dips
from beamfocus.solver.worst_case.sampling.region_grid import RegionGrid

# A stage has converged once a few steps gain less than this, over its sharpness, in log SINR.
_TOLERANCE = 0.004
# With zones, and more so with reflections, the last gains are slow to come, and are about 0.01 dB.
_WITH_ZONES = 0.02
_WITH_REFLECTIONS = 0.06
# Keeps rounding from crossing a cap.
_HEADROOM = 1 - 1e-12
# The zones' proof and the users' share the time by their work. Each gets at least this much.
_LEAST_SHARE = 0.25


class WorstCase(Objective[Guarantee]):
    @cached_property
    def samples(self) -> RegionGrid:
        """The grid of points that the design is made on. Raises OutOfTimeError."""
        return RegionGrid(self.link, self.control)

    def for_beams(self, serves: Indexes) -> Self:
        """The same objective on the same grid, for another set of beams."""
        other = copy.copy(self)
        other.samples = copy.copy(self.samples)
        other.samples.roles = self.samples.roles._replace(serves=serves)
        return other

    @property
    def modes(self) -> list[Complex]:
        return np.split(self.samples.channels.modes, self.samples.channels.mode_offsets[1:-1])

    @property
    def covariances(self) -> Covariances:
        frame, table, echoes = self.samples.span
        return Covariances(frame, np.split(table.modes, table.mode_offsets[1:-1]), echoes)

    def level(self, weights: Complex) -> float:
        return float(sampled_sinr(batch_of(self.samples), weights).min())

    def climb(self, stage: Climber) -> Stop:
        tolerance = _WITH_REFLECTIONS if self.link.mirrors else _WITH_ZONES if self.link.zones else _TOLERANCE
        return climb_in_batches(self.samples, stage, tolerance)

    def search_steps(
        self, neighbours: Callable[[Complex], Complex], stepped: Complex, control: Control
    ) -> Complex:
        return StepSearch(neighbours).run(self.samples, stepped, control).weights

    def at_limits(self, weights: Complex) -> Complex:
        """The weights, scaled to the first limit that they meet, a zone's samples included."""
        return weights / math.sqrt(sampled_usage(batch_of(self.samples), weights))

    def add_peaks(self, weights: Complex) -> None:
        """Adds to the zones' samples the peaks that lie between them."""
        if zones := self.samples.zones:
            weights = self.at_limits(weights)
            quiet = 1 / (zone_powers(batch_of(self.samples), weights) + 1e-300)
            for zone, peaks in enumerate(find_dips(zones, weights, quiet)):
                zones.add(zone, peaks.units)

    def refine(self, weights: Complex) -> None:
        self.add_peaks(weights)
        sampled = sampled_sinr(batch_of(self.samples), weights)
        for demand, dips in enumerate(find_dips(self.samples, self.at_limits(weights), sampled)):
            self.samples.add(demand, dips.units)

    def assess(self, sent: Sendable) -> Design[Guarantee]:
        return self.adopt(self.prove(sent, self.options.precision))

    @property
    def seconds_to_adopt(self) -> float:
        zones = self.link.zones
        return search_seconds(zones) if zones and zones.scene.diffuse else 0.0

    def adopt(self, design: Design[Any]) -> Design[Guarantee]:
        """A method's design, scaled down until caps that are proved only on average hold reliably."""
        design = self._with_reliable_peaks(design)
        peaks = design.assessment.peaks
        if peaks and peaks.reliable and (excess := float(peaks.reliable.ceilings.max())) > _HEADROOM:
            return self.scaled_down(design, _HEADROOM / math.sqrt(excess))
        return design

    def _with_reliable_peaks(self, design: Design[Guarantee]) -> Design[Guarantee]:
        zones, peaks = self.link.zones, design.assessment.peaks
        if not (zones and peaks and zones.scene.diffuse):
            return design
        reliable = reliable_peaks(zones, design.weights, Purpose.ZONES.rng(self.options.seed), self.control)
        # If time ran out in that search, Markov's inequality on the proved mean gives a far lower ceiling.
        by_markov = peaks.ceilings / (1 - (zones.scene.reliability or 0))
        reliable = replace(reliable, ceilings=np.minimum(reliable.ceilings, by_markov))
        return replace(design, assessment=replace(design.assessment, peaks=replace(peaks, reliable=reliable)))

    def prove(
        self, sent: Sendable, precision: Precision, hints: Real | None = None, rival: float = -1.0
    ) -> Design[Guarantee]:
        """Proves weights. `hints` and `rival` are those of `certify`."""
        link = self.link
        if not link.zones:
            return Design(sent, certify(link, sent.weights, self.control, precision, hints, rival))
        share = link.zones.work / (link.zones.work + link.work)
        with self.control.part(min(max(share, _LEAST_SHARE), 1 - _LEAST_SHARE)) as part:
            peaks = prove_zones(link.zones, sent.weights, part, precision)
        if (excess := float(peaks.ceilings.max())) == math.inf:
            sent = sent.scaled(0.0)  # only silence is known to be safe
            peaks = prove_zones(link.zones, sent.weights, self.control, precision)
        elif excess > _HEADROOM:
            sent = sent.scaled(factor := _HEADROOM / math.sqrt(excess))
            peaks = peaks.scaled(factor)
        guarantee = certify(link, sent.weights, self.control, precision, hints, rival)
        return Design(sent, replace(guarantee, peaks=peaks))

    def as_given(self, sent: Sendable) -> Design[Guarantee]:
        link = self.link
        precision = self.options.precision
        peaks = prove_zones(link.zones, sent.weights, self.control, precision) if link.zones else None
        guarantee = replace(certify(link, sent.weights, self.control, precision), peaks=peaks)
        return self._with_reliable_peaks(Design(sent, guarantee))

    def scaled_down(self, design: Design[Guarantee], factor: float) -> Design[Guarantee]:
        sent = design.sent.scaled(factor)
        before = design.assessment
        guarantee = certify(self.link, sent.weights, self.control, self.options.precision, before.worst_units)
        peaks = before.peaks and before.peaks.scaled(factor)
        return replace(design, sent=sent, assessment=replace(guarantee, peaks=peaks))

    def noise_shares(self, design: Design[Guarantee]) -> Real:
        doubled = self.link.sinr(design.weights * math.sqrt(2), design.assessment.worst_channels)
        shares: Real = 2 * (1 - np.array(design.assessment.worst_sinr) / (doubled + 1e-300))
        return shares.clip(0, 1)
