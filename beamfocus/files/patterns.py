"""An element's pattern, from an MSI file or a table of azimuth, elevation and gain."""

import numpy as np

from beamfocus.files.arranging import read_table
from beamfocus.files.arrays import check_finite, read_array
from beamfocus.files.documents import ending_of
from beamfocus.files.headings import Heading, unit_named
from beamfocus.files.msi import CUT, DIPOLE_DBI, read_msi
from beamfocus.files.source import Source
from beamfocus.model.types import Real

_COLUMNS = ({"azimuth", "az", "azim"}, {"elevation", "el", "elev"}, {"gain", "dbi", "dbd", "directivity"})
_WANTED = "azimuth, elevation and gain"
_OVER_ISOTROPIC = {"dbi": 0.0, "db": 0.0, "dbd": DIPOLE_DBI}


def read_pattern(source: Source) -> object:
    if source.kind == "document":
        return source.document()
    if source.kind == "text" and (
        ending_of(source.options.file) in (".msi", ".pln") or CUT.search(source.text())
    ):
        azimuths, elevations, gains = read_msi(source)
    else:
        azimuths, elevations, gains = _on_a_grid(source, *_samples(source))
    angles = {"azimuth_deg": azimuths.tolist(), "elevation_deg": elevations.tolist()}
    return {"kind": "table", **angles, "gain_dbi": gains.round(6).tolist()}


def _is_header(headings: list[Heading]) -> bool:
    return len(headings) > 2 and all(any(heading.has(words) for heading in headings) for words in _COLUMNS)


def _samples(source: Source) -> tuple[Real, list[int]]:
    """A row for each, in degrees and dBi; and their lines."""
    units: list[str | None] = [None] * 3
    if source.kind == "text":
        table = read_table(source, _is_header)
        table.refuse_unknown_header(_WANTED)
        columns = (
            [table.column(words) or 0 for words in _COLUMNS] if table.headings else list(range(table.width))
        )
        samples, lines = table.numbers(columns), [row.line for row in table.rows]
        units = [table.unit(column) for column in columns]
        if table.headings and table.headings[columns[2]].words == ("dbd",):
            units[2] = "dbd"
    else:
        check_finite(source, values := read_array(source))
        samples = values.T if len(values) == 3 else values
        lines = [0] * len(samples)
    if samples.shape[1] != 3 or np.iscomplexobj(samples):
        raise source.error(f"Give it three real columns: {_WANTED}")
    *angles, level = units
    level = level or unit_named(source.options.unit or "dbi")
    if level not in _OVER_ISOTROPIC or not set(angles) <= {None, "deg", "rad"}:
        raise source.error("Give its angles in deg or rad, and its gain in dBi or dBd")
    samples[:, 2] += _OVER_ISOTROPIC[level]
    for axis, unit in enumerate(angles):
        if unit == "rad":
            samples[:, axis] = np.degrees(samples[:, axis]).round(1)
    return samples, lines


def _on_a_grid(source: Source, samples: Real, lines: list[int]) -> tuple[Real, Real, Real]:
    (azimuths, columns), (elevations, rows) = (np.unique(samples[:, i], return_inverse=True) for i in (0, 1))
    seen: dict[tuple[int, int], float] = {}
    for line, row, column, gain in zip(lines, rows.tolist(), columns.tolist(), samples[:, 2], strict=True):
        if seen.setdefault((row, column), gain) != gain:
            raise source.error(
                "This direction is given twice, with different gains. Keep one frequency", line
            )
    if len(seen) < len(azimuths) * len(elevations):
        row, column = next(at for at in np.ndindex(len(elevations), len(azimuths)) if at not in seen)
        raise source.error(
            f"It has no gain at azimuth {azimuths[column]:g} and elevation {elevations[row]:g}. Give every "
            "azimuth at every elevation"
        )
    gains = np.empty((len(elevations), len(azimuths)))
    gains[rows, columns] = samples[:, 2]
    return azimuths, elevations, gains
