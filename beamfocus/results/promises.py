"""From the model's reliable levels to those that are promised: corrected, lowered or withheld."""

import math
from dataclasses import replace
from typing import Any

from beamfocus.model.scene import Scene
from beamfocus.planning.solving import Group, Solved
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.numerics.linalg import energy
from beamfocus.solver.percentile.channels import channel_source
from beamfocus.solver.percentile.reliability import Level

_WITHHELD = Level(0.0, 0.0, None, [])


def as_promised(slot: Solved[Any], scene: Scene, group: Group) -> Solved[Any]:
    """The slot with its promised levels. `scene` has its `group` of users, with the targets as asked."""
    if not slot.trials:
        return slot
    trials = slot.trials._replace(levels=[_promised(slot, *each) for each in enumerate(slot.trials.levels)])
    if any(scene.users[user].reduction_db for user in group):
        slot = replace(slot, link=Downlink.of(scene.of_some(group), slot.link.power))
    return slot.with_trials(trials)


def _promised(slot: Solved[Any], index: int, level: Level) -> Level:
    user = slot.link.scene.users[index]
    if user.outside_m:
        return _WITHHELD
    if not (user.reduction_db and level.sinr):
        return level
    sinr = level.sinr / 10 ** (user.extrapolation_db / 10)
    correction_db = user.correction_db
    if correction_db < 0:
        ceiling = channel_source(slot.link).median_snr(index) * energy(slot.design.weights.ravel())
        correction_db = max(correction_db, 10 * math.log10(sinr / max(ceiling, sinr)))
    corrected = sinr / 10 ** (correction_db / 10)
    return level._replace(sinr=corrected, correction_db=correction_db if user.correction_db else None)
