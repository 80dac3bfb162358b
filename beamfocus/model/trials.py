"""How many random trials a percentile takes."""

import math

# So many trials are expected to fall below the percentile.
_IN_THE_TAIL = 250
# For a request that gives none, where the proof holds only on average.
DEFAULT_RELIABILITY = 0.9


def trial_count(reliability: float) -> int:
    # Without the rounding, 0.9999 would take one more than 2,500,000.
    return math.ceil(round(_IN_THE_TAIL / (1 - reliability), 3))
