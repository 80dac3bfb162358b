"""From Sionna RT's paths to the probes of `traced`."""

import math
import os
from collections.abc import Iterator
from ctypes import CDLL
from importlib.util import find_spec
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from beamfocus.errors import BeamfocusError
from beamfocus.model.channel import SPEED_OF_LIGHT
from beamfocus.model.scene import Scene
from beamfocus.model.types import Real

# Dr.Jit crashes on LLVM 15, and takes any that it finds.
_LLVM = ("libLLVM.so.19.1", "libLLVM.so.20.1", "libLLVM.so.21.1")
_LLVM_SETTING = "DRJIT_LIBLLVM_PATH"
# Corners are written to 0.1 mm, and losses to 0.01 dB.
_METRE_DIGITS = 4
_DECIBEL_DIGITS = 2
# No path is listed with less than this share of its amplitude left.
_FAINTEST = 1e-6
# Sionna's tables of hashes have this many places in all, which takes 2 GB, for this many probes at once.
_TABLE_IN_ALL, _AT_ONCE = 4_000_000, 64
_LEAST_TABLE = 1_000_000
# Runs end once one adds less than this share of a probe's power, on average.
_NEXT_TO_NOTHING, _MOST_RUNS = 0.005, 4
# A run looks at this many times as many paths as a probe keeps.
_SPARE = 2
_SAME_CORNERS_M = 0.002


def _loads(library: str) -> bool:
    try:
        CDLL(library)
    except OSError:
        return False
    return True


def import_sionna() -> Any:
    if not (find_spec("sionna") and find_spec("sionna.rt")):
        raise BeamfocusError("This needs Sionna RT. In beamfocus's folder, run: pip install '.[sionna]'")
    if _LLVM_SETTING not in os.environ:
        if llvm := next(filter(_loads, _LLVM), None):
            os.environ[_LLVM_SETTING] = llvm
        elif not _loads("libcuda.so.1"):
            raise BeamfocusError(
                "Sionna RT needs LLVM 19. On Debian, run: apt-get install libllvm19. "
                f"Elsewhere, set {_LLVM_SETTING} to its library."
            )
    try:
        import sionna.rt
    except ImportError as error:
        raise BeamfocusError(f"Sionna RT did not start: {error}") from None
    return sionna.rt


class Found(NamedTuple):
    """One path: its corners, (n, 3), its edges' directions, the amplitude that is left, and its power."""

    corners: Real
    edges: Real
    left: float
    power: float

    def as_data(self) -> dict[str, Any]:
        data = {
            "via": self.corners.round(_METRE_DIGITS).tolist(),
            "loss_db": round(-20 * math.log10(self.left), _DECIBEL_DIGITS),
        }
        edges = [each.round(_METRE_DIGITS).tolist() if each.any() else None for each in self.edges]
        return data | ({"edges": edges} if any(edges) else {})


class Tracer:
    """Traces between isotropic antennas, since the solver applies the patterns.

    unseen: for each probe so far, the share of its power that only the last of its runs found.
    unlisted: the share in the paths that were too weak to be kept.
    """

    def __init__(
        self, file: Path, scene: Scene, is_horizontal: bool, bounces: int, rays: int, diffraction: bool
    ) -> None:
        file.stat()
        self._rt = rt = import_sionna()
        self._array = array = scene.array
        self._wavelength = scene.wavelength
        table = max(_TABLE_IN_ALL // len(array.panels), _LEAST_TABLE)
        self.at_once = _AT_ONCE * table // _TABLE_IN_ALL
        self.unseen: list[float] = []
        self.unlisted: list[float] = []
        self._options = {
            "max_depth": bounces,
            "samples_per_src": rays,
            "max_num_paths_per_src": table,
            "diffraction": diffraction,
            "edge_diffraction": diffraction,
        }
        try:
            self._scene = rt.load_scene(str(file))
            self._scene.frequency = scene.carrier_hz
        except Exception as error:  # Mitsuba and Sionna raise many kinds
            raise BeamfocusError(f"Sionna RT cannot use {file}: {error}") from None
        antenna = {
            "num_rows": 1,
            "num_cols": 1,
            "pattern": "iso",
            "polarization": "H" if is_horizontal else "V",
        }
        self._scene.tx_array = rt.PlanarArray(**antenna)
        self._scene.rx_array = rt.PlanarArray(**antenna)
        for panel, middle in enumerate(array.from_local(array.panel_middles).tolist()):
            self._scene.add(rt.Transmitter(f"beamfocus-panel-{panel}", middle))
        self._solver = rt.PathSolver()
        self._triangles = {
            each.object_id: each.mi_mesh.vertex_positions_buffer()
            .numpy()
            .reshape(-1, 3)[each.mi_mesh.faces_buffer().numpy().reshape(-1, 3)]
            for each in self._scene.objects.values()
        }

    @property
    def bounds(self) -> Real | None:
        """The scene's lowest and highest corner; None if it is empty."""
        box = self._scene.mi_scene.bbox()
        return np.array([box.min, box.max], float).reshape(2, 3) if box.valid() else None

    def probes(self, points: Real, most: int) -> list[dict[str, Any]]:
        """A probe for each point and panel, with the paths that bring the most through the panel's pattern.

        Sionna loses the paths that no ray happens on, and those whose hashes collide. Other rays, and another
        order of the points, lose others. So it runs until one more run adds next to nothing.
        """
        found: dict[tuple[int, int], list[Found]] = {}
        for run in range(_MOST_RUNS):
            added = []
            for own, paths in self._run(points, run, _SPARE * most):
                known = found.setdefault(own, [])
                known += (new := _not_among(known, paths))
                added.append(_power(new) / (_power(known) + 1e-300))
            if run and np.mean(added) < _NEXT_TO_NOTHING:
                break
        self.unseen += added
        probes = []
        for (index, panel), paths in sorted(found.items()):
            paths.sort(key=lambda path: -path.power)
            self.unlisted.append(_power(paths[most:]) / (_power(paths) + 1e-300))
            position = points[index].round(_METRE_DIGITS).tolist()
            probes.append(
                {"position": position, "panel": panel, "paths": [each.as_data() for each in paths[:most]]}
            )
        return probes

    def _run(self, points: Real, run: int, most: int) -> Iterator[tuple[tuple[int, int], list[Found]]]:
        """The strongest paths that one run finds to each point from each panel."""
        rt = self._rt
        for name in list(self._scene.receivers):
            self._scene.remove(name)
        order = np.roll(np.arange(len(points)), run).tolist()
        for index in order:
            self._scene.add(rt.Receiver(f"beamfocus-probe-{index}", points[index].tolist()))
        paths = self._solver(self._scene, seed=run, **self._options)
        amplitudes = np.hypot(*(part.numpy()[:, 0, :, 0] for part in paths.a)) * paths.valid.numpy()
        left = amplitudes * 4 * np.pi * SPEED_OF_LIGHT * paths.tau.numpy().astype(float) / self._wavelength
        vertices, kinds, objects, triangles = (
            np.moveaxis(each.numpy(), 0, 3)
            for each in (paths.vertices, paths.interactions, paths.objects, paths.primitives)
        )
        turns = (kinds != rt.InteractionType.NONE) & (kinds != rt.InteractionType.REFRACTION)
        for own in np.ndindex(*left.shape[:2]):
            index, panel = order[own[0]], own[1]
            some = np.flatnonzero(left[own] > _FAINTEST)
            has_corner = turns[own][some].any(axis=1, keepdims=True)
            firsts = np.where(has_corner, vertices[own][some, turns[own][some].argmax(axis=1)], points[index])
            gains = self._array.amplitudes(firsts, described=True)[:, self._array.panels[panel].first]
            powers = (gains * amplitudes[own][some]) ** 2
            strongest = []
            for at in np.argsort(-powers, kind="stable")[:most]:
                path = (*own, some[at])
                corners = vertices[path].astype(float)
                edges = np.zeros(corners.shape)
                for corner in np.flatnonzero(kinds[path] == rt.InteractionType.DIFFRACTION):
                    triangle = self._triangles[objects[path][corner]][triangles[path][corner]]
                    edges[corner] = _nearest_side(triangle.astype(float), corners[corner])
                strongest.append(Found(corners[turns[path]], edges[turns[path]], left[path], powers[at]))
            yield (index, panel), strongest


def _power(paths: list[Found]) -> float:
    return sum(path.power for path in paths)


def _not_among(known: list[Found], paths: list[Found]) -> list[Found]:
    """The paths whose corners no known one has."""
    if not (known and paths):
        return paths
    # The corners' sum and their number tell paths apart.
    before, now = (
        np.array([(*path.corners.sum(axis=0), len(path.corners)) for path in each]) for each in (known, paths)
    )
    is_new = np.abs(now[:, None] - before).max(axis=2).min(axis=1) > _SAME_CORNERS_M
    return list(compress(paths, is_new))


def _nearest_side(triangle: Real, point: Real) -> Real:
    """The direction of the triangle's side on which a point lies."""
    sides = np.roll(triangle, 1, axis=0) - triangle
    sides /= np.linalg.norm(sides, axis=1, keepdims=True)
    direction: Real = sides[np.linalg.norm(np.cross(point - triangle, sides), axis=1).argmin()]
    return direction
