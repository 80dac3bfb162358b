"""The objective itself: its score, the stages that sharpen it, and its assessment."""

import math
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from beamfocus.model.trials import trial_count
from beamfocus.model.types import Complex, Mask, Real
from beamfocus.solver.control import Control
from beamfocus.solver.design import Design
from beamfocus.solver.numerics.stopping import Stop
from beamfocus.solver.objectives.base import Objective
from beamfocus.solver.objectives.percentile.caps import Cap
from beamfocus.solver.objectives.percentile.draw_set import (
    CompressedDraws,
    DrawSet,
    compress_draws,
    drawn_streams,
    pull_back,
)
from beamfocus.solver.objectives.percentile.goals import GOALS
from beamfocus.solver.objectives.percentile.quantile import smoothed_level
from beamfocus.solver.optimizers.descent import Climber, Covariances
from beamfocus.solver.optimizers.greedy_steps import greedy_steps
from beamfocus.solver.percentile.channels import BLOCK, ChannelSource, channel_source, whole_blocks
from beamfocus.solver.percentile.channels.blocks import Blocks, sinr_of
from beamfocus.solver.percentile.reliability import Purpose, safe_rank, sorted_trials
from beamfocus.solver.percentile.reliable_zones import reliable_peaks
from beamfocus.solver.physics.limits import headroom, soft_usage
from beamfocus.solver.physics.sinr import element_loads
from beamfocus.solver.transmitter.sendable import Sendable
from beamfocus.solver.worst_case.guarantee import Peaks
from beamfocus.solver.worst_case.sampling.compression import joint_span
from beamfocus.solver.worst_case.sampling.grids import phase_reach

# A design wants this many draws below its level, within these bounds on their number.
_IN_THE_TAIL = 100
_FEWEST_DRAWS = 1024
_MOST_DRAWS = 8192
# With fewer than this below the level, it designs for the level that has this many.
_FEWEST_IN_THE_TAIL = 12
# The draws that show a user's modes.
_FIRST_DRAWS = 2 * BLOCK
# Drawing stops at this share of the design's time.
_DRAWING_SHARE = 0.3
# The modes of all users together, for the whitening.
_MODES_IN_ALL = 512
# At a stage's sharpness, these are the quantile's steepness, the soft minimum's and the limits' p-norm.
_STEEPNESS, _OVER_USERS, _OVER_LIMITS = 0.25, 2.0, 2.0
# A steeper curve than this, over the tail's width in log SINR, would fit single draws.
_STEEPEST = 5.0
# A stage has converged once a few steps gain less than this, over its sharpness, in log SINR.
_TOLERANCE = 0.15
# Or less than this share of the draws' own error, since it would then only fit them.
_OF_DOUBT = 0.08
# A later stage whose sharpness is this far over the inverse of that error has nothing left to gain.
_SHARP_ENOUGH = 4.0
# Stages up to this sharpness blur the tail so much that this share of the draws is enough for them.
_COARSE, _COARSE_SHARE = 8, 0.375
# A tail that is wider than this, in log SINR, ends in draws that nothing reaches.
_WIDEST_TAIL = 2.0
# An assessment lies this many standard deviations under the promise, so that fresh trials confirm it.
_CAUTION = 3.5
# A rough assessment has this many times fewer trials, whose own margin is about as wide as that.
_FEWER_TRIALS = 4
# At this sharpness, a soft minimum is the minimum.
_PLAIN = 1e9
# Keeps rounding from crossing a cap.
_HEADROOM = 1 - 1e-6

Score = Callable[[Complex], tuple[float, Complex]]


class _Curve(NamedTuple):
    """How one user's quantile is smoothed: on which draws, at which share of them, and how steeply."""

    draw_set: DrawSet
    share: float
    steepness: int


@dataclass(frozen=True)
class Estimate:
    """Levels from trials. They are run only once somebody asks, since most designs are never ranked."""

    levels: Callable[[], list[float]]
    targets: Real
    peaks: Peaks | None

    @cached_property
    def sinr(self) -> list[float]:
        return self.levels()

    @property
    def lowest(self) -> float:
        return float(np.min(self.sinr / self.targets))


class Percentile(Objective[Estimate]):
    resolution = 0.015

    @cached_property
    def source(self) -> ChannelSource:
        return channel_source(self.link)

    @cached_property
    def rng(self) -> np.random.Generator:
        """The design's random numbers. They are new at each fix of a stream, or it would fit the one set."""
        last = self.options.warm_start
        return Purpose.DESIGN.rng(self.options.seed, zlib.crc32(last.weights.tobytes()) if last else 0)

    @cached_property
    def share(self) -> float:
        """The outage probability: the share of the trials that may fall below the level."""
        assert self.link.scene.reliability is not None
        return 1 - self.link.scene.reliability

    def draw(self) -> None:
        """Makes the draws for a design; an assessment needs none. Raises OutOfTimeError."""
        link = self.link
        control = self.control
        allowed = _DRAWING_SHARE * control.design_time_left / link.demand_count
        self.users: list[CompressedDraws] = []
        self.caps: list[Cap] = []
        for user in range(link.demand_count):
            control.check()
            control.progress("drawing channels", user / link.demand_count)
            self.users.append(compress_draws(self.source, user, self._chunks(user, allowed), self.rng))
        # The others are not held down by a user who can have no level.
        self.is_reached: Mask = np.array([each.dark for each in self.users]) < self._shares()
        if link.zones:
            zones = channel_source(link.zones)
            for zone, reach in enumerate(phase_reach(link.zones)):
                control.check()
                self.caps.append(Cap(zones, zone, reach, self.rng))

    def _chunks(self, user: int, seconds: float) -> Iterator[Blocks]:
        until = self.control.elapsed + seconds
        wanted = whole_blocks(min(max(round(_IN_THE_TAIL / self.share), _FEWEST_DRAWS), _MOST_DRAWS))
        kept = self.options.kept_draws
        if (earlier := kept.get(Purpose.DESIGN, self.link, user, 0, wanted)) is not None:
            yield from np.split(earlier, [_FIRST_DRAWS // BLOCK])
            return
        edges = [0, *range(_FIRST_DRAWS, wanted, self.source.batch_size), wanted]
        chunks = self.source.sample_for_design(user, np.diff(edges).tolist(), self.rng)
        for done, chunk in zip(edges[1:], chunks, strict=True):
            kept.add(Purpose.DESIGN, self.link, user, done - len(chunk) * BLOCK, chunk)
            yield chunk
            if done < wanted and self.control.elapsed > until:
                self.control.cut_short = True
                return

    def _draw_sets(self, coarsely: bool) -> list[DrawSet]:
        return [each.draw_set.first(_COARSE_SHARE) if coarsely else each.draw_set for each in self.users]

    @property
    def modes(self) -> list[Complex]:
        return [each.modes[: _MODES_IN_ALL // len(self.users)] for each in self.users]

    @cached_property
    def covariances(self) -> Covariances:
        parts = [*self.users, *(cap.compressed for cap in self.caps)]
        most = _MODES_IN_ALL // len(parts)
        spans = np.concatenate([each.span[:most] for each in parts])
        modes = np.concatenate([each.modes[:most] for each in parts])
        if len(spans) < self.link.element_count:
            frame, modes = joint_span(spans, modes)
        else:
            frame = np.eye(self.link.element_count, dtype=complex)
        *own, avoided = np.split(modes, np.cumsum([len(each.span[:most]) for each in self.users]))
        return Covariances(frame, own, avoided)

    def at_limits(self, weights: Complex) -> Complex:
        """The weights, scaled to the first limit that they meet."""
        weights = weights * headroom(weights, self.link.element_limits)
        return weights / math.sqrt(max([1.0, *(cap.highest(weights) for cap in self.caps)]))

    def log_levels(self, weights: Complex, coarsely: bool = False) -> Real:
        """The log level of each user who is reached, on the design's own draws, or on the first of them."""
        logs = self._quantiles(self.at_limits(weights), np.ones(1), coarsely)[:, 0]
        levels: Real = (logs - np.log(self.link.targets))[self.is_reached]
        return levels

    def level(self, weights: Complex) -> float:
        return math.exp(GOALS[self.options.goal](self.log_levels(weights), _PLAIN)[0])

    def level_sent(self, sent: Sendable) -> float:
        return self.level(sent.weights)

    def worth(self, design: Design[Estimate]) -> float:
        """The logarithm of `level`, but by trials that the design never saw."""
        levels = np.array(design.assessment.sinr) / self.link.targets
        return GOALS[self.options.goal](np.log(levels[self.is_reached] + 1e-25), _PLAIN)[0]

    def _shares(self) -> list[float]:
        return [
            max(self.share, _FEWEST_IN_THE_TAIL / (BLOCK * len(each.draw_set.channels)))
            for each in self.users
        ]

    def _quantiles(self, weights: Complex, factors: Real, coarsely: bool = False) -> Real:
        """Quantiles of each user's log SINR, at these multiples of its outage probability."""
        found = []
        for user, (draw_set, share) in enumerate(zip(self._draw_sets(coarsely), self._shares(), strict=True)):
            ratios = np.sort(sinr_of(drawn_streams(draw_set, weights), user))
            found.append(ratios.take((factors * share * len(ratios)).astype(int), mode="clip"))
        logs: Real = np.log(np.array(found, float) + 1e-25)
        return logs

    def score_near(self, weights: Complex, sharpness: int) -> tuple[Score, float]:
        """A smooth score for weights near these. Each user's smoothed quantile meets its plain one here.

        The second value is about the error that so few draws leave in a log level.
        """
        weights = self.at_limits(weights)
        lower, plain, upper = self._quantiles(weights, np.array([0.5, 1, 2])).T
        wanted = np.clip(_STEEPEST / (upper - lower + 1e-9), 2, max(_STEEPNESS * sharpness, 2))
        steepnesses = (2 ** np.rint(np.log2(wanted))).astype(int).tolist()
        draw_sets = self._draw_sets(sharpness <= _COARSE)
        curves = list(map(_Curve, draw_sets, self._shares(), steepnesses))
        offsets = plain - self._smoothed(weights, curves)[0] - np.log(self.link.targets)
        doubt = float(np.mean((upper - lower)[self.is_reached].clip(max=_WIDEST_TAIL))) / math.sqrt(
            _IN_THE_TAIL
        )
        return partial(self._score, curves, offsets, sharpness), doubt

    def _smoothed(self, weights: Complex, curves: list[_Curve]) -> tuple[Real, list[Blocks]]:
        pulls = [drawn_streams(curve.draw_set, weights) for curve in curves]
        logs = [smoothed_level(pulls[user], user, *curve[1:]) for user, curve in enumerate(curves)]
        return np.array(logs), pulls

    def _score(
        self, curves: list[_Curve], offsets: Real, sharpness: int, weights: Complex
    ) -> tuple[float, Complex]:
        used, by_used = self._usage(weights, _OVER_LIMITS * sharpness)
        scaled = weights / math.sqrt(used)
        logs, pulls = self._smoothed(scaled, curves)
        slopes = np.zeros(len(logs))
        goal = GOALS[self.options.goal]
        value, slopes[self.is_reached] = goal((logs + offsets)[self.is_reached], _OVER_USERS * sharpness)
        gradient = np.zeros_like(weights)
        for curve, pull, slope in zip(curves, pulls, slopes.tolist(), strict=True):
            if slope > 1e-6:
                gradient += slope * pull_back(curve.draw_set, scaled, pull)
        return value, gradient / math.sqrt(used) - (np.vdot(gradient, scaled).real / used) * by_used

    def _usage(self, weights: Complex, power: float) -> tuple[float, Complex]:
        """A p-norm of the limits' used shares, and its derivative by the weights' conjugates."""
        used, by_load, _ = soft_usage(element_loads(weights), self.link.element_limits, power)
        if not self.caps:
            return used, by_load * weights
        shares, slopes = zip(
            (used, by_load * weights), *(cap.soft(weights, power) for cap in self.caps), strict=True
        )
        parts = (np.array(shares) / max(shares)) ** power
        soft = max(shares) * parts.sum() ** (1 / power)
        return soft, np.tensordot(soft * parts / (parts.sum() * np.array(shares)), slopes, 1)

    def climb(self, stage: Climber) -> Stop:
        sharpness, steps, _ = stage.stage
        score, doubt = self.score_near(stage.weights, sharpness)
        has_limits = self.caps or len(self.link.element_limits)
        if sharpness * doubt > _SHARP_ENOUGH and not has_limits and stage.stage != stage.descent.stages[0]:
            return Stop.CONVERGED
        tolerance = max(_TOLERANCE, _OF_DOUBT * doubt * sharpness)
        return stage.take_steps(lambda weights, _: score(weights), steps, tolerance)

    def refine(self, weights: Complex) -> None:
        if peaks := self.peaks(weights := self.at_limits(weights), roughly=True):
            for cap, unit, ceiling, seen in zip(
                self.caps, peaks.units, peaks.ceilings, peaks.seen, strict=True
            ):
                if seen:
                    cap.add_peak(unit, ceiling, weights)

    def search_steps(
        self, neighbours: Callable[[Complex], Complex], stepped: Complex, control: Control
    ) -> Complex:
        return greedy_steps(self.score_near(stepped, 32)[0], neighbours, stepped, control)

    def peaks(self, weights: Complex, roughly: bool = False) -> Peaks | None:
        zones = self.link.zones
        rng = Purpose.ZONES.rng(self.options.seed)
        return reliable_peaks(zones, weights, rng, self.control, roughly) if zones else None

    def assess(self, sent: Sendable) -> Design[Estimate]:
        peaks = self.peaks(sent.weights)
        if peaks and (excess := float(peaks.ceilings.max())) == math.inf:
            return self.as_given(sent.scaled(0.0))  # only silence is known to be safe
        if peaks and excess > _HEADROOM:
            sent = sent.scaled(factor := _HEADROOM / math.sqrt(excess))
            peaks = peaks.scaled(factor)
        return self._with_peaks(sent, peaks)

    def as_given(self, sent: Sendable) -> Design[Estimate]:
        return self._with_peaks(sent, self.peaks(sent.weights))

    def adopt(self, design: Design[Any]) -> Design[Estimate]:
        if isinstance(design.assessment, Estimate):
            return design
        return replace(self.assess(design.sent), findings=design.findings, start_count=design.start_count)

    def scaled_down(self, design: Design[Estimate], factor: float) -> Design[Estimate]:
        peaks = design.assessment.peaks
        smaller = self._with_peaks(design.sent.scaled(factor), peaks and peaks.scaled(factor))
        return replace(design, sent=smaller.sent, assessment=smaller.assessment)

    def noise_shares(self, design: Design[Estimate]) -> Real:
        doubled = np.array(self._cautious_levels(design.weights * math.sqrt(2)))
        shares: Real = 2 * (1 - np.array(design.assessment.sinr) / (doubled + 1e-300))
        return shares.clip(0, 1)

    def _with_peaks(self, sent: Sendable, peaks: Peaks | None) -> Design[Estimate]:
        # A new objective, so that the design's draws can be freed.
        judge = Percentile(self.link, self.options, self.control)
        return Design(sent, Estimate(partial(judge._cautious_levels, sent.weights), self.link.targets, peaks))

    def _cautious_levels(self, weights: Complex) -> list[float]:
        fewer, caution = (_FEWER_TRIALS, 0.0) if self.options.is_rough else (1, _CAUTION)
        count = trial_count(1 - self.share) // fewer
        found = sorted_trials(self.source, self._ranking_draws, weights, count, self.control)
        rank = max(safe_rank(found.shape[1], self.share), 0)
        levels: list[float] = found[:, max(rank - round(caution * math.sqrt(rank)), 0)].tolist()
        return levels

    def _ranking_draws(self, start: int, count: int) -> Iterator[Blocks]:
        """Each user's trials by which designs are ranked. All of a request's designs meet the same ones."""
        kept, link = self.options.kept_draws, self.link
        found = [kept.get(Purpose.RANKING, link, user, start, count) for user in range(link.demand_count)]
        missing = [user for user, draws in enumerate(found) if draws is None]
        fresh = self.source.sample(missing, count, Purpose.RANKING.rng(self.options.seed, start))
        for user, draws in enumerate(found):
            if draws is None:
                kept.add(Purpose.RANKING, link, user, start, draws := next(fresh))
            yield draws
