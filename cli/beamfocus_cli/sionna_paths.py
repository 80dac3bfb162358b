"""From Sionna RT's paths to the probes of `traced`."""

import os
from ctypes import CDLL
from importlib.util import find_spec
from pathlib import Path
from typing import Any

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


class Tracer:
    """Between isotropic antennas, since the solver applies the patterns."""

    def __init__(
        self, file: Path, scene: Scene, is_horizontal: bool, bounces: int, rays: int, diffraction: bool
    ) -> None:
        file.stat()
        self._rt = rt = import_sionna()
        self._array = array = scene.array
        self._wavelength = scene.wavelength
        self._options = {"max_depth": bounces, "samples_per_src": rays, "diffraction": diffraction}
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

    @property
    def bounds(self) -> Real | None:
        """The scene's lowest and highest corner; None if it is empty."""
        box = self._scene.mi_scene.bbox()
        return np.array([box.min, box.max], float).reshape(2, 3) if box.valid() else None

    def probes(self, points: Real, most: int) -> list[dict[str, Any]]:
        """For each point and panel, with the paths that bring the most through the panel's pattern."""
        rt = self._rt
        for name in list(self._scene.receivers):
            self._scene.remove(name)
        for index, point in enumerate(points.tolist()):
            self._scene.add(rt.Receiver(f"beamfocus-probe-{index}", point))
        paths = self._solver(self._scene, **self._options)
        amplitudes = np.hypot(*(part.numpy()[:, 0, :, 0] for part in paths.a)) * paths.valid.numpy()
        left = amplitudes * 4 * np.pi * SPEED_OF_LIGHT * paths.tau.numpy().astype(float) / self._wavelength
        vertices = np.moveaxis(paths.vertices.numpy().astype(float), 0, 3)
        kinds = np.moveaxis(paths.interactions.numpy(), 0, 3)
        turns = (kinds != rt.InteractionType.NONE) & (kinds != rt.InteractionType.REFRACTION)
        probes = []
        for index, panel in np.ndindex(*left.shape[:2]):
            own = index, panel
            found = np.flatnonzero(left[own] > _FAINTEST)
            corners = [vertices[own][path][turns[own][path]] for path in found]
            firsts = np.reshape([[*each, points[index]][0] for each in corners], (-1, 3))
            gains = self._array.amplitudes(firsts, described=True)[:, self._array.panels[panel].first]
            kept = [
                {
                    "via": corners[at].round(_METRE_DIGITS).tolist(),
                    "loss_db": round(-20 * float(np.log10(left[own][found[at]])), _DECIBEL_DIGITS),
                }
                for at in np.argsort(-gains * amplitudes[own][found], kind="stable")[:most]
            ]
            probes.append(
                {"position": points[index].round(_METRE_DIGITS).tolist(), "panel": panel, "paths": kept}
            )
        return probes
