"""Where a descent on a percentile starts: beams with no null in their regions."""

import numpy as np

from beamfocus.model.types import Complex
from beamfocus.solver.objectives.percentile import Percentile
from beamfocus.solver.percentile.channels.source import Lead

# The fit's regularisation, relative to the strongest mode.
_SHIFT = 0.1
_PROJECTIONS = 12
# The amplitude of a beam whose user no path reaches.
_FAINT = 1e-4


def fitted_start(objective: Percentile, last: Complex | None = None) -> Complex:
    """Weights from which a descent starts, with a beam that is fitted to each user's region.

    Each user in turn takes the one of its fitted beams that serves all users best, or keeps its `last`.
    """
    link = objective.link
    fitter = _Fitter(objective)
    plain = objective.source.representative.conj()
    choices = []
    for user in range(link.demand_count):
        if objective.control.out_of_time():
            return plain if last is None else last
        leads = objective.source.leads(user, objective.rng) if objective.is_reached[user] else ()
        choices.append([beam for lead in leads for beam in fitter.beams(user, lead)])
    faint = _FAINT * plain / np.linalg.norm(plain, axis=1, keepdims=True)
    weights = np.array([beams[0] if beams else faint[user] for user, beams in enumerate(choices)])
    weights = weights if last is None else last
    best = objective.log_levels(weights, coarsely=True).sum()
    for user, beams in enumerate(choices):
        for beam in () if objective.control.out_of_time() else beams[last is None :]:
            changed = weights.copy()
            changed[user] = beam * (np.linalg.norm(weights[user]) / np.linalg.norm(beam))
            if (total := objective.log_levels(changed, coarsely=True).sum()) > best:
                best = total
                weights = changed
    return weights


class _Fitter:
    """Fits a beam to a wave of constant size over its user's draws, while it avoids the others."""

    def __init__(self, objective: Percentile) -> None:
        self._objective = objective
        self._frame, self._own, avoided = objective.covariances
        self._shares = objective.link.targets / objective.link.targets.sum()
        heard = [*map(np.multiply, self._own, np.sqrt(self._shares)), avoided]
        self._heard = np.concatenate(heard).conj().T @ np.concatenate(heard)
        # Diffuse power acts as more noise, and so does rounding.
        link = objective.link
        self._noise = 1 + self._heard.trace().real * (link.scene.diffuse / link.element_count + 1e-13)

    def beams(self, user: int, lead: Lead) -> list[Complex]:
        """Two beams along a lead: fitted to its strongest mode, and to one element's wave with no null."""
        rows = lead.draws @ self._frame[:, lead.elements].conj().T
        own = self._own[user]
        others = self._heard - self._shares[user] * (own.conj().T @ own) + self._noise * np.eye(own.shape[1])
        covariance = rows.conj().T @ rows
        whitened = np.linalg.solve(others, covariance)
        mode = whitened[:, covariance.diagonal().real.argmax()]
        for _ in range(_PROJECTIONS):
            mode = whitened @ (mode / (np.linalg.norm(mode) + 1e-300))
        shift = _SHIFT * np.linalg.norm(mode) + 1e-300
        fit = np.linalg.solve(covariance + shift * others, rows.conj().T)
        waves = np.column_stack([rows @ mode, lead.draws[:, self._most_central(lead)]])
        for _ in range(_PROJECTIONS):
            beams = fit @ (waves / (np.abs(waves) + 1e-300))
            waves = rows @ beams
        beams = beams.T @ self._frame.conj() + 1e-100
        return list(beams * (np.sqrt(self._shares[user]) / np.linalg.norm(beams, axis=1, keepdims=True)))

    def _most_central(self, lead: Lead) -> int:
        """The element nearest to the middle of a lead's strong ones."""
        places = self._objective.link.elements.coordinates[:, lead.elements].T
        powers = np.sum(np.abs(lead.draws) ** 2, axis=0) ** 4 + 1e-300
        return int(np.linalg.norm(places - powers @ places / powers.sum(), axis=1).argmin())
