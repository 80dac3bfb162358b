"""What a method is told besides the scene: its time, its seed, and who listens."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from beamfocus.errors import TimeLimitError
from beamfocus.model.types import Complex, Real

if TYPE_CHECKING:
    from beamfocus.solver.design import Design

# A proof under way may run this far past the limit, so that even a tiny limit gives an answer.
GRACE_S = 1.0
# Optimisers stop at this share of the limit, which leaves time to prove what they found.
_DESIGN_SHARE = 0.85
# Work that is over sooner than this tells nobody of its progress.
_REPORT_EVERY_S = 0.2


@dataclass(frozen=True)
class WarmStart:
    """A stream's last answer. Its weights are in √W, for all elements."""

    weights: Complex
    centers: Real
    sinr: float
    gap_db: float


@dataclass
class Control:
    time_limit: float = 60.0
    seed: int = 0
    warm_start: WarmStart | None = None
    on_progress: Callable[[str, float], None] | None = None
    on_best: Callable[["Design"], None] | None = None
    cut_short: bool = False
    started: float = field(default_factory=time.perf_counter)
    _reported: float = 0.0

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def design_time_left(self) -> float:
        return _DESIGN_SHARE * self.time_limit - self.elapsed

    def out_of_time(self) -> bool:
        """Whether to stop optimising. Ask only with work left to do: a yes puts a warning on the result."""
        self.cut_short |= self.design_time_left <= 0
        return self.cut_short

    def check(self) -> None:
        """Abandons work that cannot stop early with something to show."""
        if self.elapsed > self.time_limit + GRACE_S:
            self.cut_short = True
            raise TimeLimitError.at_limit(self.time_limit)

    def progress(self, stage: str, fraction: float) -> None:
        if self.on_progress and self.elapsed > self._reported + _REPORT_EVERY_S:
            self._reported = self.elapsed
            self.on_progress(stage, fraction)

    def keep(self, design: "Design") -> None:
        """Hands over the best design so far, in case this process is stopped."""
        if self.on_best and self.elapsed > _REPORT_EVERY_S:
            self.on_best(design)
