"""Sources of random error. Each draws itself, and says what it costs a proof."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamfocus.model.trials import normals


class DrawShape(NamedTuple):
    """How many paths, panels, working elements and trials a source of error draws for."""

    paths: int
    panels: int
    elements: int
    trials: int


# Some fields of the kernels' `Disturbances`, by their names.
Drawn = dict[str, NDArray[Any]]


class ErrorSource:
    # As a message names it.
    name: ClassVar[str]
    # Whether it belongs to the array, so that all users meet the same draw.
    of_array: ClassVar[bool] = True

    @property
    def mean(self) -> float:
        """The source's factor on the mean channel."""
        return 1.0

    @property
    def excess(self) -> float:
        """The variance of each element's own factor, over the mean's square."""
        return 0.0

    def draw(self, rng: np.random.Generator, shape: DrawShape) -> Drawn:
        """Draws its own part of each trial. Factors are over its `mean`."""
        raise NotImplementedError


@dataclass(frozen=True)
class ElementErrors(ErrorSource):
    """Calibration errors: each element is multiplied by its own (1 + a) exp(jφ).

    `gain` is the rms of a, and `phase` that of φ in radians.
    """

    name = "calibration errors"
    gain: float
    phase: float

    @property
    def mean(self) -> float:
        return math.exp(-(self.phase**2) / 2)

    @property
    def excess(self) -> float:
        return math.expm1(math.log1p(self.gain**2) + self.phase**2)

    def draw(self, rng: np.random.Generator, shape: DrawShape) -> Drawn:
        errors = normals(rng, 1.0, shape.elements, 2, shape.trials)
        errors *= np.array([[self.gain / self.mean], [self.phase / math.tau]], np.float32)
        errors[:, 0] += 1 / self.mean
        return {"element_errors": errors}


@dataclass(frozen=True)
class Scatter(ErrorSource):
    """Diffuse multipath. `share` is 1/κ, for a Rician factor κ."""

    name = "scatter"
    of_array = False
    share: float

    @property
    def excess(self) -> float:
        return self.share

    def draw(self, rng: np.random.Generator, shape: DrawShape) -> Drawn:
        return {"scatter": normals(rng, math.sqrt(self.share / 2), shape.elements, 2, shape.trials)}


@dataclass(frozen=True)
class PoseError(ErrorSource):
    """Each panel's random shift in metres, and turn about its middle in radians: rms for each axis."""

    name = "pose errors"
    position: float
    rotation: float

    def draw(self, rng: np.random.Generator, shape: DrawShape) -> Drawn:
        shifts = rng.normal(0, self.position, (shape.panels, 3, shape.trials))
        halves = rng.normal(0, self.rotation / 2, shifts.shape)
        angles = np.linalg.norm(halves, axis=1, keepdims=True)
        return {"poses": np.concatenate([shifts, np.cos(angles), halves * np.sinc(angles / np.pi)], axis=1)}


@dataclass(frozen=True)
class PanelDrift(ErrorSource):
    """Each panel's own phase, of this rms in radians. At π, any phase is as likely as any other."""

    name = "drift between panels"
    phase: float

    def draw(self, rng: np.random.Generator, shape: DrawShape) -> Drawn:
        if self.phase < math.pi:
            return {"panel_phases": normals(rng, self.phase / math.tau, shape.panels, shape.trials)}
        return {"panel_phases": rng.random((shape.panels, shape.trials), np.float32)}


@dataclass(frozen=True)
class Blockage(ErrorSource):
    """Untracked people: with this probability, a path from a panel keeps only `passed` of its amplitude."""

    name = "blockage"
    of_array = False
    probability: float
    passed: float

    def draw(self, rng: np.random.Generator, shape: DrawShape) -> Drawn:
        blocked = rng.random((shape.paths, shape.panels, shape.trials), np.float32) < self.probability
        return {"ray_sizes": np.where(blocked, np.float32(self.passed), np.float32(1))}


@dataclass(frozen=True)
class MapResiduals(ErrorSource):
    """What a survey's map fails to predict. `share` is that power over the predicted one, on the whole."""

    name = "the survey's map"
    of_array = False
    share: float

    @property
    def excess(self) -> float:
        return self.share

    def draw(self, rng: np.random.Generator, shape: DrawShape) -> Drawn:
        return {"picks": rng.random((4, shape.trials), np.float32)}
