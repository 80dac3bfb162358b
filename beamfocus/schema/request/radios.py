"""How a request says what its radio can send."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from beamfocus.model.radio import Wiring
from beamfocus.schema.fields import OR_NULL, Choice, Count, Document, Flat, Whole, branch, fault

_NAMED = branch("named")
_EACH = branch("each")
PhaseBits = Annotated[Whole, Field(ge=1, le=32)]


def _named_or_each(data: Any) -> str:
    return _NAMED if isinstance(data, str) else _EACH


class HybridSpec(Document):
    """A few RF chains, each of which reaches its elements through phase shifters."""

    rf_chains: Count
    """How many. More users than this need `slots`."""
    wiring: Annotated[
        Annotated[Literal["full", "subarrays"], Choice, Tag(_NAMED)] | Annotated[Flat[Whole], Tag(_EACH)],
        Discriminator(_named_or_each),
    ]
    """`full`, `subarrays` (equal runs of elements), or each element's chain, counted from 0."""
    phase_bits: PhaseBits | None = None
    """The shifters' phases are multiples of 360° / 2^bits."""

    def check(self, elements: int) -> None:
        chains = self.rf_chains
        at = ("weights", "hybrid")
        if chains > elements:
            raise fault(f"Send at most one chain for each of the {elements} elements", *at, "rf_chains")
        if self.wiring == "subarrays" and elements % chains:
            detail = f"{elements} elements make no {chains} equal subarrays. List each element's chain"
            raise fault(detail, *at, "rf_chains")
        if isinstance(self.wiring, list):
            if len(self.wiring) != elements:
                raise fault(
                    f"Send a chain for each of the {elements} elements, not {len(self.wiring)}", *at, "wiring"
                )
            for place, chain in enumerate(self.wiring):
                if not 0 <= chain < chains:
                    raise fault(
                        f"There is no chain {chain}. They count from 0 to {chains - 1}", *at, "wiring", place
                    )
            if idle := set(range(chains)) - set(self.wiring):
                raise fault(f"Chain {min(idle)} has no element. Send fewer rf_chains", *at, "wiring")

    def build(self, elements: int) -> Wiring:
        if self.wiring == "full":
            return Wiring(np.ones((self.rf_chains, elements), bool), self.phase_bits)
        own = (
            np.arange(elements) * self.rf_chains // elements
            if self.wiring == "subarrays"
            else np.array(self.wiring)
        )
        return Wiring(own == np.arange(self.rf_chains)[:, None], self.phase_bits)


class WeightsSpec(Document):
    """What the radio can send."""

    constant_modulus: bool = False
    """Within a user's precoder, all working elements have one magnitude."""
    phase_bits: PhaseBits | None = None
    """Phases are multiples of 360° / 2^bits."""
    iq_bits: Annotated[Whole, Field(ge=2, le=32)] | None = None
    """Real and imaginary parts are signed integers of this many bits, times `iq_scale`."""
    iq_headroom: Annotated[bool, OR_NULL] = True
    """The streams' magnitudes, summed on any element, fit `iq_bits` and an `iq16` file."""
    hybrid: HybridSpec | None = None
    """For an array with fewer RF chains than elements."""

    @model_validator(mode="after")
    def _one_kind(self) -> "WeightsSpec":
        if self.iq_bits and (self.constant_modulus or self.phase_bits):
            raise fault("Send either iq_bits, or constant_modulus and phase_bits", "iq_bits")
        for field in ("constant_modulus", "phase_bits", "iq_bits") if self.hybrid else ():
            if getattr(self, field):
                detail = "A hybrid array's weights are sums over its chains, so they cannot have this"
                raise fault(f"{detail}. For the steps of its shifters, send hybrid.phase_bits", field)
        return self
