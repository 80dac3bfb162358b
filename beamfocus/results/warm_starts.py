"""What a solve takes over from a stream's last result."""

from beamfocus.model.scene import Scene
from beamfocus.planning.grouping import Grouping
from beamfocus.schema.replies.result import Result, UserResult
from beamfocus.schema.request.layouts import in_three_dimensions
from beamfocus.solver.design import WarmStart


def warm_start(scene: Scene, previous: Result) -> WarmStart | None:
    """The last result as a start, if it served these users at once, in any order, with a beam for each."""
    rows = {user.id: row for row, user in enumerate(previous.users)}
    if (
        previous.slots
        or previous.precoders.shape != (len(scene.users), len(scene.array))
        or any(user.id not in rows for user in scene.users)
    ):
        return None
    order = [rows[user.id] for user in scene.users]
    weights = previous.transmit_weights[order]
    users = [previous.users[row] for row in order]
    if previous.promised_db(previous) is None or not weights[:, scene.array.working].any(axis=1).all():
        return None
    reached = min(
        10 ** (_modelled_db(previous, before) / 10) / user.target
        for before, user in zip(users, scene.users, strict=True)
    )
    centers = in_three_dimensions([user.position for user in users])
    cut_short = any(warning.code == "time_limit_reached" for warning in previous.warnings)
    searched = (previous.starts or 0) > 1 and not cut_short
    return WarmStart(weights, centers, reached * scene.least_target, previous.gap_db or 0.0, searched)


def _modelled_db(result: Result, user: UserResult) -> float:
    """A user's promise, before any reports corrected it."""
    return (result.promised_db(user) or 0) + (0 if result.has_proof else user.correction_db or 0)


def earlier_grouping(scene: Scene, previous: Result, most: int) -> Grouping | None:
    """The last result's slots, if it has just these users and its slots are small enough."""
    places = {user.id: place for place, user in enumerate(scene.users)}
    if not previous.slots or places.keys() != {user.id for user in previous.users}:
        return None
    groups = [tuple(sorted(places[user] for user in slot.users)) for slot in previous.slots]
    return sorted(groups) if max(map(len, groups)) <= most else None
