"""The table of warnings' codes. docs/troubleshooting.md explains each."""

from collections.abc import Iterator
from typing import Literal

from beamfocus.schema.replies.result import ResultWarning

Code = Literal[
    "height_assumed",
    "units_suspect",
    "elements_coincide",
    "disabled_ambiguous",
    "confidence_low",
    "outside_pattern",
    "pattern_frequency",
    "material_extrapolated",
    "outside_site",
    "out_of_sight",
    "regions_overlap",
    "zone_overlaps_user",
    "users_conflict",
    "slots_would_help",
    "no_guarantee",
    "bottleneck_user",
    "targets_missed",
    "reflections_cancel",
    "user_unserved",
    "pattern_fit_poor",
    "user_silenced",
    "gap_wide",
    "model_mismatch",
    "time_limit_reached",
    "guarantee_loose",
    "trials_cut_short",
    "points_left_out",
    "stale",
    "not_designed_for",
    "weights_scaled",
    "weights_projected",
    "linearization_invalid",
    "gamma_max_reached",
    "sdr_not_converged",
    "zero_forcing_impossible",
    "convention_suspect",
    "power_limit_exceeded",
    "zone_exceeded",
    "disabled_element_driven",
    "fit_near_chance",
    "convention_ambiguous",
    "elements_unmeasured",
]
Warnings = Iterator[ResultWarning]


def warning(code: Code, detail: str) -> ResultWarning:
    return ResultWarning(code=code, detail=detail)
