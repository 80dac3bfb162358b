"""Complex values in a table's columns: real and imaginary parts, or a level and a phase."""

import math
import re

import numpy as np

from beamfocus.formats.files.headings import Heading, unit_named
from beamfocus.formats.files.named_file import NamedFile
from beamfocus.formats.files.numerals import complex_numeral
from beamfocus.formats.files.tables import Table
from beamfocus.model.types import Complex, Real
from beamfocus.schema.naming import some

_REAL = {"real", "re", "i"}
_IMAG = {"imag", "im", "imaginary", "q"}
_PHASE = {"phase", "phases", "angle", "phi", "deg", "degrees", "rad", "radians"}
_LOSS = {"loss", "attenuation"}
_LINEAR = {"amplitude", "magnitude", "amp", "mag", "abs"}
_LEVEL = {"gain", "gains", "level", "db", "weight", "value", "complex"} | _LINEAR | _LOSS
# These speak of a value without being it.
_ABOUT = {"code", "std", "sigma", "error", "err", "uncertainty", "rms", "tolerance"}
_BESIDE = {"snr", "sinr", "noise", "evm", "isolation", "temperature", "temp", "azimuth", "tilt"}
_LIKE_A_LEVEL = re.compile(r"rssi|rsrp|ampl|magn|modul[eu]s|power|pwr|strength|dbm", re.IGNORECASE)
ANGLES = ("deg", "rad")
LEVELS = ("db", "linear")
WANTED = "real and imag, or gain (dB) and phase (deg)"


def holds_values(heading: Heading) -> bool:
    return heading.has(_REAL | _IMAG | _PHASE | _LEVEL) or heading.unit is not None


def has_values(headings: list[Heading]) -> bool:
    has_parts = all(any(heading.has(words) for heading in headings) for words in (_REAL, _IMAG))
    return has_parts or any(heading.has(_PHASE | _LEVEL) and len(heading.words) < 4 for heading in headings)


def read_values(table: Table, may_be_missing: bool = False, needs_level: bool = False) -> Complex:
    """A complex value for each row. Unless it `needs_level`, a table of phases alone has the level 1."""

    def column_of(column: int) -> Real:
        return (
            table.complex_numbers([column], True)[:, 0].real
            if may_be_missing
            else table.numbers([column])[:, 0]
        )

    real = table.column(_REAL)
    imag = table.column(_IMAG)
    if real is not None and imag is not None:
        return column_of(real) + 1j * column_of(imag)
    phase = table.column(_PHASE, _ABOUT)
    level = table.column(_LEVEL, _ABOUT | _PHASE)
    if phase is None and level is None:
        raise table.source.error(f"Name its columns {WANTED}")
    for found, unit in ((level, "db"), (phase, "deg"), (phase, "rad")):
        for heading in table.headings if found is None else ():
            if heading.unit == unit and not heading.has(_ABOUT | _BESIDE):
                wanted = "gain" if unit == "db" else "phase"
                raise table.source.error(
                    f"Column {heading.text!r} may be the {wanted}. Name it so, or remove it"
                )
    if level is None:
        _refuse_unknown_level(table, phase, needs_level)
    if level is not None and any(map(complex_numeral, table.texts(level))):
        return table.complex_numbers([level], may_be_missing)[:, 0]
    values = np.ones(len(table.rows), complex)
    if phase is not None:
        angles = column_of(phase)
        # No one writes radians beyond a turn.
        beyond_a_turn = np.any(np.abs(angles) > 2 * math.pi + 0.01)
        unit = _unit(table, phase, ANGLES, "deg" if beyond_a_turn else None)
        values *= in_unit(table.source, angles, unit)
    if level is not None:
        heading = table.headings[level]
        unit = _unit(table, level, LEVELS, "linear" if heading.has(_LINEAR) else None)
        sign = -1 if heading.has(_LOSS) and unit == "db" else 1
        levels = column_of(level)
        if unit == "linear" and heading.has(_LINEAR) and np.any(levels < 0):
            detail = f"{table.title(level)} is negative. If it is in dB, put (dB) in its heading"
            raise table.source.error(detail, table.rows[int(np.argmax(levels < 0))].line)
        values *= in_unit(table.source, sign * levels, unit)
    return values


def _refuse_unknown_level(table: Table, phase: int | None, needs_level: bool) -> None:
    """A level under a heading that is not known must not be passed over."""
    others = [heading for column, heading in enumerate(table.headings) if column != phase]
    likely = [
        heading.text
        for heading in others
        if _LIKE_A_LEVEL.search(heading.text) and not heading.has(_ABOUT | _BESIDE)
    ]
    if likely or needs_level:
        names = some(map(repr, likely or (heading.text for heading in others)))
        raise table.source.error(
            f"It has a phase, but no level that is known. If one of the columns {names} is the level, "
            "name it gain (dB) or amplitude" + ", or else remove it" * (not needs_level)
        )


def _unit(table: Table, column: int, choices: tuple[str, ...], likely: str | None) -> str:
    source = table.source
    words = map(unit_named, table.headings[column].words)
    stated = table.unit(column) or next((word for word in words if word in choices), None)
    given = unit_named(source.options.unit or "")
    if stated and given in choices and given != stated:
        raise source.error(f"{table.title(column)} is in {stated}, but `unit` says {given}")
    unit = stated or (given if given in choices else likely)
    if unit is None or unit not in choices:
        choice = source.option_needed("unit", f'"{choices[0]}"')
        raise source.error(
            f"{table.title(column)} must be in {' or '.join(choices)}. Say which in its heading, "
            f"or with {choice}"
        )
    return unit


def in_unit(source: NamedFile, numbers: Real, unit: str | None) -> Complex:
    """Real numbers as complex gains."""
    if unit in ANGLES:
        return np.exp(1j * (np.radians(numbers) if unit == "deg" else numbers))
    if unit not in LEVELS:
        choice = source.option_needed("unit", '"deg"')
        raise source.error(f"These numbers may be in deg, rad, dB or linear. Say which, as in {choice}")
    if unit == "db" and np.any(np.abs(numbers) > 300):
        raise source.error("A level is beyond ±300 dB")
    return np.asarray(10 ** (numbers / 20) if unit == "db" else numbers, complex)
