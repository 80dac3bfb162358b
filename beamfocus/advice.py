"""Warnings that tell a user what to do about a result."""

from collections.abc import Iterator

import numpy as np

from beamfocus.doubts.regions import overlapping
from beamfocus.model.notice import Notice
from beamfocus.model.scene import Scene
from beamfocus.model.types import Complex
from beamfocus.naming import some
from beamfocus.schema.units import decibels
from beamfocus.solver.control import Control
from beamfocus.solver.design import Design, Options
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.guarantee import Guarantee
from beamfocus.solver.methods.exact.strategy import WIDE_GAP_DB
from beamfocus.solver.reliability import Trials

# Conjugated weights look right if they do this many times better, and their elements add up to this many
# times what random phases would.
_FAR_BETTER, _COHERENT = 10, 4

POINTS_LEFT_OUT = Notice(
    "points_left_out", "time_limit_s ran out before the points' powers were known. Raise it, or send fewer."
)


def about_design(
    scene: Scene, design: Design, powers: list[float], control: Control, gap_goal_db: float, slot: int | None
) -> Iterator[Notice]:
    yield from design.notices
    guarantee, within_db = design.proved, Options(gap_goal_db=gap_goal_db).proof_within_db
    lowest = guarantee.lowest
    if control.cut_short:
        yield Notice(
            "time_limit_reached",
            "time_limit_s ran out. These are the best weights so far, and their guarantee holds. "
            "Raise it for better ones.",
        )
    if design.sdr and design.sdr.design_sinr > lowest * 10**0.1:
        holds = f"only {decibels(lowest):.1f} dB" if lowest else "nothing"
        detail = (
            f"The relaxation promises {decibels(design.sdr.design_sinr):.1f} dB, but {holds} holds on the "
            "true channel. Use the `exact` method."
        )
        yield Notice("linearization_invalid", detail)
    # With reflections, a wide gap is most often the bound's own, and there is nothing to do about it.
    is_wide = (design.upper_bound or 0) > lowest * 10 ** (max(WIDE_GAP_DB, gap_goal_db) / 10)
    if is_wide and not scene.has_reflections:
        yield Notice("gap_wide", _gap_detail(scene, design))
    if nothing := [user.id for user, sinr in zip(scene.users, guarantee.sinr, strict=True) if not sinr]:
        yield Notice("no_guarantee", _no_guarantee_detail(nothing, guarantee))
    # Where two regions share a point, no weights give both users more than 0 dB.
    if min(guarantee.sinr) < 1.001:
        yield from overlapping(scene.users)
    if scene.radio.rounds and (
        silent := [str(user.id) for user, power in zip(scene.users, powers, strict=True) if not power]
    ):
        detail = f"All weights of user(s) {', '.join(silent)} are 0. Use more bits, or fewer users."
        yield Notice("user_silenced", detail)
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
        yield Notice("guarantee_loose", detail)


def about_given_weights(scene: Scene, weights: Complex) -> tuple[Notice, ...]:
    loads, radio, notices = np.sum(np.abs(weights) ** 2, axis=0), scene.radio, []
    excess = loads.sum() / radio.total_power
    if radio.antenna_power is not None:
        excess = max(excess, np.max(loads / radio.antenna_power))
    if excess > 1 + 1e-6:
        notices.append(
            Notice(
                "power_limit_exceeded",
                f"The precoders are {decibels(excess):.2f} dB over a power limit. They were evaluated "
                "as given.",
            )
        )
    if loads[~scene.array.working].any():
        notices.append(
            Notice(
                "disabled_element_driven", "A disabled element has a weight. It was taken to radiate nothing."
            )
        )
    return tuple(notices)


def about_convention(link: Downlink, weights: Complex) -> tuple[Notice, ...]:
    given, other = (link.lowest_level(each, link.estimates) for each in (weights, weights.conj()))
    waves = link.estimates * weights.conj()
    focus = np.abs(waves.sum(axis=1)) ** 2 / (np.sum(np.abs(waves) ** 2, axis=1) + 1e-300)
    if other <= _FAR_BETTER * given or focus.mean() < min(_COHERENT, link.element_count / 2):
        return ()
    amount = f"{decibels(other / given):.0f} dB" if given else "far"
    detail = (
        f"At the users' estimates, the conjugates of these precoders do {amount} better. If they were made "
        "with the other sign, change `convention`. They were evaluated as given."
    )
    return (Notice("convention_suspect", detail),)


def about_trials(trials: Trials) -> tuple[Notice, ...]:
    if trials.done == trials.wanted:
        return ()
    outcome = "is more cautious than it need be" if trials.levels else "is left out"
    detail = (
        f"time_limit_s ran out after {trials.done:,} of {trials.wanted:,} trials, so reliable_sinr_db "
        f"{outcome}. Raise it, or lower reliability."
    )
    return (Notice("trials_cut_short", detail),)


def _no_guarantee_detail(users: list[str | int], guarantee: Guarantee) -> str:
    found = f"Nothing is proved for user(s) {some(users)}"
    if not guarantee.complete:
        return f"{found}, since time_limit_s ran out. Raise it, or send gap_goal_db."
    return (
        f"{found}: somewhere in the region, the signal can vanish. Send a smaller region, or `reliability` "
        "for the level that is usually met."
    )


def _gap_detail(scene: Scene, design: Design) -> str:
    found = (
        f"After {design.start_count} start{'s' * (design.start_count != 1)} the guarantee is over "
        f"{WIDE_GAP_DB} dB below the upper bound, which may itself be loose."
    )
    if scene.radio.rounds or scene.radio.constant_modulus or scene.radio.hybrid:
        return f"{found} The bound ignores the limits in `weights`; looser ones would narrow the gap."
    span = max(scene.beamwidths)
    if (squint := max(scene.band_beamwidths)) > span:
        return f"{found} Try another seed, or narrower sub-bands: this band spans {squint:.1f} beamwidths."
    widest = scene.users[scene.beamwidths.index(span)]
    return (
        f"{found} Try another seed, or a smaller region for user {widest.id}, which spans {span:.1f} "
        "beamwidths."
    )


def _bottleneck(
    scene: Scene, guarantee: Guarantee, powers: list[float], slot: int | None
) -> Iterator[Notice]:
    """One user far below the rest or, where all are level, one that takes nearly all the power."""
    if len(powers) < 2:
        return
    weakest, second, *_ = sorted(range(len(powers)), key=guarantee.sinr.__getitem__)
    hungriest, total = powers.index(max(powers)), sum(powers)
    if guarantee.sinr[second] > 2 * guarantee.sinr[weakest]:
        user, cause = scene.users[weakest], "is guaranteed at least 3 dB less than any other"
    elif powers[hungriest] * (len(powers) - 1) > 10 * (total - powers[hungriest]):
        user, cause = scene.users[hungriest], f"takes {powers[hungriest] / total:.0%} of the power"
    else:
        return
    if slot is None:
        detail = (
            f"User {user.id} {cause}, and holds the rest back. Serve it in a slot of its own, with `slots`, "
            "or localise it better."
        )
    else:
        detail = f"In slot {slot}, user {user.id} {cause}, and holds that slot back. Localise it better."
    yield Notice("bottleneck_user", detail)
