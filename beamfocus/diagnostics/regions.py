"""Regions that may not hold their users, or that share a point."""

from collections.abc import Callable, Iterable
from itertools import combinations

from beamfocus.diagnostics.codes import Warnings, warning
from beamfocus.model.receivers import User
from beamfocus.model.region import Fix
from beamfocus.model.scene import Scene
from beamfocus.schema.naming import some
from beamfocus.schema.request.requests import AnyRequest

# A confidence of just 90% comes back from the quantile a little short.
_CONFIDENT = 0.9 - 1e-9


def _named(scene: Scene, matches: Callable[[Fix], bool]) -> str:
    found = {
        noun: [each.id for each in regions if matches(each.fix)]
        for noun, regions in (("user", scene.users), ("zone", scene.zones))
    }
    return " and ".join(f"{noun}(s) {some(ids)}" for noun, ids in found.items() if ids)


def assumed_heights(request: AnyRequest, scene: Scene) -> Warnings:
    if names := _named(scene, lambda fix: fix.z_is_unused):
        detail = (
            f"The covariance of {names} says that z is not used, "
            "so the region is level, at the position's z. The guarantee holds at that height only. "
            "Send z's true variance or, where z is 0, user_height_m."
        )
        yield warning("height_assumed", detail)


def low_confidence(request: AnyRequest, scene: Scene) -> Warnings:
    shares = [share for each in scene.users + scene.zones if (share := each.fix.share) is not None]
    if min(shares, default=1) < _CONFIDENT:
        names = _named(scene, lambda fix: fix.share is not None and fix.share < _CONFIDENT)
        detail = (
            f"The region of {names} holds the true position as little as {min(shares):.0%} of the time, and "
            "outside it nothing is guaranteed. Send a confidence of 95 or more beside it."
        )
        yield warning("confidence_low", detail)


def zones_on_users(request: AnyRequest, scene: Scene) -> Warnings:
    for zone in scene.zones:
        if users := [user.id for user in scene.users if zone.region.overlaps(user.region)]:
            detail = (
                f"Zone {zone.id} overlaps the region of user(s) {some(users)}, whose signal can then be no "
                "stronger than the cap. Move the zone, or localise the user better."
            )
            yield warning("zone_overlaps_user", detail)


def overlapping(users: Iterable[User]) -> Warnings:
    """Warns of users who are served at once and whose regions overlap."""
    pairs = [f"{a.id} and {b.id}" for a, b in combinations(users, 2) if a.region.overlaps(b.region)]
    if pairs:
        detail = (
            f"The regions of users {some(pairs, '; ')} overlap, so no weights can "
            "guarantee 0 dB. Serve them in different `slots`, or localise them better."
        )
        yield warning("regions_overlap", detail)
