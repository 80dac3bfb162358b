"""Arrays are built once, since a controller sends the same one with every fix."""

from functools import lru_cache

from pydantic import TypeAdapter

from beamfocus.model.array import Array
from beamfocus.schema.request.array import AnyArray
from beamfocus.schema.request.validation import canonical_json

_SPEC: TypeAdapter[AnyArray] = TypeAdapter(AnyArray)


def build_array(spec: AnyArray, wavelength: float) -> Array:
    return _from_json(canonical_json(spec), wavelength)


@lru_cache(maxsize=4)
def _from_json(spec: bytes, wavelength: float) -> Array:
    return _SPEC.validate_json(spec).build(wavelength)
