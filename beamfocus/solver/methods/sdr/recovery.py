"""From the relaxation's matrices W_k to one precoder for each user."""

import numpy as np

from beamfocus.model.types import Complex, Real
from beamfocus.solver.methods.sdr.linearization import sphere

_RANK_ONE = 0.999


def recover(
    covariances: list[Complex],
    frame: Complex,
    models: list[Complex],
    targets: Real,
    randomizations: int,
    seed: int,
) -> tuple[Complex, list[float], str]:
    """The weights, each W_k's share of power in its principal eigenvector, and how the weights were found.

    Where a W_k is not rank one, Gaussian draws from it compete with the eigenvectors, on the linearised
    channel.
    """
    values, vectors = np.linalg.eigh(np.array(covariances))
    values = np.maximum(values, 1e-300)
    roots = vectors * np.sqrt(values)[:, None]
    ratios: list[float] = (values[:, -1] / values.sum(axis=1)).tolist()
    best, recovery = roots[:, :, -1], "eigenvector"
    if min(ratios) < _RANK_ONE:
        channels = [_region_points(len(model) - 1) @ model @ frame for model in models]
        best, reached = _balance(best, channels, targets)
        rng = np.random.default_rng(seed)
        for _ in range(randomizations):
            draw = rng.normal(size=values.shape) + 1j * rng.normal(size=values.shape)
            candidate, sinr = _balance(np.einsum("kab,kb->ka", roots, draw), channels, targets)
            if sinr > reached:
                best, reached, recovery = candidate, sinr, "randomization"
    return best @ frame.T, ratios, recovery


def _region_points(rank: int) -> Complex:
    """[v, 1] for points v over the unit ball."""
    units = np.vstack([np.zeros((1, rank)), *(radius * sphere(rank) for radius in (0.5, 1.0) if rank)])
    return np.column_stack([units, np.ones(len(units))]).astype(np.complex128)


def _balance(directions: Complex, channels: list[Complex], targets: Real) -> tuple[Complex, float]:
    """Shares the power for the highest lowest level over the points; returns the weights and that level."""
    directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    gains = np.vstack([np.abs(rows @ directions.T) ** 2 for rows in channels])
    sizes = [len(rows) for rows in channels]
    own = np.arange(len(gains)), np.repeat(np.arange(len(sizes)), sizes)
    signals, starts = gains[own] + 1e-300, np.cumsum([0, *sizes[:-1]])
    gains[own] = 0
    powers = np.full(len(sizes), 1 / len(sizes))
    for _ in range(15):
        sinr = powers * np.minimum.reduceat(signals / (gains @ powers + 1), starts) / targets
        weights = directions * np.sqrt(powers)[:, None]
        powers = powers * (sinr.min() / sinr) ** 0.7
        powers /= powers.sum()
    return weights, float(sinr.min())
