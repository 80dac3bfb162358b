"""Fits a channel map to a survey by kriging, and finds its leave-one-out residuals."""

import math
from typing import NamedTuple

import numpy as np

from beamfocus.errors import RequestError
from beamfocus.estimation.calibration import FEWEST_POINTS, Fit, fit_gains, usable_entries
from beamfocus.estimation.kernel_choice import most_likely
from beamfocus.estimation.leave_one_out import LeaveOneOut
from beamfocus.model.channel import element_ranges
from beamfocus.model.channel_map import ChannelMap
from beamfocus.model.scene import Scene
from beamfocus.model.types import Complex, Indexes, Mask, Real

# Points are one place within this many wavelengths, or metres.
_SAME_PLACE = 1 / 30
_SAME_PLACE_M = 0.005
_GAIN_ROUNDS = 3
_PHASE_ROUNDS = 6
# Neighbours turn at once, so each goes only this part of its way.
_PHASE_STEP = 0.7
# An element with fewer entries than this counts as never measured.
_FEWEST_ENTRIES = 3
# The phases, and a design's choice of quiet elements, fit about this many points' worth of noise.
_FITTED_POINTS = 2.0


class MapFit(NamedTuple):
    """A survey's map, the elements' fitted gains, and the fit of the direct path alone.

    explained: the share of a held-out point's power that the map predicts.
    excess: the power of its leave-one-out residuals, over that of its predictions.
    """

    map: ChannelMap
    gains: Complex
    direct: Fit
    explained: float
    excess: float


def fit_map(site: Scene, places: Real, measured: Complex) -> MapFit:
    """Fits the gains and the Gaussian process to channels, points × elements, with NaN where one is missing.

    Raises RequestError.
    """
    array = site.array
    rows, known = mapped_entries(site, places, measured)
    direct_fit = fit_gains(site, places, measured)
    places = places[rows]
    channels = np.where(known, measured[rows][:, array.working], 0)
    channels = channels.conj() if direct_fit.conjugated else channels
    direct = np.concatenate(list(site.channels(places)))[:, array.working]
    # In the channels' own unit, squares could overflow.
    unit = np.abs(direct_fit.gains).max()
    channels /= unit
    gains = direct_fit.gains[array.working] / unit
    for _ in range(_GAIN_ROUNDS):
        channels = _turned(channels, direct * gains, 1.0)
        gains = np.sum(direct.conj() * channels, axis=0) / (
            np.sum(known * np.abs(direct) ** 2, axis=0) + 1e-300
        )
    direct = direct * gains

    points = array.to_local(places)
    ranges = element_ranges(array, places)[:, array.working]
    covariance = most_likely(points, channels - known * direct, known, ranges, site.wavelength)
    carrier = covariance.carrier(ranges, ranges / site.wavelength)
    leave_one_out = LeaveOneOut(points, covariance)
    residual = (channels - direct) / carrier
    trust = 1 / (_variances(residual, known) * np.abs(carrier) ** 2)
    for _ in range(_PHASE_ROUNDS):
        expected = direct + carrier * leave_one_out.predict(residual, known).values
        channels = _turned(channels, expected * trust, _PHASE_STEP)
        residual = (channels - direct) / carrier

    predicted = leave_one_out.predict(residual, known)
    # A point has also pulled the gains towards itself.
    shares = known * np.abs(direct) ** 2
    leverages = shares / (shares.sum(axis=0) - shares + 1e-300)
    expected = known * (direct + carrier * (predicted.values - leverages * (residual - predicted.values)))
    weighted = trust * expected.conj()
    factors = np.sum(weighted * channels, axis=1) / (np.sum(weighted * expected, axis=1).real + 1e-300)
    errors = (channels - factors[:, None] * expected) / carrier
    channel_map = ChannelMap(
        points,
        unit * np.where(known, residual, predicted.values),
        unit * _loo_residuals(errors, known, predicted.unexplained_variance, np.abs(channels / carrier) ** 2),
        np.abs(factors) - 1,
        np.minimum(predicted.unexplained_variance.min(axis=1), 1),
        covariance,
        detour=float(np.linalg.norm(np.ptp(np.vstack([points, array.about_middle.T]), axis=0))),
    )
    all_gains = np.ones(len(array), complex)
    all_gains[array.working] = unit * np.where(known.any(axis=0), gains, 1e-6 * np.abs(gains).max())
    excess = np.sum(np.abs(errors * carrier) ** 2) / np.sum(np.abs(expected) ** 2)
    return MapFit(channel_map, all_gains, direct_fit, _explained(expected, channels), float(excess) + 1e-12)


def mapped_entries(site: Scene, places: Real, measured: Complex) -> tuple[Indexes, Mask]:
    """The points that a map is made of, and which working elements it knows there. Raises RequestError."""
    usable, known = usable_entries(site.array, places, measured)
    radius = max(_SAME_PLACE_M, _SAME_PLACE * site.wavelength)
    is_new = _first_visits(places[usable], known, radius)
    if (count := is_new.sum()) < FEWEST_POINTS:
        detail = (
            f"A map needs at least {FEWEST_POINTS} points that are over {1e3 * radius:.0f} mm apart, not "
            f"{count}. Spread them over where the users will be, and send them in metres"
        )
        raise RequestError.at("/points", detail)
    known = known[is_new][:, site.array.working]
    known &= known.sum(axis=0) >= _FEWEST_ENTRIES
    if not known.any():
        detail = f"A map needs each element at {_FEWEST_ENTRIES} points or more, and none has that many"
        raise RequestError.at("/channels", detail)
    return np.flatnonzero(usable)[is_new], known


def _first_visits(places: Real, known: Mask, radius: float) -> Mask:
    """A point that was measured twice would predict itself. One that brings mostly other elements stays."""
    from scipy.spatial import KDTree  # slow to import

    tree = KDTree(places)
    is_new = np.ones(len(places), bool)
    for point in range(len(places)):
        if is_new[point]:
            later = np.array(
                [other for other in tree.query_ball_point(places[point], radius) if other > point], int
            )
            is_new[later] &= 2 * np.sum(known[later] & known[point], axis=1) <= known[later].sum(axis=1)
    return is_new


def _turned(channels: Complex, towards: Complex, step: float) -> Complex:
    """Turns each point's channel, whose common phase is unknown, by a `step` of the way to a prediction."""
    turned: Complex = (
        channels * np.exp(-1j * step * np.angle(np.sum(towards.conj() * channels, axis=1)))[:, None]
    )
    return turned


def _variances(values: Complex, known: Mask) -> Real:
    variances: Real = np.sum(known * np.abs(values) ** 2, axis=0) / np.maximum(known.sum(axis=0), 1)
    variances += 1e-6 * variances.mean() + 1e-200
    return variances


def _loo_residuals(errors: Complex, known: Mask, unexplained: Real, powers: Real) -> Complex:
    """The leave-one-out residuals, widened for what the fit has used up.

    A missing entry gets a random one of its element's size. An unmeasured element may do anything.
    """
    is_seen = known.any(axis=0)
    seen_variances = _variances(errors / np.sqrt(unexplained), known) * unexplained
    variances = np.where(is_seen, seen_variances, powers[known].mean())
    random = (
        np.random.default_rng(0).normal(0, math.sqrt(0.5), (len(errors), 2 * errors.shape[1])).view(complex)
    )
    counts = np.maximum(known.sum(axis=0), _FITTED_POINTS + 1)
    allowance = np.where(is_seen, (counts + _FITTED_POINTS) / (counts - _FITTED_POINTS), 1)
    filled: Complex = np.where(known, errors, random * np.sqrt(variances)) * np.sqrt(allowance)
    return filled


def _explained(expected: Complex, channels: Complex) -> float:
    products = np.abs(np.sum(expected.conj() * channels, axis=1)) ** 2
    powers = np.sum(np.abs(expected) ** 2, axis=1) * np.sum(np.abs(channels) ** 2, axis=1)
    return float(np.mean(products / (powers + 1e-300)))
