"""Numbers from .npy, .npz, .mat, JSON and YAML files. Nothing is ever unpickled."""

import io
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamfocus.errors import RequestError
from beamfocus.formats.files.named_file import NamedFile
from beamfocus.schema.fields import to_complex
from beamfocus.schema.naming import some

_NUMERIC = ("double", "single", "int", "uint")


def read_array(source: NamedFile) -> NDArray[Any]:
    """Real or complex, with two axes."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            values = _READERS[source.kind](source)
    except RequestError:
        raise
    except NotImplementedError:
        raise source.error("This is a version 7.3 file. Save it with -v7") from None
    except Exception:  # the readers raise a dozen kinds for a damaged file
        raise source.error(
            "This is damaged, or holds objects and not numbers. Save a plain numeric array"
        ) from None
    if values.dtype.kind not in "iufc" or not values.size:
        raise source.error("This holds no plain numeric array")
    values = values.squeeze() if values.ndim > 2 else values
    if values.ndim > 2:
        remedy = ". A survey is for one frequency, so keep one subcarrier" * (source.field == "channels")
        raise source.error(f"This array has the shape {values.shape}. Save one with two axes at most{remedy}")
    return np.array(values, complex if values.dtype.kind == "c" else float, ndmin=2)


def _npy(source: NamedFile) -> NDArray[Any]:
    return np.lib.format.read_array(io.BytesIO(source.body), allow_pickle=False)


def _npz(source: NamedFile) -> NDArray[Any]:
    with np.load(io.BytesIO(source.body), allow_pickle=False) as archive:
        _check_unpacked(source, sum(member.file_size for member in archive.zip.infolist()))
        if (name := source.options.variable) in archive.files:  # the others may be pickled
            return np.asarray(archive[name])
        return _chosen(source, dict(archive))


def _mat(source: NamedFile) -> NDArray[Any]:
    from scipy.io import loadmat, whosmat  # slow to import

    file: Any = io.BytesIO(source.body)
    listed = {name: (shape, kind) for name, shape, kind in whosmat(file)}
    wanted = (source.options.variable or source.field).partition(".")[0]
    names = [name for name, (_, kind) in listed.items() if kind.startswith((*_NUMERIC, "struct"))]
    names = [wanted] if wanted in names else names
    _check_unpacked(source, 8 * sum(math.prod(listed[name][0]) for name in names))
    variables = loadmat(file, variable_names=names)
    return _chosen(source, dict(part for name in names for part in _fields(name, variables[name])))


def _fields(name: str, values: NDArray[Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    """A MATLAB variable by its name or, for a single struct, each of its fields by theirs."""
    if values.dtype.names and values.size == 1:
        for field in values.dtype.names:
            yield from _fields(f"{name}.{field}", np.asarray(values[field].item()))
    else:
        yield name, values


def _chosen(source: NamedFile, variables: dict[str, NDArray[Any]]) -> NDArray[Any]:
    """The variable that is asked for, or else the one that is named as the field, or else the only array."""
    numeric = {name: values for name, values in variables.items() if values.dtype.kind in "iufc"}
    wanted = source.options.variable or source.field
    found = [wanted] if wanted in numeric else [name for name in numeric if name.endswith(f".{wanted}")]
    if not (found or source.options.variable):
        found = [name for name, values in numeric.items() if values.size > 1] or list(numeric)
    if len(found) != 1:
        choice = source.option_needed("variable", "NAME")
        raise source.error(f"Its numeric variables are {some(numeric) or 'none'}. Choose one with {choice}")
    _check_unpacked(source, numeric[found[0]].nbytes)
    return numeric[found[0]]


def _check_unpacked(source: NamedFile, size: int) -> None:
    if size > source.limits.max_body_bytes:
        raise source.error(f"This unpacks to more than the limit of {source.limits.max_body_bytes:,} bytes")


def _document(source: NamedFile) -> NDArray[Any]:
    data = source.document()
    if isinstance(data, dict) and data.keys() == {"real", "imag"}:
        return to_complex(data["real"], data["imag"])
    if isinstance(data, dict):
        raise source.choose_a_key(data)
    if isinstance(data, list) and any(isinstance(item, dict) for item in data):
        raise source.error(
            "This is a list of records. Save it as a CSV table with a header, such as name, x, y and z, "
            "and a row for each; or as a list of lists of numbers"
        )
    return np.array(data)


_READERS = {"npy": _npy, "npz": _npz, "mat": _mat, "document": _document}


def check_finite(source: NamedFile, values: NDArray[Any]) -> None:
    if len(wrong := np.argwhere(~np.isfinite(values))):
        row, column = wrong[0] + 1
        raise source.error(f"The entry in row {row}, column {column} is not a finite number")
