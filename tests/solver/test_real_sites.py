"""Edges, later bounces, boxes that let a part through, and surfaces that are a little off."""

from itertools import product

import numpy as np
import pytest
from scipy.special import fresnel

import beamfocus
from beamfocus.scenarios import EXAMPLES
from beamfocus.solver.percentile.propagation.utd import diffracted
from tests.physics import World, db, warning_codes
from tests.real_sites import FULL, full_site, on_full_site
from tests.scenes import SITES, disc, on_traced_channels, site_case, site_request, small

LAB = EXAMPLES["lab"].request
FLOOR = {"point": [0, 0, -2], "normal": [0, 0, 1], "loss_db": 6}
WALL = {"point": [9, 0, 0], "normal": [1, 0, 0], "loss_db": 6}
PANEL = {"kind": "upa", "rows": 8, "columns": 8}
ONE = {"kind": "ula", "elements": 1}
# It hides all with x > 0 beyond it, and its other edges are far away.
SCREEN = {"min": [0, 5, -300], "max": [300, 5, 300]}
# docs/rooms.md gives their causes. They must get no worse.
KNOWN_MISSES = {("room-in-sight", "traced"): 0.75, ("room-pillar", "objects"): 0.6}
NO_SCATTER = {"k_factor_db": 200}


def mean_power(request, count=20_000):
    return np.mean(np.abs(beamfocus.draw_channels(request, count)[0]) ** 2, axis=0)


def free_space(request):
    return np.abs(beamfocus.channel(request, [request["users"][0]["position"]])[0]) ** 2


@pytest.mark.parametrize("kr", [30, 300])
@pytest.mark.parametrize("sign", [-1, 1], ids=["soft", "hard"])
def test_utd_is_sommerfelds_solution_in_a_half_planes_shadow(kr, sign):
    source, receivers = 1.0, np.linspace(1.02 + np.pi, 6.2, 40)

    def wave(angle):
        sines, cosines = fresnel(-2 * np.sqrt(kr / np.pi) * np.cos(angle / 2))
        return np.exp(1j * kr * np.cos(angle)) * (0.5 - cosines - 1j * (0.5 - sines)) / np.sqrt(2)

    exact = np.abs(wave(receivers - source) + sign * wave(receivers + source))
    angles = np.array([np.full(40, source), receivers])
    assert diffracted(np.full(40, 2.0), angles, np.full(40, kr), np.full((2, 40), sign)) == pytest.approx(
        exact, rel=1e-6
    )


@pytest.mark.parametrize("yaw", [0, 20])
@pytest.mark.parametrize("x", [0.02, 0.3, 1])
def test_a_person_diffracts_as_a_knife_edge_and_its_doubt_grows_with_the_loss(x, yaw):
    turn = np.radians(yaw)
    middle = np.array([150 * np.cos(turn), 5 + 150 * np.sin(turn), 0])
    half = np.array([150, 0, 300])
    screen = {
        "min": (middle - half).tolist(),
        "max": (middle + half).tolist(),
        "yaw_deg": yaw,
    }
    request = small(array=ONE, users=[disc([x, 10], 0)], objects=[screen], **NO_SCATTER)
    sines, cosines = fresnel(np.sqrt(4 * (5 + np.hypot(x, 5) - np.hypot(x, 10)) / World(request).wavelength))
    knife_edge = db(((0.5 - cosines) ** 2 + (0.5 - sines) ** 2) / 2)
    drawn = db(np.abs(beamfocus.draw_channels(request, 20_000)[0, :, 0]) ** 2 / free_space(request))
    assert np.median(drawn) == pytest.approx(knife_edge, abs=0.3)
    assert np.std(drawn) == pytest.approx(np.clip(0.4 * (-knife_edge - 6), 3, 6), abs=0.3)
    assert not beamfocus.draw_channels(request | {"ideal_site": True}, 1).any()


def test_a_beam_round_an_edge_aims_at_the_edge_and_says_so():
    request = small(users=[disc([1.5, 10], 0.1)], objects=[SCREEN | {"name": "screen"}])
    result = beamfocus.solve(request)
    (path,) = result.users[0].paths
    assert (path.off, path.edges) == (["an edge of object 0 (screen)"], [0])
    assert path.via[0] == pytest.approx([0, 5, 0], abs=1e-9)
    assert "goes round an edge of object 0 (screen)" in result.warnings[0].detail
    at_edge, at_user = np.abs(beamfocus.channel(request, [[0, 10.2], [1.5, 10]]) @ result.precoders[0])
    assert at_edge > 3 * at_user


def test_an_edges_path_may_go_off_a_plane_too():
    request = small(array=ONE, users=[disc([0.3, 10], 0)], objects=[SCREEN], reflectors=[FLOOR])
    paths = beamfocus.scene(request | {"users": [disc([0.3, 10, 1], 0)]}).users[0].paths
    (bounced,) = [path for path in paths if len(path.via) == 2]
    assert (bounced.off[0], bounced.edges, bounced.via[0][2]) == ("reflector 0", [1], pytest.approx(-2))
    assert bounced.loss_db == pytest.approx(paths[0].loss_db + 6, abs=0.5)


def test_a_box_lets_through_what_two_sheets_do():
    wood = {"material": "wood", "thickness_m": 0.02}
    request = small(array=ONE, users=[disc([4, 9], 0)], bounces=1, **NO_SCATTER)
    sheet = {"min": [-300, 4, -300], "max": [300, 4, 300]} | wood
    one = mean_power(request | {"objects": [sheet], "ideal_site": True}, 1) / free_space(request)
    box = request | {"objects": [sheet | {"max": [300, 4.5, 300]}]}
    assert mean_power(box, 128) / free_space(request) == pytest.approx(one**2, rel=0.01)
    assert not beamfocus.draw_channels(box | {"ideal_site": True}, 1).any()


@pytest.mark.parametrize("loss_db", [4, 8])
def test_a_rooms_later_bounces_have_the_covariance_of_its_images(loss_db):
    size, place, surface = np.array([7, 5, 3]), np.array([5, 1.5, 1]), {"loss_db": loss_db}
    room = {"min": [0, 0, 0], "max": size.tolist(), "walls": surface, "floor": surface, "ceiling": surface}
    array = {"kind": "upa", "rows": 4, "columns": 4, "center": [1, 2.8, 2.2], "facing": [1, 0, 0]}
    request = small(array=array, room=room, users=[disc(place.tolist(), 0)], bounces=1, **NO_SCATTER)
    counts = np.array(list(product(range(-12, 13), repeat=3)))
    images = np.where(counts % 2, (counts + 1) * size - place, counts * size + place)
    orders = np.abs(counts).sum(axis=1)
    waves = World(request).channel(images) * 10 ** (-loss_db / 20 * orders)[:, None]
    whole, later = (each.conj().T @ each for each in (waves, waves[orders > 1]))
    drawn = beamfocus.draw_channels(request, 200_000)[0]
    assert np.linalg.norm(drawn.conj().T @ drawn / len(drawn) - whole) < 0.15 * np.linalg.norm(later)


def test_a_floor_that_is_off_turns_each_antennas_phase_by_its_own_angle():
    array = {"kind": "custom", "positions": [[0, 0, 0], [6, 0, 0]]}
    request = small(
        carrier_hz=3.5e9, array=array, reflectors=[FLOOR], users=[disc([0, 1, -1], 0)], **NO_SCATTER
    )
    world = World(request)
    direct, reflected = world.channel(np.array([[0, 1, -1], [0, 1, -3]])) * [[1], [0.5]]
    drawn = beamfocus.draw_channels(request | {"surface_error_m": 0.01}, 200_000)[0]
    found = np.mean(drawn[:, 0] * drawn[:, 1].conj()) - direct[0] * direct[1].conj()
    spread = 2 * 0.01 * 2 * np.pi / world.wavelength * (3 / np.sqrt(10) - 3 / np.sqrt(46))
    assert found / (reflected[0] * reflected[1].conj()) == pytest.approx(np.exp(-(spread**2) / 2), abs=0.03)


def test_a_site_without_a_proof_has_scatter_at_30_db_unless_it_gives_its_own():
    request = small(users=[disc([-3, 9], 0)], objects=[{"min": [90, -90, 0], "max": [90.1, -89.9, 0.1]}])
    for more, expected in (({}, 1e-3), ({"k_factor_db": 20}, 1e-2)):
        drawn = beamfocus.draw_channels(request | more, 4000)[0]
        assert np.mean(drawn.var(axis=0) / free_space(request)) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    ("changes", "has_proof"),
    [
        ({}, True),
        ({"reflectors": [FLOOR]}, True),
        ({"reflectors": [FLOOR, WALL]}, True),
        ({"reflectors": [FLOOR, WALL], "bounces": 1}, False),
        ({"reflectors": [FLOOR, FLOOR | {"point": [0, 0, 2]}]}, False),
        ({"reflectors": [FLOOR], "surface_error_m": 0.5}, False),
        ({"reflectors": [FLOOR], "array": PANEL | {"spacing_m": 0.3}}, False),
        ({"reflectors": [FLOOR], "array": PANEL | {"spacing_m": 0.3}, "surface_error_m": 0}, True),
    ],
)
def test_the_proof_stays_the_default_where_it_leaves_nothing_out(changes, has_proof):
    request = small(array=PANEL, users=[disc([1, 6], 0.01)]) | changes
    result = beamfocus.solve(request)
    assert (result.method, result.holds) == (("exact", "always") if has_proof else ("stochastic", None))
    assert beamfocus.solve(request | {"ideal_site": True, "surface_error_m": None}).holds == "always"


def test_exact_in_a_room_is_judged_by_trials_and_told_what_it_left_out():
    result = beamfocus.solve(LAB | {"objects": None, "method": "exact"})
    assert (result.worst_case_sinr_db, warning_codes(result)) == (None, ["not_designed_for"])
    assert "later bounces" in result.warnings[0].detail


def test_an_ideal_site_takes_no_surface_error():
    with pytest.raises(beamfocus.RequestError, match="/surface_error_m"):
        beamfocus.solve(LAB | {"ideal_site": True, "surface_error_m": 0.02})


@pytest.mark.parametrize("name", FULL)
@pytest.mark.parametrize("more_db", [0, pytest.param(20, marks=pytest.mark.slow)])
def test_the_promise_is_kept_on_each_traced_site(name, more_db):
    """With 120 points, a site that keeps 90% shows under 81% one time in a thousand."""
    request = full_site(name, more_db)
    found = on_full_site(name, beamfocus.solve(request))
    assert found.kept >= 0.81
    assert found.delivered - found.promised < 4


@pytest.mark.slow
def test_over_all_furnished_sites_it_keeps_its_promise_and_beats_rzf_on_the_same_knowledge():
    names = [name for name in FULL if name.startswith(("furnished", "turned"))]
    ours, baseline = (
        np.mean([on_full_site(name, beamfocus.solve(full_site(name) | more)) for name in names], axis=0)
        for more in ({}, {"method": "rzf"})
    )
    assert ours[2] >= 0.9
    assert ours[1] > baseline[1] + 3


@pytest.mark.parametrize(
    ("name", "source"),
    [(name, source) for name in SITES for source in ("objects", "traced") if site_case(name)[source]],
)
def test_the_promise_is_kept_from_boxes_and_from_probes(name, source):
    site = site_case(name)
    results = (beamfocus.solve(site_request(site, source) | {"seed": seed}) for seed in range(3))
    kept = np.mean([on_traced_channels(site, result)[1] for result in results])
    assert kept >= KNOWN_MISSES.get((name, source), 0.81)
