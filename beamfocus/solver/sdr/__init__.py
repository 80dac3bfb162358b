"""`sdr`: the paper's Algorithm 1, in a reduced form whose size does not grow with the array."""

from beamfocus.solver.sdr.method import sdr

__all__ = ["sdr"]
