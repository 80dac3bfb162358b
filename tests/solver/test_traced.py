"""Paths from a ray tracer, which here is the tests' own brute force."""

import numpy as np
import pytest

import beamfocus
from beamfocus.scenarios import EXAMPLES
from beamfocus_worker.site_files import pack, unpack
from tests.air import assert_kept, sinrs_of
from tests.furniture import Furnished, grid, traced_by_hand
from tests.scenes import disc, small

LAB = EXAMPLES["lab"].request | {
    "ideal_site": True,
    "users": [disc([6, 3, 0.8], 0.1), disc([2.6, 1.4, 0.8], 0.1)],
}
PROBE = {"position": [0, 9, 0], "paths": [{"via": [], "loss_db": 0}]}


def traced(request, points):
    bare = {name: value for name, value in request.items() if name not in ("room", "objects")}
    return bare | {"traced": traced_by_hand(request, points)}


def codes(request):
    return [each.code for each in beamfocus.scene(request).warnings]


def test_a_probes_paths_hold_near_it_with_their_curvature():
    room = {"min": [0, 0, 0], "max": [8, 6, 3], "walls": {"loss_db": 3}, "floor": {"loss_db": 6}}
    request = LAB | {"room": room, "objects": [], "users": [disc([1.3, 2.5, 1.4], 0)]}
    waves = Furnished(request).waves(np.array([[1.3, 2.5, 1.4]]), np.zeros(1))[:, 0]
    drawn = beamfocus.draw_channels(traced(request, np.array([[1.5, 2.3, 1.2]])), 20_000)[0]
    expected = waves.conj().T @ waves
    assert np.abs(drawn.conj().T @ drawn / len(drawn) - expected).max() < 0.03 * np.abs(expected).max()


def test_the_promise_from_probes_is_kept_in_the_room_that_they_were_traced_in():
    request = LAB | {"bounces": 1, "reliability": 0.8, "users": [LAB["users"][0], disc([2.6, 1.1, 0.8], 0.1)]}
    result = beamfocus.solve(traced(request, grid([2, 1], [7, 4], 21, 0.8)))
    assert_kept(request, result, model=Furnished)
    assert result.reliable_sinr_db > beamfocus.solve(request).reliable_sinr_db - 0.5
    assert [each.code for each in result.warnings] == ["out_of_sight"]


def test_a_shadows_edge_across_the_panel_costs_under_a_decibel():
    """Probes from the panel's middle cannot know of it. It fills the second user's null."""
    request = LAB | {"bounces": 1, "reliability": 0.8}
    result = beamfocus.solve(traced(request, grid([2, 1], [7, 4], 21, 0.8)))
    delivered = np.quantile(sinrs_of(request, result, 1500, Furnished), 0.2, axis=1).min()
    assert 10 * np.log10(delivered) > result.reliable_sinr_db - 1


def test_between_a_lit_probe_and_a_dark_one_the_direct_path_is_not_counted_on():
    weak = {"via": [[4, 4.5, 0]], "loss_db": 20}
    lit = PROBE | {"paths": [*PROBE["paths"], weak]}
    dark = {"position": [0.5, 9, 0], "paths": [weak]}
    inside, edge = (
        beamfocus.solve(small(traced=[lit, dark], users=[disc([x, 9], 0.02)])).reliable_sinr_db
        for x in (-0.2, 0.22)
    )
    assert edge < inside - 15


def test_objects_beside_traced_paths_only_block():
    request = small(users=[disc([0, 9], 0)], traced=[PROBE], ideal_site=True)
    mirror = {"min": [1, 0, -1], "max": [2, 9, 1], "material": "metal"}
    person = {"min": [-0.5, 4, -1], "max": [0.5, 4.5, 1]}
    free = beamfocus.draw_channels(request, 4)
    assert np.allclose(beamfocus.draw_channels(request | {"objects": [mirror]}, 4), free)
    assert not beamfocus.draw_channels(request | {"objects": [person]}, 4).any()


def test_each_panel_has_its_own_probes():
    panels = [{"kind": "ula", "elements": 4, "center": [x, 0, 0]} for x in (-1, 1)]
    weaker = PROBE | {"panel": 1, "paths": [{"loss_db": 20}]}
    request = small(
        array={"kind": "panels", "panels": panels},
        users=[disc([0, 9], 0)],
        traced=[weaker, PROBE],
        k_factor_db=200,
    )
    ratios = np.abs(beamfocus.draw_channels(request, 1)[0, 0] / beamfocus.channel(request, [[0, 9]])[0])
    assert ratios == pytest.approx([1] * 4 + [0.1] * 4, rel=1e-3)
    with pytest.raises(beamfocus.RequestError, match="No probe has `panel`: 0"):
        beamfocus.solve(request | {"traced": [weaker]})


def test_a_user_far_from_every_probe_is_told():
    assert codes(small(traced=[PROBE], users=[disc([0.2, 9], 0.1)])) == []
    assert codes(small(traced=[PROBE], users=[disc([3, 9], 0.1)])) == ["outside_site"]


def test_a_user_beyond_the_probes_has_weights_but_no_level_and_the_others_keep_theirs():
    probes = [PROBE | {"position": [x, y, 0]} for x in range(4) for y in range(9, 12)]
    request = small(traced=probes, users=[disc([0.5, 9.5], 0.1), disc([3.9, 10], 0.1)])
    result = beamfocus.solve(request)
    inside, outside = result.users
    assert (inside.reliable_sinr_db > 10, outside.power_w > 0.2 * result.power_w) == (True, True)
    assert [result.reliable_sinr_db, outside.reliable_sinr_db, outside.mean_rate] == [None] * 3
    assert codes(request) == ["outside_site"]
    zone = disc([-2, 9], 0.1, max_power_dbm=-60)
    assert beamfocus.solve(request | {"protected": [zone]}).protected[0].power_dbm is None


@pytest.mark.parametrize("via", [[], [[4, 4, 0]]])
@pytest.mark.parametrize("off", [0, 0.004])
def test_a_paths_own_ends_are_no_corners(via, off):
    def solved(corners):
        probe = PROBE | {"paths": [{"via": corners, "loss_db": 3}]}
        return beamfocus.solve(small(traced=[probe], users=[disc([0.1, 9], 0.1)])).users

    assert solved([[off, 0, 0], *via, [off, 9, 0]]) == solved(via)


@pytest.mark.parametrize(
    "changes",
    [{}, {"objective": "min_power"}, {"weights": {"iq_bits": 8}}, {"slots": {"max_users": 1}}],
    ids=str,
)
def test_a_user_whom_no_path_reaches_gets_no_power_even_alone(changes):
    probes = [PROBE | {"paths": []}, PROBE | {"position": [5, 9, 0]}]
    users = [disc([0, 9], 0.01), disc([5, 9], 0.01)][: 1 + ("slots" in changes)]
    request = small(
        traced=[
            probe | {"position": [probe["position"][0] + dx, 9, 0]} for probe in probes for dx in (0, 0.1)
        ],
        users=users,
        **changes,
    )
    result = beamfocus.solve(request)
    assert (result.users[0].power_w, result.users[0].reliable_sinr_db) == (0, None)
    assert [slot.share for slot in result.slots or ()] in ([], [0, 1])
    for method in ("stochastic", "rzf"):
        assert "user_unserved" in [
            each.code for each in beamfocus.solve(request | {"method": method}).warnings
        ]


@pytest.mark.parametrize(
    ("probes", "words"),
    [
        ([PROBE] * 100_001, "The limit is 100000 probes"),
        ([PROBE | {"paths": PROBE["paths"] * 100}] * 6001, "The limit is 600000 paths in all"),
        ([PROBE | {"paths": PROBE["paths"] * 129}], "The limit is 128 paths to a probe"),
        ([PROBE | {"panel": 1}], "There is no panel 1"),
        ([PROBE | {"paths": [{"loss_db": float("nan")}]}], "/traced/0/paths/0/loss_db"),
    ],
    ids=range(5),
)
def test_refusals_name_the_cause(probes, words):
    with pytest.raises(beamfocus.RequestError, match=words):
        beamfocus.solve(small(traced=probes))


SCREEN = {"min": [0, 5, -300], "max": [300, 5, 300]}
RECORD = {"carrier_hz": 16e9, "polarization": "vertical", "panel_middles": [[0, 0, 0]], "probes": [PROBE]}


def test_a_traced_edge_stays_where_it_is_while_the_user_moves_and_a_mirror_does_not():
    bent = {"via": [[0, 5, 0]], "loss_db": 6}
    request = small(users=[disc([3.25, 8.8], 0)], k_factor_db=200, surface_error_m=0)
    wave = beamfocus.channel(request, [[0, 5 + np.hypot(3.25, 3.8)]])[0]
    matches = []
    for path in (bent | {"edges": [[0, 0, 1]]}, bent):
        probed = request | {"traced": [{"position": [3, 9, 0], "paths": [path]}]}
        drawn = beamfocus.draw_channels(probed, 1)[0, 0]
        matches.append(abs(np.vdot(wave, drawn)) / np.linalg.norm(wave) / np.linalg.norm(drawn))
        assert beamfocus.scene(probed).users[0].paths[0].edges == ([0] if "edges" in path else None)
    assert matches[0] > 0.9999
    assert matches[1] < 0.9


def test_a_design_relies_on_a_path_only_if_the_probes_round_it_have_it_too():
    def level(has_it, **more):
        """The strong path goes off a wall at x = 4."""
        probes = [
            {
                "position": [x, y, 0],
                "paths": [{"loss_db": 20}, {"via": [[4, 4 * y / (8 - x), 0]], "loss_db": 0}][
                    : 1 + has_it(x, y)
                ],
            }
            for x, y, _ in grid([-0.25, 8.75], [0.25, 9.25], 3, 0).tolist()
        ]
        return beamfocus.solve(
            small(users=[disc([0, 9], 0.01)], traced=probes, reliability=0.6, **more)
        ).reliable_sinr_db

    def only_the_nearest(x, y):
        return (x, y) == (0, 9)

    everywhere = level(lambda x, y: True)
    assert level(only_the_nearest) < everywhere - 8
    assert level(only_the_nearest, ideal_site=True) > everywhere - 1


def test_a_person_beside_traced_paths_diffracts_the_straight_one():
    request = small(array={"kind": "ula", "elements": 2}, users=[disc([0.2, 9], 0)], objects=[SCREEN])
    probed = request | {"traced": [PROBE | {"position": [0.2, 9, 0]}]}
    among_boxes, traced = (
        np.mean(np.abs(beamfocus.draw_channels(each, 40_000)) ** 2) for each in (request, probed)
    )
    assert traced / among_boxes == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"carrier_hz": 28e9}, "/carrier_hz", "traced at 1.6e+10 Hz"),
        ({"array": {"kind": "ula", "elements": 8, "center": [2, 0]}}, "/array", "Panel 0 is 2 m from"),
        (
            {"array": {"kind": "ula", "elements": 8, "polarization": "horizontal"}},
            "/array/polarization",
            "vertical",
        ),
        ({"traced": RECORD | {"panel_middles": [[0, 0, 0]] * 2}}, "/array", "2 panel(s)"),
        ({"traced": RECORD | {"probes": [PROBE | {"panel": 1}]}}, "/traced/probes/0/panel", "no panel 1"),
        ({"traced": {"probes": [PROBE]}}, "/traced/carrier_hz", "required"),
        (
            {"traced": [PROBE | {"paths": [{"loss_db": 0, "edges": [[0, 0, 1]]}]}]},
            "/traced/0/paths/0/edges",
            "0 corners",
        ),
    ],
)
def test_a_request_that_differs_from_its_trace_is_refused(changes, pointer, words):
    request = small(users=[disc([0, 9], 0.1)], traced=RECORD)
    assert beamfocus.scene(request).method == "stochastic"
    site = {name: value for name, value in (request | changes).items() if name != "users"}
    for call, body in ((beamfocus.solve, request | changes), (beamfocus.prepare, site)):
        with pytest.raises(beamfocus.RequestError) as refused:
            call(body)
        assert (refused.value.errors[0].pointer, words in refused.value.errors[0].detail) == (pointer, True)


def test_a_stored_site_keeps_its_record_and_its_edges():
    bent = {"via": [[1, 2, 0], [0, 5, 0]], "loss_db": 9, "edges": [None, [0, 0, 1]]}
    traced = RECORD | {"probes": [PROBE | {"panel": 0, "paths": [*PROBE["paths"], bent]}]}
    assert unpack(pack(beamfocus.prepare({"traced": traced}))).plain() == {"traced": traced}
