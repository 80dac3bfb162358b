"""Finds out whether a survey's columns fit the array's elements in another order than the one given.

Only phases are compared, and each point's common phase and each chain's own are unknown. An order is sought
on half of the points, and judged on the other half.
"""

import math

import numpy as np

from beamfocus.model.types import Complex, Indexes, Real

_FEWEST_POINTS = 16
# In a larger array, only the reverse order is tried.
_MOST_SEARCHED = 256
# Searches start from at most this many guesses of which element the first column is, on this many points.
_MOST_GUESSES = 64
_SEARCHED_POINTS = 96
# Another order is far better if it gains this share of its columns' coherence, and this many standard errors.
_LEAST_GAIN = 0.25
_STANDARD_ERRORS = 4.0


def better_order(measured: Complex, modelled: Complex) -> Indexes | None:
    """The element that each column fits, if that is far better than the order given. 0 is a missing entry."""
    count = measured.shape[1]
    if len(measured) < _FEWEST_POINTS:
        return None
    phasors = np.exp(1j * np.angle(measured)) * (measured != 0)
    model = np.exp(1j * np.angle(modelled))
    signs = phasors, phasors.conj()
    given = np.arange(count)
    as_given = max((_coherence(each, model) for each in signs), key=np.sum)
    best, order = 0.0, None
    for each in signs:
        searched = [_searched(each[::2], model[::2])] if count <= _MOST_SEARCHED else []
        for other in (given[::-1], *searched):
            if not (entries := np.count_nonzero(each[1::2, (moved := other != given)])):
                continue
            reached = _coherence(each, model[:, other])[moved]
            gains = reached - as_given[moved]
            least = max(_LEAST_GAIN * reached.mean(), _STANDARD_ERRORS / math.sqrt(entries))
            if gains.mean() > least and gains.sum() > best:
                best, order = gains.sum(), other
    return order


def _chain_phases(ratios: Complex) -> Complex:
    """Each column's own phase, from the leading singular vector, by power iteration."""
    chains: Complex = ratios[np.count_nonzero(ratios, axis=1).argmax()]
    for _ in range(10):
        chains = np.exp(1j * np.angle(_point_phases(ratios, chains).conj() @ ratios))
    return chains


def _point_phases(ratios: Complex, chains: Complex) -> Complex:
    phases: Complex = np.exp(1j * np.angle(ratios @ chains.conj()))
    return phases


def _coherence(phasors: Complex, model: Complex) -> Real:
    """How well each column's phase, fitted on the even points, holds on the odd ones: at most 1."""
    ratios = phasors * model.conj()
    chains, held = _chain_phases(ratios[::2]), ratios[1::2]
    sums = _point_phases(held, chains).conj() @ held * chains.conj()
    coherence: Real = sums.real / np.maximum(np.count_nonzero(held, axis=0), 1)
    return coherence


def _searched(phasors: Complex, model: Complex) -> Indexes:
    """The assignment of columns to elements with the highest coherence that was found."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    def assigned(common: Complex) -> tuple[float, Indexes]:
        scores = np.abs((phasors[: len(common)] * common.conj()[:, None]).T @ model[: len(common)].conj())
        columns, elements = linear_sum_assignment(scores, maximize=True)
        return float(scores[columns, elements].sum()), elements

    def refined(order: Indexes) -> tuple[float, Indexes]:
        ratios = phasors * model[:, order].conj()
        return assigned(_point_phases(ratios, _chain_phases(ratios)))

    count = phasors.shape[1]
    # Any usual order starts at a corner, and the elements there are the least like all the others.
    guesses = np.argsort(np.abs(model.conj().T @ model).sum(axis=1))[
        : _MOST_GUESSES if count <= _MOST_GUESSES else 8
    ]
    first = phasors[:_SEARCHED_POINTS, phasors.any(axis=0).argmax()]
    guessed = max(
        (assigned(first * model[:_SEARCHED_POINTS, each].conj()) for each in guesses),
        key=lambda found: found[0],
    )
    return max(
        (refined(refined(start)[1]) for start in (np.arange(count), guessed[1])), key=lambda found: found[0]
    )[1]
