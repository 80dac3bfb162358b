"""How a request describes the transmit chains: their measured gains, and the error that is left."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Discriminator, Tag, model_validator

from beamfocus.model.types import Complex
from beamfocus.schema.fields import (
    Decibels,
    Degrees,
    Document,
    Flat,
    Number,
    as_flat,
    branch,
    fault,
    to_complex,
)

_PARTS = branch("parts")
_POLAR = branch("polar")


class ComplexList(Document):
    """Complex numbers, as two lists of one length."""

    real: Flat[Number]
    """The real parts."""
    imag: Flat[Number]
    """The imaginary parts."""

    @model_validator(mode="after")
    def _same_length(self) -> "ComplexList":
        if len(self.real) != len(self.imag):
            raise fault(f"There are {len(self.real)} real parts but {len(self.imag)} imaginary ones", "imag")
        return self

    def values(self) -> Complex:
        return to_complex(self.real, self.imag)


class PolarList(Document):
    """Complex numbers, as levels and phases. Either may be left out."""

    gain_db: Flat[Decibels] | None = None
    """20 log10 of each amplitude. 0 by default."""
    phase_deg: Flat[Degrees] | None = None
    """0 by default."""

    @model_validator(mode="after")
    def _same_length(self) -> "PolarList":
        if not self.gain_db and not self.phase_deg:
            raise fault("Send gain_db, phase_deg or both; or else real and imag")
        if self.gain_db and self.phase_deg and len(self.gain_db) != len(self.phase_deg):
            raise fault(f"There are {len(self.gain_db)} gains but {len(self.phase_deg)} phases", "phase_deg")
        return self

    def values(self) -> Complex:
        return np.asarray(
            10 ** (np.array(self.gain_db or 0) / 20) * np.exp(1j * np.radians(self.phase_deg or 0))
        )


def _spelling(data: Any) -> str:
    if not isinstance(data, dict):
        return _POLAR if isinstance(data, PolarList) else _PARTS
    return _PARTS if any(str(name).lower().startswith(("re", "im")) for name in data) else _POLAR


def _with_units(data: Any) -> Any:
    """Bare real numbers might be linear, dB or degrees. Complex ones can only be linear."""
    if (
        isinstance(data, dict)
        and data.keys() & ComplexList.model_fields
        and data.keys() & PolarList.model_fields
    ):
        raise fault("Send either real and imag, or gain_db and phase_deg")
    if not isinstance(data, list | tuple):
        return data
    values = as_flat(data)
    if any(isinstance(each, complex) for each in values) and all(
        isinstance(each, int | float | complex) for each in values
    ):
        return np.array(values)
    raise fault("Say what these numbers are: send an object with real and imag, or gain_db, or phase_deg")


AnyGains = Annotated[
    Annotated[ComplexList, Tag(_PARTS)] | Annotated[PolarList, Tag(_POLAR)],
    Discriminator(_spelling),
    BeforeValidator(_with_units),
]
