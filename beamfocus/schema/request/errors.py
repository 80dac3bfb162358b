"""How a request describes what it does not know of the array and the air."""

from typing import Annotated

from beamfocus.schema.fields import Document, number


class CalibrationError(Document):
    """The rms errors that are left after calibration."""

    phase_deg: Annotated[float, number(0, 120)] = 0
    """Of each element's phase, independent from one to the next."""
    gain_db: Annotated[float, number(0, 10)] = 0
    """Of each element's gain, likewise."""
    panel_phase_deg: Annotated[float, number(0, 180)] = 0
    """Of each panel's phase. 180 means that the panels are not synchronised. It has no proof."""


class PoseErrorSpec(Document):
    """How well each panel's place and turn are known: the rms for each axis."""

    position_m: Annotated[float, number(0, 100)] = 0
    """Of its middle."""
    rotation_deg: Annotated[float, number(0, 45)] = 0
    """About its middle."""

    @property
    def matters(self) -> bool:
        return bool(self.position_m or self.rotation_deg)


class BlockageSpec(Document):
    """Each path from each panel is weakened by chance, on its own."""

    probability: Annotated[float, number(0, 1)]
    """From 0 to 1."""
    loss_db: Annotated[float, number(0, 200)]
    """What a blocked path loses. A body takes about 20 dB at 28 GHz."""

    @property
    def matters(self) -> bool:
        return bool(self.probability and self.loss_db)
