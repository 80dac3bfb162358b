"""The sum of a receiver's many weak paths, as a Gaussian channel with their covariance."""

from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Complex, Mask, Real
from beamfocus.solver.percentile.propagation.sources import Rays, Sources

MOST_MODES = 32
# Up to this many paths are drawn one by one, if they have this share of the strongest one's power.
_MOST_STRONG, _STRONG = 18, 0.01
# The modes are found from this many of the strongest rays.
_MOST_RAYS = 192


class Tail(NamedTuple):
    """A covariance, in the units of `Sources.waves`: that of some modes, and a rest that is white.

    modes: (M, r), whose sum with Gaussian factors is a draw. variances: (M,), of the rest at each element.
    """

    modes: Complex
    variances: Real

    @classmethod
    def of(cls, rays: Rays, sources: Sources, unknown: Real | float = 0.0) -> "Tail":
        """The tail of these rays, and of more power from each source whose directions are `unknown`."""
        powers = sources.powers(rays)
        order = np.argsort(-powers)
        rows = sources.waves(rays.of(order[:_MOST_RAYS]))
        # One step of subspace iteration, from the strongest rays.
        basis = np.linalg.qr(rows.conj().T @ (rows @ rows[:MOST_MODES].conj().T))[0]
        modes = np.linalg.qr(rows @ basis, "r") @ basis.conj().T if len(rows) else rows
        lost = np.sum(np.abs(rows) ** 2, axis=0) - np.sum(np.abs(modes) ** 2, axis=0)
        faint = order[_MOST_RAYS:]
        by_source = unknown + np.bincount(rays.sources[faint], powers[faint], len(sources.points))
        gains = np.abs(sources.elements.gains) ** 2
        shares = gains / (np.bincount(sources.of_elements, gains)[sources.of_elements] + 1e-300)
        return cls(np.ascontiguousarray(modes.T), lost.clip(0) + by_source[sources.of_elements] * shares)

    def power(self, weights: Complex) -> Real:
        """The mean power that it brings of each beam."""
        powers: Real = (
            np.sum(np.abs(weights @ self.modes) ** 2, axis=1) + np.abs(weights) ** 2 @ self.variances
        )
        return powers


def strong_ones(powers: Real) -> Mask:
    """Which of a receiver's paths are drawn one by one, and so stay out of its tail."""
    is_strong = np.zeros(len(powers), bool)
    is_strong[np.argsort(-powers)[:_MOST_STRONG]] = True
    is_strong &= powers > _STRONG * powers.max(initial=0)
    return is_strong
