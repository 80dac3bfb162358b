"""The guarantee: a proof of the lowest SINR over each region. Nothing else states a worst case."""

from beamfocus.solver.worst_case.guarantee.proof import ROUGH, Guarantee, Peaks, certify
from beamfocus.solver.worst_case.guarantee.region import TIGHT, TIGHT_DB, Precision
from beamfocus.solver.worst_case.guarantee.zones import prove_zones

__all__ = ["ROUGH", "TIGHT", "TIGHT_DB", "Guarantee", "Peaks", "Precision", "certify", "prove_zones"]
