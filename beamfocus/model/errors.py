"""Sources of random error. Each draws itself, and says what it costs a proof."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from beamfocus.model.trials import normals
from beamfocus.model.types import Real, Singles


@dataclass
class Disturbances:
    """What the sources have drawn for N trials of Q paths, P panels and M working elements.

    Phases are in turns. None is an effect that no source has.

    poses: (P, 7, N), each panel's shift in metres, and its rotation as a unit quaternion (w, x, y, z).
    panel_phases: (P, N).
    ray_sizes: (Q, P, N), a factor on each path from each panel.
    scatter: (M, 2, N), real and imaginary parts that are added, in units of the first path's size.
    element_errors: (M, 2, N), a factor on each element's whole channel, and then its phase.
    picks: (4, N), from 0 to 1: two of a map's points whose errors a trial takes, and then their phases.
    """

    paths: int
    panels: int
    elements: int
    count: int
    poses: Real | None = None
    panel_phases: Singles | None = None
    ray_sizes: Singles | None = None
    scatter: Singles | None = None
    element_errors: Singles | None = None
    picks: Singles | None = None


class ErrorSource:
    # As a message names it.
    name: ClassVar[str]
    # Whether the proof covers it, by its `mean` and its `excess`.
    has_proof: ClassVar[bool] = False
    # Whether it belongs to the array, so that all users meet the same draw.
    of_array: ClassVar[bool] = True

    @property
    def mean(self) -> float:
        """Its factor on the mean channel."""
        return 1.0

    @property
    def excess(self) -> float:
        """The variance of each element's own factor, over the mean's square."""
        return 0.0

    def draw(self, rng: np.random.Generator, into: Disturbances) -> None:
        """The factors that it draws are over its `mean`."""
        raise NotImplementedError


@dataclass(frozen=True)
class ElementErrors(ErrorSource):
    """Each element is multiplied by its own (1 + a) exp(jφ). These are the rms of a, and of φ in radians."""

    name = "calibration errors"
    has_proof = True
    gain: float
    phase: float

    @property
    def mean(self) -> float:
        return math.exp(-(self.phase**2) / 2)

    @property
    def excess(self) -> float:
        return math.expm1(math.log1p(self.gain**2) + self.phase**2)

    def draw(self, rng: np.random.Generator, into: Disturbances) -> None:
        into.element_errors = errors = normals(rng, 1.0, into.elements, 2, into.count)
        errors *= np.array([[self.gain / self.mean], [self.phase / math.tau]], np.float32)
        errors[:, 0] += 1 / self.mean


@dataclass(frozen=True)
class Scatter(ErrorSource):
    """Diffuse multipath. `share` is 1/κ, for a Rician factor κ."""

    name = "scatter"
    has_proof = True
    of_array = False
    share: float

    @property
    def excess(self) -> float:
        return self.share

    def draw(self, rng: np.random.Generator, into: Disturbances) -> None:
        into.scatter = normals(rng, math.sqrt(self.share / 2), into.elements, 2, into.count)


@dataclass(frozen=True)
class PoseError(ErrorSource):
    """Each panel is shifted, and turned about its middle, by this rms for each axis: in m, and radians."""

    name = "pose errors"
    position: float
    rotation: float

    def draw(self, rng: np.random.Generator, into: Disturbances) -> None:
        shifts = rng.normal(0, self.position, (into.panels, 3, into.count))
        halves = rng.normal(0, self.rotation / 2, shifts.shape)
        angles = np.linalg.norm(halves, axis=1, keepdims=True)
        into.poses = np.concatenate([shifts, np.cos(angles), halves * np.sinc(angles / np.pi)], axis=1)


@dataclass(frozen=True)
class PanelDrift(ErrorSource):
    """Each panel has its own phase, of this rms in radians. At π, any phase is as likely as any other."""

    name = "drift between panels"
    phase: float

    def draw(self, rng: np.random.Generator, into: Disturbances) -> None:
        if self.phase < math.pi:
            into.panel_phases = normals(rng, self.phase / math.tau, into.panels, into.count)
        else:
            into.panel_phases = rng.random((into.panels, into.count), np.float32)


@dataclass(frozen=True)
class Blockage(ErrorSource):
    """With this probability, a path from a panel keeps only the share `left` of its amplitude."""

    name = "blockage"
    of_array = False
    probability: float
    left: float

    def draw(self, rng: np.random.Generator, into: Disturbances) -> None:
        blocked = rng.random((into.paths, into.panels, into.count), np.float32) < self.probability
        into.ray_sizes = np.where(blocked, np.float32(self.left), np.float32(1))


@dataclass(frozen=True)
class MapMisses(ErrorSource):
    """What a survey's map fails to predict. `share` is that power over the predicted one, on the whole."""

    name = "the survey's map"
    of_array = False
    share: float

    @property
    def excess(self) -> float:
        return self.share

    def draw(self, rng: np.random.Generator, into: Disturbances) -> None:
        into.picks = rng.random((4, into.count), np.float32)
