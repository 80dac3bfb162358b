"""What can be sent. Each kind has unknowns to optimise, a projection, and steps to round to."""

from beamfocus.solver.downlink import Downlink
from beamfocus.solver.transmitter.base import Transmitter
from beamfocus.solver.transmitter.digital import Digital
from beamfocus.solver.transmitter.hybrid import Hybrid
from beamfocus.solver.transmitter.phased import Phased

_KINDS: tuple[type[Transmitter], ...] = (Hybrid, Phased, Digital)


def transmitter_of(link: Downlink) -> Transmitter:
    """The first kind that fits the scene's radio."""
    return next(kind for kind in _KINDS if kind.fits(link.scene.radio))(link)
