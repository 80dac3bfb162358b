"""The guarantee: a proof of each user's lowest SINR over its region. Nothing else states a worst case."""

from beamfocus.solver.guarantee.proof import Guarantee, certify, certify_above

__all__ = ["Guarantee", "certify", "certify_above"]
