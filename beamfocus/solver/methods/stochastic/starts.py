"""Where a descent on a percentile starts: beams with no null in their regions."""

from typing import NamedTuple

import numpy as np

from beamfocus.model.types import Complex, Indexes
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
# The amplitude of a beam whose user no path reaches.
_FAINT = 1e-4


class Lead(NamedTuple):
    """A path from one panel's elements, on which a beam could rely."""

    path: int
    elements: Indexes


def fitted_start(objective: Percentile, last: Complex | None = None) -> Complex:
    """Each user in turn takes the one of its fitted beams that serves all users best, or keeps its `last`."""
    link = objective.link
    fitter = _Fitter(objective)
    plain = link.estimates.conj()
    choices = []
    for user in range(link.demand_count):
        if objective.control.out_of_time():
            return plain if last is None else last
        leads = _leads_of(objective, user) if objective.is_reached[user] else []
        choices.append([beam for lead in leads for beam in fitter.beams(user, lead)])
    faint = _FAINT * plain / np.linalg.norm(plain, axis=1, keepdims=True)
    weights = np.array([beams[0] if beams else faint[user] for user, beams in enumerate(choices)])
    weights = weights if last is None else last
    best = objective.log_levels(weights).sum()
    for user, beams in enumerate(choices):
        for beam in () if objective.control.out_of_time() else beams[last is None :]:
            changed = weights.copy()
            changed[user] = beam * (np.linalg.norm(weights[user]) / np.linalg.norm(beam))
            if (total := objective.log_levels(changed).sum()) > best:
                best = total
                weights = changed
    return weights


def _leads_of(objective: Percentile, user: int) -> list[Lead]:
    """Strongest first."""
    panels = objective.link.scene.array.working_panels
    parts = objective.draws.ways[user].strongest(_MOST_LEADS)
    rivals = [part for part in parts if part.share >= _RIVAL * parts[0].share]
    return [Lead(part.path, np.flatnonzero(panels == part.panel)) for part in rivals]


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
        own_panel = as_complex(draws.on_one_path(user, lead.path, places, drawn))[:, lead.elements]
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
