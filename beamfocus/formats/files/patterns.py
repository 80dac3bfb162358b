"""An element's pattern, from an MSI file or a table of directions and gains."""

import numpy as np

from beamfocus.formats.files import spherical
from beamfocus.formats.files.arranging import read_table
from beamfocus.formats.files.arrays import check_finite, read_array
from beamfocus.formats.files.documents import ending_of
from beamfocus.formats.files.frequencies import stated_frequency
from beamfocus.formats.files.grids import in_degrees_and_dbi, on_a_grid
from beamfocus.formats.files.headings import Heading
from beamfocus.formats.files.msi import CUT, read_msi
from beamfocus.formats.files.named_file import NamedFile
from beamfocus.model.types import Real

_COLUMNS = ({"azimuth", "az", "azim"}, {"elevation", "el", "elev"}, {"gain", "dbi", "dbd", "directivity"})
_WANTED = "azimuth, elevation and gain"


def read_pattern(source: NamedFile) -> object:
    if source.kind == "document":
        return source.document()
    frequency = None
    if source.kind == "text" and (
        ending_of(source.options.file) in (".msi", ".pln") or CUT.search(source.text)
    ):
        azimuths, elevations, gains = read_msi(source)
        frequency = stated_frequency(source.text, "MHz")
    elif source.kind == "text" and (table := spherical.table_in(source)):
        azimuths, elevations, gains = spherical.read(table)
        frequency = spherical.frequency_of(table) or stated_frequency(source.text, "Hz")
    else:
        azimuths, elevations, gains = on_a_grid(source, *_samples(source), ("azimuth", "elevation"))
    stated = {"frequency_hz": frequency} if frequency else {}
    angles = {"azimuth_deg": azimuths.tolist(), "elevation_deg": elevations.tolist()}
    return {"kind": "table", **angles, "gain_dbi": gains.round(6).tolist(), **stated}


def _is_header(headings: list[Heading]) -> bool:
    return len(headings) > 2 and all(any(heading.has(words) for heading in headings) for words in _COLUMNS)


def _samples(source: NamedFile) -> tuple[Real, list[int]]:
    """A row for each, in degrees and dBi; and their lines."""
    units: list[str | None] = [None] * 3
    if source.kind == "text":
        table = read_table(source, _is_header)
        table.refuse_unknown_header(_WANTED)
        columns = (
            [table.column(words) or 0 for words in _COLUMNS] if table.headings else list(range(table.width))
        )
        samples = table.numbers(columns)
        lines = [row.line for row in table.rows]
        units = [table.unit(column) for column in columns]
        if table.headings and table.headings[columns[2]].words in (("dbd",), ("dbi",)):
            units[2] = table.headings[columns[2]].words[0]
    else:
        check_finite(source, values := read_array(source))
        samples = values.T if len(values) == 3 else values
        lines = [0] * len(samples)
    if samples.shape[1] != 3 or np.iscomplexobj(samples):
        raise source.error(f"Give it three real columns: {_WANTED}")
    return in_degrees_and_dbi(source, samples, units), lines
