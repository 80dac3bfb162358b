"""Warnings about a guarantee that is poor, loose, or far from its bound."""

from beamfocus.diagnostics.codes import Warnings, warning
from beamfocus.diagnostics.regions import overlapping
from beamfocus.model.scene import Scene
from beamfocus.planning.solving import Solved
from beamfocus.schema.naming import some
from beamfocus.schema.units import decibels
from beamfocus.solver.design import Design, Options
from beamfocus.solver.methods.exact.strategy import WIDE_GAP_DB
from beamfocus.solver.numerics.linalg import energies
from beamfocus.solver.worst_case.guarantee import Guarantee


def about_proof(solved: Solved[Guarantee], gap_goal_db: float, slot: int | None) -> Warnings:
    scene = solved.link.scene
    design = solved.design
    guarantee = design.assessment
    lowest = guarantee.lowest
    powers = energies(design.weights).tolist()
    within_db = Options(gap_goal_db=gap_goal_db).proof_within_db
    if design.sdr and design.sdr.design_sinr > lowest * 10**0.1:
        holds = f"only {decibels(lowest):.1f} dB" if lowest else "nothing"
        detail = (
            f"The relaxation promises {decibels(design.sdr.design_sinr):.1f} dB, but {holds} holds on the "
            "true channel. Use the `exact` method."
        )
        yield warning("linearization_invalid", detail)
    # With reflections, a wide gap is most often the bound's own, and there is nothing to do about it.
    is_wide = (design.bound.level or 0) > lowest * 10 ** (max(WIDE_GAP_DB, gap_goal_db) / 10)
    # Nor does the bound know that a zone's cap holds reliably, and not just on average.
    if is_wide and not scene.has_reflections and not (scene.zones and scene.diffuse):
        yield warning("gap_wide", _gap_detail(scene, design))
    if nothing := [user.id for user, sinr in zip(scene.users, guarantee.sinr, strict=True) if not sinr]:
        yield warning("no_guarantee", _no_guarantee_detail(nothing, guarantee))
    # Where two regions share a point, no weights give both users more than 0 dB.
    if min(guarantee.sinr) < 1.001:
        yield from overlapping(scene.users)
    # Without a whole proof, the lowest may only be the one that time left out. Unequal targets are meant to
    # differ.
    if guarantee.complete and max(guarantee.targets) == 1:
        yield from _bottleneck(scene, guarantee, powers, slot)
    if any(
        seen > max(proven * 10 ** (within_db / 10), proven + 1e-4)
        for seen, proven in zip(guarantee.worst_sinr, guarantee.sinr, strict=True)
    ):
        cause = (
            "the SNR or the coordinates are too large" if guarantee.complete else "time_limit_s left no time"
        )
        detail = (
            f"The guarantee holds, but may be over {within_db:g} dB below the true worst case: "
            f"{cause} for a tighter proof."
        )
        yield warning("guarantee_loose", detail)


def _no_guarantee_detail(users: list[str | int], guarantee: Guarantee) -> str:
    found = f"Nothing is proved for user(s) {some(users)}"
    if not guarantee.complete:
        return f"{found}, since time_limit_s ran out. Raise it, or send gap_goal_db."
    return (
        f"{found}: somewhere in the region, the signal can vanish. Send a smaller region, or `method: "
        "stochastic` for a `reliability`: the level that is usually met."
    )


def _gap_detail(scene: Scene, design: Design[Guarantee]) -> str:
    found = (
        f"After {design.start_count} start{'s' * (design.start_count != 1)} the guarantee is over "
        f"{WIDE_GAP_DB} dB below the upper bound, which may itself be loose."
    )
    if scene.radio.rounds or scene.radio.constant_modulus or scene.radio.hybrid:
        return f"{found} The bound ignores the limits in `weights`; looser ones would narrow the gap."
    widest = max(scene.users, key=scene.beamwidths)
    span = scene.beamwidths(widest)
    if (squint := max(map(scene.band_beamwidths, scene.users))) > span:
        return f"{found} Try another seed, or narrower sub-bands: this band spans {squint:.1f} beamwidths."
    return (
        f"{found} Try another seed, or a smaller region for user {widest.id}, which spans {span:.1f} "
        "beamwidths."
    )


def _bottleneck(scene: Scene, guarantee: Guarantee, powers: list[float], slot: int | None) -> Warnings:
    """One user far below the rest or, where all are level, one that takes nearly all the power."""
    if len(powers) < 2:
        return
    weakest, second, *_ = sorted(range(len(powers)), key=guarantee.sinr.__getitem__)
    hungriest = powers.index(max(powers))
    total = sum(powers)
    if guarantee.sinr[second] > 2 * guarantee.sinr[weakest]:
        user = scene.users[weakest]
        cause = "is guaranteed at least 3 dB less than any other"
    elif powers[hungriest] * (len(powers) - 1) > 10 * (total - powers[hungriest]):
        user = scene.users[hungriest]
        cause = f"takes {powers[hungriest] / total:.0%} of the power"
    else:
        return
    if slot is None:
        detail = (
            f"User {user.id} {cause}, and holds the rest back. Serve it in a slot of its own, with `slots`, "
            "or localise it better."
        )
    else:
        detail = f"In slot {slot}, user {user.id} {cause}, and holds that slot back. Localise it better."
    yield warning("bottleneck_user", detail)
