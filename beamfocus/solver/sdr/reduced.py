"""The relaxation for one γ, as the dual of "least power that reaches γ", in the span of the users' models.

    p(γ) = max Σ_k Z_k[-1, -1] / ‖ĥ_k‖²  over real symmetric Z_k ⪰ 0, subject to, for every k,
        Σ_i Z_k[i, i] · axis_weights_k[i] ≤ Z_k[-1, -1]                       (the S-procedure)
        I − F_k Z_k F_kᴴ / γ + Σ_{j≠k} F_j Z_j F_jᴴ + diffuse terms ⪰ 0       (its multiplier is W_k)

Here F_k has columns of unit size. Both backends solve exactly this.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from beamfocus.model.types import Complex, Real

# Asking for more power than this shows nothing new, and the cap keeps the dual bounded.
POWER_CAP = 8.0


class Solution(NamedTuple):
    """The least power, in budgets, and the multipliers of the preconditioned constraints."""

    power: float
    multipliers: list[Complex]


@dataclass(frozen=True)
class Reduced:
    """Z_k is scaled so that its last entry is user k's share of the power.

    For constraint k, `identities[k]` is the preconditioned I, `columns[k][j]` the preconditioned F_j, and
    `scatter[k][j]` what user j's diffuse term adds for each unit of Z_j[-1, -1].
    """

    frame: Complex
    axis_weights: list[Real]
    preconditioners: list[Complex]
    identities: list[Complex]
    columns: list[list[Complex]]
    scatter: list[list[Complex]] | None

    @classmethod
    def of(cls, models: list[Complex], diffuse: float) -> "Reduced":
        """`models` are the users' F, (rank + 1, M), in units of noise and power budget."""
        factors, axis_weights = zip(*(_scaled(model) for model in models), strict=True)
        unit = np.hstack([factor / np.linalg.norm(factor, axis=0) for factor in factors])
        left, sizes, _ = np.linalg.svd(unit, full_matrices=False)
        frame = left[:, sizes > 1e-9 * sizes[0]]
        spans = [frame.conj().T @ factor for factor in factors]
        scatters = [diffuse * (frame.conj().T * np.abs(factor[:, -1]) ** 2) @ frame for factor in factors]
        # The power goes mostly to the weak users, so a strong user's Z is small.
        shares = np.array([1 / np.sum(np.abs(factor[:, -1]) ** 2) for factor in factors])
        shares /= shares.sum()
        covariances = [share * span @ span.conj().T for share, span in zip(shares, spans, strict=True)]
        common = np.eye(frame.shape[1]) + sum(covariances) + np.tensordot(shares, scatters, 1)
        preconditioners = [_inverse_root(common - own) for own in covariances]
        return cls(
            frame,
            list(axis_weights),
            preconditioners,
            [side @ side for side in preconditioners],
            [[side @ span for span in spans] for side in preconditioners],
            [[side @ each @ side for each in scatters] for side in preconditioners] if diffuse else None,
        )

    def covariances(self, solution: Solution) -> list[Complex]:
        """Undoes the preconditioning: each W_k in the frame, scaled so that together they use the budget."""
        matrices = [
            side @ each @ side for side, each in zip(self.preconditioners, solution.multipliers, strict=True)
        ]
        total = sum(np.trace(matrix).real for matrix in matrices)
        return [matrix / total for matrix in matrices]


class Backend(Protocol):
    def least_power(self, gamma: float, seconds: float) -> Solution | None:
        """None unless the solver reports an accurate optimum."""


def _scaled(model: Complex) -> tuple[Complex, Real]:
    """F as columns, with the axes turned until their sensitivities are orthogonal, and each of ĥ's size."""
    sensitivity, estimate = model[:-1].conj().T, model[-1].conj()
    squares, turn = np.linalg.eigh((sensitivity.conj().T @ sensitivity).real)
    ratios = squares / np.sum(np.abs(estimate) ** 2)
    kept = ratios > 1e-14
    # A short axis stays short: stretched, its Z would be too small for the solver's tolerance to see.
    scales = np.maximum(ratios[kept], 1.0)
    return np.column_stack([sensitivity @ turn[:, kept] / np.sqrt(scales), estimate]), 1 / scales


def _inverse_root(matrix: Complex) -> Complex:
    values, vectors = np.linalg.eigh(matrix)
    root: Complex = (vectors / np.sqrt(np.maximum(values, 1.0))) @ vectors.conj().T
    return root
