"""Patterns in the MSI format of Planet: a gain, and a horizontal and a vertical cut of losses."""

import re

import numpy as np

from beamfocus.formats.files.named_file import NamedFile
from beamfocus.model.types import Real

DIPOLE_DBI = 2.15
_NUMBER = r"[-+]?(?:[0-9]{1,9}(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]{1,2})?"
CUT = re.compile(r"^[ \t]*(HORIZONTAL|VERTICAL)[ \t]*([0-9]{0,6})[ \t]*\r?$", re.IGNORECASE | re.MULTILINE)
_GAIN = re.compile(rf"GAIN\b *(\(dB[id]\))?[\s:=]*({_NUMBER})?(.*)", re.IGNORECASE)
_SAMPLE = re.compile(rf"({_NUMBER})[\s;]+({_NUMBER})")
# A cut whose least loss is no more than this reaches the peak.
_AT_THE_PEAK_DB = 0.1
# Finer cuts are read at this step, in degrees, since the grid grows with its square.
_FINEST = 1


def read_msi(source: NamedFile) -> tuple[Real, Real, Real]:
    """Azimuths, elevations, and the gains in dBi, with a row for each elevation."""
    gain, cuts = _parse(source)
    (bearings, level) = cuts["HORIZONTAL"]
    (depressions, upright) = cuts["VERTICAL"]
    # The file's azimuth runs clockwise, and its vertical angle downwards.
    azimuths = _grid(np.unique(-bearings % 360), np.arange(0.0, 360, _FINEST))
    own = (180 - depressions) % 360 - 180
    elevations = _grid(np.unique([-90, 90, *own[np.abs(own) <= 90]]), np.arange(-90.0, 91, _FINEST))
    across = np.interp(-azimuths, bearings, level, period=360)
    down = np.interp(-elevations, depressions, upright, period=360)[:, None]
    # The cuts cross on the boresight. Where they miss the peak, each holds the loss there.
    shared = 0.0
    if max(level.min(), upright.min()) > _AT_THE_PEAK_DB:
        shared = min(
            np.interp(0, bearings, level, period=360), np.interp(0, depressions, upright, period=360)
        )
    summed = np.maximum(across + down - shared, min(level.min() + upright.min(), 0))
    # The losses add, up to the horizontal cut's largest. An omni's is near 0, and must not undo its
    # vertical cut.
    return azimuths, elevations, gain - np.minimum(summed, np.maximum(level.max(), down))


def _grid(own: Real, finest: Real) -> Real:
    return own + 0.0 if len(own) <= len(finest) else finest


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _parse(source: NamedFile) -> tuple[float, dict[str, tuple[Real, Real]]]:
    gain = None
    name = ""
    samples: dict[str, list[tuple[float, float]]] = {}
    announced: dict[str, tuple[int, str]] = {}
    for line, text in enumerate(
        (each.strip(" \t\xa0\x1a") for each in re.split(r"\r\n?|\n", source.text)), 1
    ):
        if cut := CUT.fullmatch(text):
            if (name := cut[1].upper()) in samples:
                raise source.error(f"This is a second {name} cut. Keep one pattern in a file", line)
            samples[name] = []
            announced[name] = (line, cut[2])
        elif stated := _GAIN.fullmatch(text):
            unit = (
                (stated[1] or "").strip("()") or stated[3].strip() or source.options.unit or "dbd"
            ).lower()
            if not stated[2] or unit not in ("dbi", "dbd", "db"):
                raise source.error("Write the gain as a number, and then dBd or dBi", line)
            gain = _number(stated[2]) + (0 if unit == "dbi" else DIPOLE_DBI)
        elif name and (sample := _SAMPLE.fullmatch(text)):
            samples[name].append((_number(sample[1]), _number(sample[2])))
        elif name and text[:1] in tuple("0123456789+-."):
            raise source.error(f"Write an angle and a loss, not {text[:40]!r}", line)
    if gain is None:
        raise source.error("It has no line such as GAIN 7.5 dBi")
    for name in ("HORIZONTAL", "VERTICAL"):
        if name not in samples:
            raise source.error(f"It has no {name} cut")
    return gain, {name: _cut(source, name, samples[name], *announced[name]) for name in samples}


def _cut(
    source: NamedFile, name: str, samples: list[tuple[float, float]], line: int, count: str
) -> tuple[Real, Real]:
    if len(samples) < 4 or (count and len(samples) != int(count)):
        raise source.error(
            f"The {name} cut needs {count or 'at least 4'} angles, and has {len(samples)}", line
        )
    angles, losses = np.array(samples).T
    around = np.unique(angles % 360)
    if np.diff(around, append=around[0] + 360).max() > 90 or len(around) < len(angles) - 1:
        raise source.error(f"The {name} cut must go once round the circle, in degrees", line)
    # Some makers write the losses with their minus sign.
    losses = -losses if losses.max() <= 0 else losses
    if losses.min() < -1 or losses.max() > 400:
        raise source.error(f"The {name} cut must hold losses below the gain, in dB, from 0 up", line)
    return angles % 360, losses
