"""Numbers from .npy, .mat, JSON and YAML files. Nothing is ever unpickled."""

import io
import math
import warnings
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
        raise source.error(f"This array has the shape {values.shape}. Save one with two axes at most")
    return np.array(values, complex if values.dtype.kind == "c" else float, ndmin=2)


def _npy(source: NamedFile) -> NDArray[Any]:
    return np.lib.format.read_array(io.BytesIO(source.body), allow_pickle=False)


def _mat(source: NamedFile) -> NDArray[Any]:
    from scipy.io import loadmat, whosmat  # slow to import

    file: Any = io.BytesIO(source.body)
    shapes = {name: shape for name, shape, kind in whosmat(file) if kind.startswith(_NUMERIC)}
    arrays = [name for name, shape in shapes.items() if math.prod(shape) > 1] or list(shapes)
    name = source.options.variable or (
        source.field if source.field in shapes or len(arrays) != 1 else arrays[0]
    )
    if name not in shapes:
        choice = source.option_needed("variable", "NAME")
        raise source.error(f"Its numeric variables are {some(shapes) or 'none'}. Choose one with {choice}")
    # The file may be compressed.
    if math.prod(shapes[name]) * 8 > source.limits.max_body_bytes:
        raise source.error(f"{name} unpacks to more than the limit of {source.limits.max_body_bytes:,} bytes")
    return np.asarray(loadmat(file, variable_names=[name])[name])


def _document(source: NamedFile) -> NDArray[Any]:
    data = source.document()
    if isinstance(data, dict) and data.keys() == {"real", "imag"}:
        return to_complex(data["real"], data["imag"])
    if isinstance(data, dict):
        raise source.choose_a_key(data)
    return np.array(data)


_READERS = {"npy": _npy, "mat": _mat, "document": _document}


def check_finite(source: NamedFile, values: NDArray[Any]) -> None:
    if len(wrong := np.argwhere(~np.isfinite(values))):
        row, column = wrong[0] + 1
        raise source.error(f"The entry in row {row}, column {column} is not a finite number")
