"""A pattern's samples, each two angles and a gain, as a grid."""

import numpy as np

from beamfocus.formats.files.headings import unit_named
from beamfocus.formats.files.msi import DIPOLE_DBI
from beamfocus.formats.files.named_file import NamedFile
from beamfocus.model.types import Real

_OVER_ISOTROPIC = {"dbi": 0.0, "db": 0.0, "dbd": DIPOLE_DBI}


def in_degrees_and_dbi(source: NamedFile, samples: Real, units: list[str | None]) -> Real:
    """Changes the samples, (N, 3), in place."""
    *angles, level = units
    level = level or unit_named(source.options.unit or "")
    if not level and samples[:, 2].min() >= 0:  # only dB are ever negative
        choice = source.option_needed("unit", '"dBi" or "linear"')
        raise source.error(f"Its gains have no unit, and may be in dBi or linear. Give it, as in {choice}")
    level = level or "dbi"
    if level not in (*_OVER_ISOTROPIC, "linear") or not set(angles) <= {None, "deg", "rad"}:
        raise source.error("Give its angles in deg or rad, and its gain in dBi, dBd or linear")
    if level == "linear":
        if samples[:, 2].min() < 0:
            raise source.error("Its gains seem to be linear, but one is negative. Put dBi into their heading")
        samples[:, 2] = 10 * np.log10(samples[:, 2] + 1e-30)
    else:
        samples[:, 2] += _OVER_ISOTROPIC[level]
    for axis, unit in enumerate(angles):
        if unit == "rad":
            samples[:, axis] = np.degrees(samples[:, axis]).round(1)
    return samples


def on_a_grid(
    source: NamedFile, samples: Real, lines: list[int], names: tuple[str, str]
) -> tuple[Real, Real, Real]:
    """Each named angle's values, rising, and the gains, with a row for each value of the second."""
    firsts, columns = np.unique(samples[:, 0], return_inverse=True)
    seconds, rows = np.unique(samples[:, 1], return_inverse=True)
    seen: dict[tuple[int, int], float] = {}
    for line, row, column, gain in zip(lines, rows.tolist(), columns.tolist(), samples[:, 2], strict=True):
        if seen.setdefault((row, column), gain) != gain:
            raise source.error(
                "This direction is given twice, with different gains. Keep one frequency", line
            )
    if len(seen) < len(firsts) * len(seconds):
        row, column = next(at for at in np.ndindex(len(seconds), len(firsts)) if at not in seen)
        raise source.error(
            f"It has no gain at {names[0]} {firsts[column]:g} and {names[1]} {seconds[row]:g}. Give every "
            f"{names[0]} at every {names[1]}"
        )
    gains = np.empty((len(seconds), len(firsts)))
    gains[rows, columns] = samples[:, 2]
    return firsts, seconds, gains
