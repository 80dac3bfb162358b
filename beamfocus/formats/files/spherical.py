"""Patterns as CST, HFSS and NEC export them: θ from the model's +z, and φ anticlockwise from its +x."""

import math
import re
from dataclasses import replace

import numpy as np

from beamfocus.errors import RequestError
from beamfocus.formats.files.arranging import read_table
from beamfocus.formats.files.frequencies import HERTZ
from beamfocus.formats.files.grids import in_degrees_and_dbi, on_a_grid
from beamfocus.formats.files.headings import Heading
from beamfocus.formats.files.named_file import NamedFile
from beamfocus.formats.files.numerals import is_number
from beamfocus.formats.files.tables import Table
from beamfocus.model.patterns import Pattern
from beamfocus.model.types import Real
from beamfocus.schema.naming import some
from beamfocus.schema.request.patterns import TablePattern
from beamfocus.schema.request.validation import validated

# Not E(THETA) or GainTheta, which are parts of the field.
_PHI = re.compile(r"(?<![(\w])(phi|φ|ϕ)(?![a-z])", re.IGNORECASE)
_THETA = re.compile(r"(?<![(\w])(theta|θ)(?![a-z])", re.IGNORECASE)
_AZIMUTH = re.compile(r"\baz", re.IGNORECASE)
_GAIN = re.compile(r"total|gain|dir|rlz|^dbi?$", re.IGNORECASE)
# HFSS's rETotal, and any column in volts.
_FIELD = re.compile(r"(?<![a-z])(r?E|H)[ _(]?tot|field|(?<![a-z])(db)?[muµ]?V(/m)?(?![a-z])", re.IGNORECASE)
_ONE_POLARISATION = re.compile(r"theta|phi|cross|copol|[lr]hcp|l3[xy]|hor|ver", re.IGNORECASE)
_STARTS_WITH_A_NUMBER = re.compile(r"""[\s"'|]*[-+−]?[.,]?[0-9]""")
_IS_TEXT = re.compile(r"\W*[^\W\d]")
# The pattern is sampled again, in its own frame, at the file's finest step within these, in degrees.
_FINEST = 1
_COARSEST = 5


def table_in(source: NamedFile) -> Table | None:
    """The table under a header with θ and φ, if there is one. NEC prints others before and after it."""
    lines = re.split(r"\r\n?|\n", source.text)
    headers = [
        at
        for at, line in enumerate(lines)
        if _THETA.search(line)
        and _PHI.search(line)
        and not _AZIMUTH.search(line)
        and any(map(_STARTS_WITH_A_NUMBER.match, lines[at + 1 : at + 4]))
    ]
    if not headers:
        return None
    first = next(at for at in range(headers[0] + 1, len(lines)) if _STARTS_WITH_A_NUMBER.match(lines[at]))
    header = max(at for at in headers if at < first)
    if headers[-1] > first:
        raise source.error("This is a second table in θ and φ. Keep one frequency", headers[-1] + 1)
    end = next((at for at in range(first, len(lines)) if _ends_a_table(lines[at])), len(lines))
    # CST pads its headings within their brackets. Empty lines keep the numbers of the others.
    kept = [*[""] * header, re.sub(r" +(?=[])])", "", lines[header]), *lines[header + 1 : end]]
    table = read_table(replace(source, body="\n".join(kept).encode("utf-8-sig", "replace")), _is_header)
    return replace(table, rows=[row for row in table.rows if any(map(is_number, row.cells))])


def _ends_a_table(line: str) -> bool:
    return bool(_IS_TEXT.match(line)) and not line.startswith("#")


def _is_header(headings: list[Heading]) -> bool:
    return all(any(angle.match(heading.text) for heading in headings) for angle in (_PHI, _THETA))


def read(table: Table) -> tuple[Real, Real, Real]:
    """Azimuths, elevations, and the gains in dBi, with a row for each elevation."""
    source = table.source
    columns = _columns(table)
    units = [table.unit(columns[0]), table.unit(columns[1]), _gain_unit(table, columns[2])]
    samples = in_degrees_and_dbi(source, table.numbers(columns), units)
    phis, thetas, gains = on_a_grid(source, samples, [row.line for row in table.rows], ("φ", "θ"))
    pattern = _in_the_files_frame(source, phis, thetas, gains)

    finest = min(np.diff(phis).min(), np.diff(thetas).min())
    step = 90 / math.ceil(90 / np.clip(finest, _FINEST, _COARSEST) - 1e-9)
    azimuths = np.arange(0, 360 - step / 2, step)
    elevations = np.arange(-90, 90 + step / 2, step).clip(max=90)
    around, up = np.radians(np.meshgrid(azimuths, elevations))
    own = np.stack([-np.sin(around) * np.cos(up), np.cos(around) * np.cos(up), np.sin(up)], axis=-1)
    return azimuths, elevations, 20 * np.log10(pattern.amplitude(own @ _own_axes(source)) + 1e-30)


def frequency_of(table: Table) -> float | None:
    """The table's frequency in Hz, if a column gives it, as in HFSS's reports."""
    for column, heading in enumerate(table.headings):
        if found := re.fullmatch(r"freq(?:uency)?[ _(\[]*([kmg]?hz)[)\]]?", heading.text.lower()):
            return float(table.numbers([column])[0, 0]) * HERTZ[found[1]]
    return None


def _columns(table: Table) -> list[int]:
    """The columns of φ, θ and the gain."""
    texts = [heading.text for heading in table.headings]
    angles = [
        next((i for i, text in enumerate(texts) if angle.match(text)), None) for angle in (_PHI, _THETA)
    ]
    gains = [i for i, text in enumerate(texts) if _GAIN.search(text) and not _ONE_POLARISATION.search(text)]
    if fields := [texts[column] for column in gains if _FIELD.search(texts[column])]:
        gains = [column for column in gains if texts[column] not in fields]
        if not gains:
            raise table.source.error(
                f"Column {fields[0]!r} is a field strength, and not a gain. Export the total gain, in dBi"
            )
    if None in angles or not gains:
        raise table.source.error(
            "Export a table with a row for each direction, and the columns theta, phi and gain (dBi)"
        )
    if len(gains) > 1:
        names = some(repr(texts[column]) for column in gains)
        raise table.source.error(f"Any of the columns {names} could be the gain. Remove all but one")
    return [column for column in (*angles, *gains) if column is not None]


def _gain_unit(table: Table, column: int) -> str | None:
    """HFSS writes dB(GainTotal) [] or, for a ratio, GainTotal []."""
    text = table.headings[column].text.lower()
    return (
        "db"
        if text.startswith("db(") or text in ("db", "dbi")
        else "linear"
        if text.endswith("[]")
        else table.unit(column)
    )


def _in_the_files_frame(source: NamedFile, phis: Real, thetas: Real, gains: Real) -> Pattern:
    """A θ under 0 or over 180° lies on the far side of the pole."""
    found: dict[tuple[float, float], float] = {}
    for (row, column), gain in np.ndenumerate(gains):
        theta = (float(thetas[row]) + 180) % 360 - 180
        for half_turns in (0, 1) if theta % 180 == 0 else (int(theta < 0),):
            phi = (float(phis[column]) + 180 * half_turns) % 360
            found.setdefault((round(phi, 6), round(abs(theta), 6)), float(gain))
    off_the_poles = {phi for phi, theta in found if theta % 180}
    samples = np.array([[*at, gain] for at, gain in found.items() if at[0] in off_the_poles]).reshape(-1, 3)
    phis, thetas, gains = on_a_grid(source, samples, [0] * len(samples), ("φ", "θ"))
    try:
        angles = {"azimuth_deg": phis - 90, "elevation_deg": 90 - thetas}
        return validated(TablePattern, angles | {"gain_dbi": gains.clip(min=-300)}).build()
    except RequestError as error:
        if error.errors[0].pointer.startswith("/gain_dbi") and len(samples):
            raise source.error(f"Its gains are not in dBi: {error.errors[0].detail}") from None
        raise source.error("Export the whole sphere: θ from 0° to 180°, at every φ of a turn") from None


def _own_axes(source: NamedFile) -> Real:
    """The element's right, boresight and top, as rows, in the file's frame."""
    if not (boresight := source.options.boresight):
        choice = source.option_needed("boresight", '"x" or "y" or "z"')
        raise source.error(
            f"This is in θ and φ. Say along which of its axes the element looks, as in {choice}"
        )
    up = source.options.up or ("y" if boresight.endswith("z") else "z")
    if up[-1] == boresight[-1]:
        raise source.error("`up` must be another axis than `boresight`")
    ahead, top = (
        (-1 if name[0] == "-" else 1) * np.eye(3)["xyz".index(name[-1])] for name in (boresight, up)
    )
    return np.array([np.cross(ahead, top), ahead, top])
