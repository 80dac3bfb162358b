"""Why an iteration ended."""

from enum import Enum


class Stop(Enum):
    CONVERGED = "no further step gains enough"
    STALLED = "no step along the direction gains"
    STEP_LIMIT = "it has taken all its steps"
    OUT_OF_TIME = "time ran out"
    TOO_LARGE = "the next step would take too much memory"
