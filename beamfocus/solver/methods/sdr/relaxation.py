"""The least power p(γ) with which the relaxation reaches γ, from its dual in the span of all F_k.

    p(γ) = max Σ_k Z_k[-1, -1]  subject to the S-procedure and  B_k − F_k Z_k F_kᴴ / (γ t_k) ⪰ 0,
    where B_k = I + Σ_{j≠k} F_j Z_j F_jᴴ + the diffuse terms, and t_k is the relative target.

A first-order solver needs this well scaled, so each solve is preconditioned by the last one's B_k. The
optimal W_k lies in the range of B_k⁻¹F_k, so with many users each constraint is kept on a few directions,
which are renewed until the answer holds in all of them. Once SCS has stalled, Clarabel takes over.
"""

import time
from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Complex, Real
from beamfocus.solver.methods.sdr.step import Answer, Backend, Step

# Asking for more power than this shows nothing new, and the cap keeps the dual bounded.
_POWER_CAP = 8.0
_MAX_ROUNDS = 25
# A constraint keeps this many times as many directions as F_k has columns.
_GENERATIONS = 3


class Solution(NamedTuple):
    """The least power, in budgets, and the W_k in the frame, scaled so that together they use one budget."""

    power: float
    covariances: list[Complex]

    @property
    def capped(self) -> bool:
        return self.power >= 0.99 * _POWER_CAP


class Relaxation:
    def __init__(
        self, models: list[Complex], diffuse: float, targets: Real, backend: Backend, tolerance: float
    ) -> None:
        """`models` are the users' F, (rank + 1, M), in units of noise and power budget."""
        factors, axis_weights = zip(*(_scaled(model) for model in models), strict=True)
        left, sizes, _ = np.linalg.svd(
            np.hstack([each / np.linalg.norm(each, axis=0) for each in factors]), full_matrices=False
        )
        self.frame: Complex = left[:, sizes > 1e-9 * sizes[0]]
        self._backend, self._tolerance, self._axis_weights = (
            backend,
            max(tolerance / 4, 3e-5),
            list(axis_weights),
        )
        self._factors = [self.frame.conj().T @ factor for factor in factors]
        self._scatter = [
            diffuse * (self.frame.conj().T * np.abs(f[:, -1]) ** 2) @ self.frame for f in factors if diffuse
        ]
        self._stalled, self._targets = False, targets
        self._width = min(self.frame.shape[1], _GENERATIONS * max(factor.shape[1] for factor in factors))

        # The first guess: all users arrive equally strong, from all over their regions.
        shares = targets * np.array([1 / np.sum(np.abs(factor[:, -1]) ** 2) for factor in factors])
        shares /= shares.sum()
        self._duals = [
            share * np.diag(np.append(np.full(len(w), 0.3), 1))
            for share, w in zip(shares, axis_weights, strict=True)
        ]
        weaker = self._interference([dual / 30 for dual in self._duals])
        self._directions = [
            np.hstack([np.linalg.solve(b, f), f]) for b, f in zip(weaker, self._factors, strict=True)
        ]

    def least_power(self, gamma: float, seconds: float) -> Solution | None:
        """The relaxation's solution for the SINR γ.

        None unless the solver reports an accurate optimum that also holds in the directions left out.
        """
        guess = list(self._duals), list(self._directions)
        solution = self._solve(gamma, time.perf_counter() + seconds)
        if solution is None or solution.capped:
            # Such an answer can put everything on one user, and would scale the next step badly.
            self._duals, self._directions = guess
        return solution

    def _solve(self, gamma: float, deadline: float) -> Solution | None:
        for _ in range(_MAX_ROUNDS):
            scales = np.array([dual[-1, -1] for dual in self._duals])
            # Z_k can be singular, and the preconditioner must also tame the directions that it leaves out.
            spread = self._interference([dual + dual[-1, -1] * np.eye(len(dual)) for dual in self._duals])
            sides = [
                self._side(k, *pair)
                for k, pair in enumerate(zip(self._interference(self._duals), spread, strict=True))
            ]
            answer = self._backend(
                self._step(gamma, scales, sides), max(deadline - time.perf_counter(), 1e-3), self._stalled
            )
            stalled_before, self._stalled = self._stalled, self._stalled or not (answer and answer.accurate)
            if answer is None:
                if stalled_before:
                    break
                continue
            solution = self._learn(answer, scales, sides)
            if answer.accurate and solution and self._holds_everywhere(sides):
                return solution
            if time.perf_counter() > deadline:
                break
        return None

    def _interference(self, duals: list[Real]) -> list[Complex]:
        """Each user's B_k."""
        own = [factor @ dual @ factor.conj().T for factor, dual in zip(self._factors, duals, strict=True)]
        common = np.eye(self.frame.shape[1]) + sum(
            dual[-1, -1] * each for dual, each in zip(duals, self._scatter, strict=False)
        )
        return [common + sum(own[:k]) + sum(own[k + 1 :]) for k in range(len(own))]

    def _side(self, user: int, interference: Complex, spread: Complex) -> Complex:
        """The directions V that a constraint is kept on, newest first, with Vᴴ spread V = I."""
        newest = np.linalg.solve(interference, self._factors[user])
        directions = np.hstack([newest, self._directions[user], np.eye(len(newest), self._width)])
        basis = np.linalg.qr(directions[:, : self._width])[0]
        values, vectors = np.linalg.eigh(basis.conj().T @ spread @ basis)
        side: Complex = basis @ vectors / np.sqrt(np.maximum(values, 1.0))
        return side

    def _step(self, gamma: float, scales: Real, sides: list[Complex]) -> Step:
        """With each Z_k in units of its last value."""
        columns = [
            [
                side.conj().T @ factor * np.sqrt(scales[j] / (gamma * self._targets[k] if j == k else 1))
                for j, factor in enumerate(self._factors)
            ]
            for k, side in enumerate(sides)
        ]
        scatter = [
            [scale * side.conj().T @ each @ side for scale, each in zip(scales, self._scatter, strict=False)]
            for side in sides
        ]
        noise = [side.conj().T @ side for side in sides]
        return Step(
            scales / scales.sum(),
            _POWER_CAP / scales.sum(),
            self._axis_weights,
            noise,
            columns,
            scatter if self._scatter else None,
        )

    def _learn(self, answer: Answer, scales: Real, sides: list[Complex]) -> Solution | None:
        """Takes an answer as the next guess, and undoes its scaling."""
        covariances = []
        for k, (side, dual, multiplier) in enumerate(
            zip(sides, answer.duals, answer.multipliers, strict=True)
        ):
            values, vectors = np.linalg.eigh(dual)
            self._duals[k] = scales[k] * (vectors * np.maximum(values, 1e-6)) @ vectors.T
            self._directions[k] = side @ np.hstack(
                [np.linalg.eigh(multiplier)[1][:, :-3:-1], np.eye(self._width)]
            )
            covariances.append(side @ multiplier @ side.conj().T)
        total = sum(np.trace(matrix).real for matrix in covariances)
        power = float(scales @ [dual[-1, -1] for dual in answer.duals])
        # Far from the guess, the solver's absolute tolerance was too coarse.
        well_scaled = all(dual[-1, -1] > 0.02 for dual in answer.duals)
        return (
            Solution(power, [matrix / total for matrix in covariances]) if total > 0 and well_scaled else None
        )

    def _holds_everywhere(self, sides: list[Complex]) -> bool:
        """Whether the Z_k are feasible for as low a γ in all directions as in those kept."""
        if self._width == self.frame.shape[1]:
            return True
        kept, everywhere = 0.0, 0.0
        for side, factor, own, b, target in zip(
            sides, self._factors, self._duals, self._interference(self._duals), self._targets, strict=True
        ):
            dual = own / target
            kept = max(kept, _largest_ratio(side.conj().T @ factor, dual, side.conj().T @ b @ side))
            everywhere = max(everywhere, _largest_ratio(factor, dual, b))
        return everywhere <= kept * (1 + self._tolerance)


def _largest_ratio(factor: Complex, dual: Real, interference: Complex) -> float:
    """The largest generalised eigenvalue of F Z Fᴴ against B."""
    return float(np.linalg.eigvals(dual @ factor.conj().T @ np.linalg.solve(interference, factor)).real.max())


def _scaled(model: Complex) -> tuple[Complex, Real]:
    """F as columns, and the S-procedure's weights for its axes.

    The axes are turned until their sensitivities are orthogonal, and any larger than ĥ is scaled down to it.
    """
    sensitivity, estimate = model[:-1].conj().T, model[-1].conj()
    squares, turn = np.linalg.eigh((sensitivity.conj().T @ sensitivity).real)
    ratios = squares / np.sum(np.abs(estimate) ** 2)
    kept = ratios > 1e-14 * max(1.0, ratios.max(initial=0))
    scales = np.maximum(ratios[kept], 1.0)
    return np.column_stack([sensitivity @ turn[:, kept] / np.sqrt(scales), estimate]), 1 / scales
