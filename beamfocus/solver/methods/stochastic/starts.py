"""Where a descent on a percentile starts: beams with no null in their regions."""

from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Complex, Indexes
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.draws import BLOCK
from beamfocus.solver.draws.blocks import as_complex
from beamfocus.solver.draws.places import draw_places, even_numbers
from beamfocus.solver.objectives.percentile import Percentile

_MOST_LEADS = 3
# A lead is tried if it has this share of the strongest one's power.
_RIVAL = 0.3
# The fit's regularisation, relative to the strongest mode.
_SHIFT = 0.1
_PROJECTIONS = 12


class Lead(NamedTuple):
    """A path from one panel's elements, on which a beam could rely."""

    path: int
    elements: Indexes


def fitted_start(objective: Percentile) -> Complex:
    """Each user in turn takes the one of its fitted beams that serves all users best."""
    link = objective.link
    fitter = _Fitter(objective)
    weights = link.estimates.conj()
    choices = []
    for user, leads in enumerate(_leads_of(link)):
        if objective.control.out_of_time():
            return weights
        choices.append([beam for lead in leads for beam in fitter.beams(user, lead)])
    weights = np.array([beams[0] for beams in choices])
    best = objective.log_levels(weights).sum()
    for user, beams in enumerate(choices):
        for beam in () if objective.control.out_of_time() else beams[1:]:
            changed = weights.copy()
            changed[user] = beam
            if (total := objective.log_levels(changed).sum()) > best:
                best = total
                weights = changed
    return weights


def _leads_of(link: Downlink) -> list[list[Lead]]:
    """For each user, strongest first."""
    panels = link.scene.array.working_panels
    edges = np.flatnonzero(np.diff(panels, prepend=-1))
    powers = np.add.reduceat(np.abs(link.at_centers) ** 2, edges, axis=1)
    found = []
    for own in powers.reshape(link.path_count, link.demand_count, -1).transpose(1, 0, 2):
        strongest = np.argsort(-own, axis=None, kind="stable")[:_MOST_LEADS]
        places = [divmod(int(at), len(edges)) for at in strongest if own.flat[at] >= _RIVAL * own.max()]
        found.append([Lead(path, np.flatnonzero(panels == panels[edges[at]])) for path, at in places])
    return found


class _Fitter:
    """Fits a beam to a wave of constant size over its user's draws, while it avoids the others."""

    def __init__(self, objective: Percentile) -> None:
        self._objective = objective
        self._frame, self._own, avoided = objective.spread
        self._shares = objective.link.targets / objective.link.targets.sum()
        heard = [*map(np.multiply, self._own, np.sqrt(self._shares)), avoided]
        self._heard = np.concatenate(heard).conj().T @ np.concatenate(heard)
        # Diffuse power acts as more noise, and so does rounding.
        link = objective.link
        self._noise = 1 + self._heard.trace().real * (link.scene.diffuse / link.element_count + 1e-13)

    def beams(self, user: int, lead: Lead) -> list[Complex]:
        """From two waves: the strongest mode's, and one element's, which never has a null."""
        objective = self._objective
        draws = objective.draws
        places = draw_places(objective.link, user, 2 * BLOCK, even_numbers(objective.rng))
        drawn = draws.disturb_as_a_whole(2 * BLOCK, objective.rng)
        own_panel = as_complex(draws.channels(user, places, drawn, lead.path))[:, lead.elements]
        rows = own_panel @ self._frame[:, lead.elements].conj().T
        own = self._own[user]
        others = self._heard - self._shares[user] * (own.conj().T @ own) + self._noise * np.eye(own.shape[1])
        covariance = rows.conj().T @ rows
        whitened = np.linalg.solve(others, covariance)
        mode = whitened[:, covariance.diagonal().real.argmax()]
        for _ in range(_PROJECTIONS):
            mode = whitened @ (mode / (np.linalg.norm(mode) + 1e-300))
        shift = _SHIFT * np.linalg.norm(mode) + 1e-300
        fit = np.linalg.solve(covariance + shift * others, rows.conj().T)
        waves = np.column_stack([rows @ mode, own_panel[:, self._most_central(own_panel, lead)]])
        for _ in range(_PROJECTIONS):
            beams = fit @ (waves / (np.abs(waves) + 1e-300))
            waves = rows @ beams
        beams = beams.T @ self._frame.conj() + 1e-100
        return list(beams * (np.sqrt(self._shares[user]) / np.linalg.norm(beams, axis=1, keepdims=True)))

    def _most_central(self, rows: Complex, lead: Lead) -> int:
        """Among the strong elements."""
        places = self._objective.link.elements.coordinates[:, lead.elements].T
        powers = np.sum(np.abs(rows) ** 2, axis=0) ** 4 + 1e-300
        return int(np.linalg.norm(places - powers @ places / powers.sum(), axis=1).argmin())
