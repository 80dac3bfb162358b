"""Warnings about users whom the array cannot see, or the site does not cover."""

import math

from beamfocus.diagnostics.codes import Warnings, warning
from beamfocus.model.rays import ReceiverPaths
from beamfocus.model.receivers import User
from beamfocus.model.scene import Scene
from beamfocus.model.types import Complex
from beamfocus.schema.naming import some
from beamfocus.schema.request.requests import AnyRequest

# A direct path that keeps less than this share of its amplitude counts as blocked.
_IN_SIGHT = 0.5


def out_of_sight(user: User, seen: ReceiverPaths, beam: Complex | None = None) -> Warnings:
    if seen.direct_strength >= _IN_SIGHT:
        return
    obstacles = seen.obstacles()
    cause = f"is blocked by {some(obstacles)}" if obstacles else "is blocked in much of its region"
    found = f"The direct path to user {user.id} {cause}."
    if not (parts := seen.strongest(1, beam)):
        yield warning(
            "out_of_sight",
            f"{found} No other path reaches it. Send the surfaces that reflect, or more `bounces`.",
        )
        return
    ray = seen.ray(parts[0].path, parts[0].panel)
    corners = [", ".join(f"{each:.2f}" for each in corner) for corner in seen.array.from_local(ray.corners)]
    names = ray.via or [f"{'an edge at ' * (at in ray.edges)}({corner})" for at, corner in enumerate(corners)]
    way = (
        " and then ".join(f"{'round' if at in ray.edges else 'off'} {name}" for at, name in enumerate(names))
        or "straight"
    )
    verb = "Its best path goes" if beam is None else "Its signal goes"
    loss = f"{-20 * math.log10(ray.strength):.1f} dB"
    remedy = "For more, send a panel that can see it"
    yield warning("out_of_sight", f"{found} {verb} {way}, and loses {loss}. {remedy}.")


def outside_site(request: AnyRequest, scene: Scene) -> Warnings:
    nearest, remedy = ("surveyed point", "survey") if scene.map else ("probe", "trace")
    for noun, receivers, outcome in (
        ("User", scene.users, "it has weights but no level"),
        ("Zone", scene.zones, "its cap cannot be promised"),
    ):
        for each in receivers:
            if each.outside_m:
                detail = (
                    f"{noun} {each.id} is {each.outside_m:.3g} m from the nearest {nearest}, so {outcome}. "
                    f"Check its position and height, or {remedy} that place too."
                )
                yield warning("outside_site", detail)
