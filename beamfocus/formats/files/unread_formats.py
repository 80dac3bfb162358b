"""Formats that labs have, but that are not read. Each refusal names the format, and a way to one that is."""

import re
from typing import NamedTuple

from beamfocus.formats.files.documents import ending_of


class _Format(NamedTuple):
    """A file is of it if its ending matches `ending`, or its first bytes match `start`."""

    ending: str | None
    start: bytes | None
    refusal: str


_TWO_CUTS = "Export it as an MSI (Planet) file, or as a table with azimuth, elevation and gain (dBi)"
_FORMATS = (
    _Format(
        None,
        rb"\xd0\xcf\x11\xe0|PK\x03\x04(?!.{26}[^\0]{1,255}?\.npy)",
        "This is a workbook or a zip file. Save its table as CSV, or its array as .npy",
    ),
    _Format(
        r"\.(s[0-9]{1,3}p|ts)",
        None,
        "This is a Touchstone file, which does not say which S-parameter is which element's gain. Save "
        "those at the carrier as a table, with a row for each element and the columns gain (dB) and "
        "phase (deg)",
    ),
    _Format(
        None,
        rb"\x89HDF|CDF[\x01\x02\x05]",
        "This is an HDF5 or NetCDF file. Read its array with h5py or xarray, and save it with numpy.save; "
        "or in MATLAB, use h5read or ncread, and save with -v7",
    ),
    _Format(
        r"\.ffd",
        None,
        "This is HFSS's .ffd file, which holds fields and not gains. Export a far-field report of "
        "dB(RealizedGainTotal) over all θ and φ as CSV",
    ),
    _Format(r"\.(adf|nsma)", rb"REVNUM:", f"This is an NSMA pattern. {_TWO_CUTS}"),
    _Format(r"\.ant", None, f"This is Radio Mobile's .ant pattern, which states no peak gain. {_TWO_CUTS}"),
    _Format(
        r"\.p2m",
        None,
        "This is a Wireless InSite file. Write its paths as JSON or YAML: for each receiver a `position` "
        "and `paths`, each with its interaction points as `via`, and its loss beyond free space as `loss_db`",
    ),
)


def refusal_of(name: str, body: bytes) -> str | None:
    """What to say of a file in one of these formats; None for any other."""
    for ending, start, refusal in _FORMATS:
        if (ending and re.fullmatch(ending, ending_of(name))) or (start and re.match(start, body, re.DOTALL)):
            return refusal
    return None
