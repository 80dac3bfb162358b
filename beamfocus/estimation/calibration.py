"""Fits each chain's gain, and a K-factor, to measured channels."""

import math
from typing import NamedTuple

import numpy as np

from beamfocus.errors import RequestError
from beamfocus.model.array import Array
from beamfocus.model.scene import Scene
from beamfocus.model.types import Complex, Indexes, Mask, Real

FEWEST_POINTS = 8
# Each of this many parts of the survey is held out in turn.
_FOLDS = 8
_MOST_ROUNDS = 200
_SETTLED = 1e-10
# The range that a request takes.
_LOWEST_K_DB = -40.0
_HIGHEST_K_DB = 200.0
# Where an element's pattern is under this share of its highest, a measurement says less about its gain.
_WEAK_PATTERN = 0.15
# A design spares the very weakest elements, which would rule a plain mean of the scatter's shares. With a
# power mean of this order, the 90% level held on two measured sets: see docs/measurements.md.
_MEAN_ORDER = 1 / 3


class _Ratios(NamedTuple):
    """Measured channels over modelled ones, points × elements, each with a weight that is 0 if missing."""

    values: Complex
    weights: Real

    def rows(self, chosen: Mask) -> "_Ratios":
        return _Ratios(self.values[chosen], self.weights[chosen])


class _HeldOut(NamedTuple):
    """The mean share of held-out points' power that a fit explains, and that chance would.

    `residuals` is each element's mean power that it leaves unexplained.
    """

    explained: float
    chance: float
    residuals: Real

    @property
    def k_factor(self) -> float:
        """The direct path's power over the rest, which has an even share of the fit's direction too."""
        return max(self.explained - self.chance, 0.0) / max(1 - self.explained, 1e-30)


class Fit(NamedTuple):
    """The elements' fitted gains, and how well they explain the measurements.

    `other` is the score of the sign convention that lost. `unseen` are elements with no measurement.
    """

    gains: Complex
    k_factor_db: float
    conjugated: bool
    points: int
    best: _HeldOut
    other: _HeldOut
    unseen: list[int]


def usable_entries(array: Array, places: Real, measured: Complex) -> tuple[Mask, Mask]:
    """The points that can be used, and which of their entries are known. Raises RequestError."""
    known = np.isfinite(measured) & (measured != 0) & array.working
    usable = known.sum(axis=1) >= min(2, array.working.sum())
    _check_coverage(places[usable], known[usable])
    return usable, known[usable]


def fit_gains(site: Scene, places: Real, measured: Complex) -> Fit:
    """Fits each element's gain to channels, points × elements, with NaN where an entry is missing."""
    array = site.array
    usable, known = usable_entries(array, places, measured)
    places = places[usable]
    measured = measured[usable]

    modelled = np.where(known, np.concatenate(list(site.channels(places))), 1)
    patterns = np.abs(array.amplitudes(places))
    weights = known * np.minimum(patterns / (_WEAK_PATTERN * patterns.max(axis=0)), 1) ** 2
    measured = np.where(known, measured, 0)
    # In other units, the squares below could overflow.
    unit = float(np.abs(measured / modelled).max())
    both = [_Ratios(each / modelled / unit, weights) for each in (measured, measured.conj())]
    # A point that was measured twice must not vouch for itself.
    folds = np.unique(places, axis=0, return_inverse=True)[1].ravel() % _FOLDS
    scores = [_held_out(ratios, folds) for ratios in both]
    conjugated = scores[1].explained > scores[0].explained
    ratios = both[conjugated]
    best = scores[conjugated]
    other = scores[not conjugated]

    gains = _fit(ratios)
    seen = known.any(axis=0)
    k_factor_db = _in_range(best.k_factor / _unevenness(np.abs(gains) ** 2, best, len(places)))
    gains *= _level(ratios, gains, _in_range(best.k_factor)) * np.exp(-1j * np.angle(gains[seen][0]))
    gains[~seen] = math.sqrt(np.mean(np.abs(gains[seen]) ** 2))
    unseen = np.flatnonzero(array.working & ~seen).tolist()
    return Fit(gains * unit, k_factor_db, conjugated, len(places), best, other, unseen)


def _in_range(k_factor: float) -> float:
    """The Rician factor in dB, within the range that a request takes."""
    return min(max(10 * math.log10(k_factor + 1e-30), _LOWEST_K_DB), _HIGHEST_K_DB)


def _check_coverage(places: Real, known: Mask) -> None:
    from scipy.sparse import csr_array  # slow to import
    from scipy.sparse.csgraph import connected_components

    if (count := len(np.unique(places, axis=0))) < FEWEST_POINTS:
        detail = (
            f"Send at least {FEWEST_POINTS} different points that each have two elements measured, not "
            f"{count}. Indoors, take 16 to 32"
        )
        raise RequestError.at("/points", detail)
    links = known[:, known.any(axis=0)].astype(np.float32)
    if links.shape[1] < 2:
        raise RequestError.at(
            "/channels", "Gains are relative to each other. Send channels for two elements or more"
        )
    if (groups := connected_components(csr_array(links.T @ links))[0]) > 1:
        detail = (
            f"The elements fall into {groups} groups that were never measured at one point, so the phases "
            "between the groups are unknown. Measure some points from several"
        )
        raise RequestError.at("/channels", detail)


def _point_factors(ratios: _Ratios, gains: Complex) -> tuple[Complex, Real]:
    """The factor on the gains that fits each point best, and the gains' power as that point sees them."""
    powers = ratios.weights @ np.abs(gains) ** 2 + 1e-300
    return (ratios.weights * ratios.values) @ gains.conj() / powers, powers


def _fit(ratios: _Ratios) -> Complex:
    """The leading singular vector, of norm 1, by alternating least squares, which skips missing entries."""
    weighted = ratios.weights * ratios.values
    gains = weighted[ratios.weights.sum(axis=1).argmax()]
    for _ in range(_MOST_ROUNDS):
        factors = _point_factors(ratios, gains)[0]
        before = gains
        gains = factors.conj() @ weighted / (np.abs(factors) ** 2 @ ratios.weights + 1e-300)
        gains /= np.linalg.norm(gains) + 1e-300
        if np.linalg.norm(gains - before) < _SETTLED:
            break
    return np.asarray(gains)


def _held_out(ratios: _Ratios, folds: Indexes) -> _HeldOut:
    explained = []
    chance = []
    residuals, counted = np.zeros((2, ratios.values.shape[1]))
    for fold in np.unique(folds):
        gains = _fit(ratios.rows(folds != fold))
        held = ratios.rows(folds == fold)
        held = held._replace(weights=held.weights * (gains != 0))
        held = held.rows(np.count_nonzero(held.weights, axis=1) > 1)
        factors, powers = _point_factors(held, gains)
        explained += (
            np.abs(factors) ** 2 * powers / np.sum(held.weights * np.abs(held.values) ** 2, axis=1)
        ).tolist()
        # Scatter is as strong on each element as that element's own wave is.
        chance += (held.weights**2 @ np.abs(gains) ** 4 / powers**2).tolist()
        residuals += np.sum(held.weights * np.abs(held.values - factors[:, None] * gains) ** 2, axis=0)
        counted += held.weights.sum(axis=0)
    return _HeldOut(
        min(float(np.mean(explained or 0)), 1.0), float(np.mean(chance or 1)), residuals / (counted + 1e-300)
    )


def _unevenness(powers: Real, held_out: _HeldOut, count: int) -> float:
    """How many times more scatter a design may meet than the mean share of it says.

    A K-factor has each element's scatter in proportion to its power, and real arrays do not. A beam at one
    user leans on the strong elements. Nulls draw on all alike, the weak and noisy ones too.
    """
    judged = (powers > 0) & (held_out.residuals > 0)
    if not judged.any():
        return 1.0
    powers = powers[judged]
    residuals = held_out.residuals[judged]
    shares = residuals / powers * (powers.sum() / residuals.sum())
    on_the_strong = np.average(shares, weights=powers**2)
    on_all = np.mean(shares**_MEAN_ORDER) ** (1 / _MEAN_ORDER)
    # The gains' own errors make even scatter look this uneven, and the K-factor has paid for them already.
    on_all *= math.exp(-(1 + _MEAN_ORDER) / (count * held_out.k_factor + 1e-300))
    return float(max(on_the_strong, on_all, 1.0))


def _level(ratios: _Ratios, gains: Complex, k_factor_db: float) -> float:
    """The factor with which the direct path and its scatter add up to the power that was measured."""
    power = np.sum(ratios.weights * np.abs(ratios.values) ** 2) / np.sum(ratios.weights @ np.abs(gains) ** 2)
    return math.sqrt(power / (1 + 10 ** (-k_factor_db / 10)))
