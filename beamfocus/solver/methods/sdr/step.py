"""One small semidefinite programme, in the form that both backends take.

    maximise  Σ_k costs[k] · Z_k[-1, -1]  ≤  cap,  over real symmetric Z_k ⪰ 0, subject to, for every k,
        Σ_i axis_weights[k][i] · Z_k[i, i] ≤ Z_k[-1, -1]                                    (the S-procedure)
        noise[k] − F_kk Z_k F_kkᴴ + Σ_{j≠k} F_kj Z_j F_kjᴴ + Σ_j Z_j[-1, -1] scatter[k][j] ⪰ 0

with F_kj = columns[k][j]. The multiplier of the last constraint is user k's beam matrix W_k.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import scs

from beamfocus.model.types import Complex, Real

# Steps arrive scaled already. SCS needs a few hundred iterations where it converges at all.
SCS_SETTINGS = {"eps_abs": 1e-5, "eps_rel": 1e-5, "max_iters": 600, "normalize": False}
CLARABEL_SETTINGS = {"tol_gap_abs": 1e-6, "tol_gap_rel": 1e-6, "tol_feas": 1e-6, "max_threads": 1}


@dataclass(frozen=True)
class Step:
    costs: Real
    cap: float
    axis_weights: list[Real]
    noise: list[Complex]
    columns: list[list[Complex]]
    scatter: list[list[Complex]] | None


@dataclass(frozen=True)
class Answer:
    """The Z_k and the W_k. Unless `accurate`, they are only a hint for scaling the next try."""

    accurate: bool
    duals: list[Real]
    multipliers: list[Complex]


def pass_on_interrupt(scs_answer: dict[str, Any]) -> None:
    """SCS catches Ctrl-C itself, and reports it as just another status."""
    if scs_answer["info"]["status_val"] == scs.SIGINT:
        raise KeyboardInterrupt


# Takes a step, a time limit in seconds, and whether to use Clarabel's interior-point method in place of SCS.
# None means that the solver gave nothing.
Backend = Callable[[Step, float, bool], Answer | None]
