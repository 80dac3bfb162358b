"""Tells a caller how a slow solve is going."""

from collections.abc import Callable

from beamfocus.schema.replies.job import Progress
from beamfocus.schema.replies.result import Result
from beamfocus.solver.control import REPORT_EVERY_S, Control
from beamfocus.solver.design import MethodOutput


class Listener:
    """A design that comes early is held back, so that a quick solve never pays for reporting it."""

    def __init__(
        self,
        control: Control,
        as_result: Callable[[MethodOutput], Result],
        on_progress: Callable[[Progress], None] | None,
        on_best: Callable[[Result], None] | None,
    ) -> None:
        self._control = control
        self._as_result = as_result
        self._on_progress = on_progress
        self._on_best = on_best
        self._held: MethodOutput | None = None
        self._best_db: float | None = None

    def take(self, design: MethodOutput) -> None:
        self._held = design
        if self._control.elapsed > REPORT_EVERY_S:
            self._hand_over()

    def progress(self, stage: str, fraction: float) -> None:
        self._hand_over()
        if self._on_progress:
            elapsed = self._control.elapsed
            self._on_progress(
                Progress(stage=stage, fraction=fraction, elapsed_s=elapsed, best_sinr_db=self._best_db)
            )

    def _hand_over(self) -> None:
        design = self._held
        self._held = None
        if design:
            result = self._as_result(design)
            self._best_db = result.promised_db(result)
            if self._on_best:
                self._on_best(result)
