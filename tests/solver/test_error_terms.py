"""Every term of the proof's error. Each covers an error that is really there, so none can be left out."""

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebvander

from beamfocus.solver.control import Control
from beamfocus.solver.numerics import chebyshev
from beamfocus.solver.physics.channel import WAVE_ERROR
from beamfocus.solver.worst_case.guarantee import Precision, certify, open_cells, powers, region, search
from beamfocus.solver.worst_case.guarantee.tiles import Box, plan_tile
from tests.physics import World
from tests.scenes import disc, random_room, random_scene, small

LONG = np.longdouble
needs_long_doubles = pytest.mark.skipif(np.finfo(LONG).eps > 1e-18, reason="No wider type to compare with.")


def finish(steps):
    while True:
        try:
            next(steps)
        except StopIteration as finished:
            return finished.value


def values_of(coefficients, counts, points):
    """(points, components), in extended precision."""
    table = coefficients.astype(LONG).reshape(-1, *counts[::-1])
    bases = [chebvander(points[:, axis].astype(LONG), counts[axis] - 1) for axis in range(4)]
    return np.einsum("kdcba,na,nb,nc,nd->nk", table, *bases, optimize=True)


class OneTile:
    """Noisy beams over a tile of a scene's last path, and the truth there in extended precision."""

    def __init__(self, link_of, seed, tolerance, most=26, scene=random_scene, size=1, **changes):
        rng, self.request = np.random.default_rng(seed), scene(seed) | changes
        self.link = link_of(self.request)
        self.weights = self.link.estimates.conj() * (1 + 0.5 * rng.normal(size=self.link.estimates.shape))
        self.weights /= np.linalg.norm(self.weights)
        centers, _, gains, self.scale = self.link.images(0)
        source = region.Prover(self.link, self.weights, region.TIGHT).source
        self.source = source._replace(elements=source.elements._replace(gains=gains[-1]))
        axes = size * np.pad(rng.normal(size=(3, 3)) * [[1], [1], [seed % 2]], (0, 1))
        axes[3, 3] = self.link.scene.half_band
        while (
            tile := plan_tile(self.source.elements, centers[-1], axes, self.scale, tolerance)
        ).counts.max() > most or tile.axis_to_halve >= 0:
            axes = axes * 0.7
        self.tile, self.points = tile, np.sin(rng.uniform(-2, 2, (40, 4)))

    def channel(self):
        tile, scene, paths = self.tile, self.link.scene, self.link.scene.users[0].paths
        image = paths.turns[-1].astype(LONG) @ self.link.demands.centers[0, :3] + paths.shifts[-1]
        moves = self.points.astype(LONG) @ tile.axes
        places, detunings = image + moves[:, :3], moves[:, 3:]
        ranges = np.sqrt(((places[:, :, None] - self.source.elements.coordinates) ** 2).sum(axis=1))
        common = np.sqrt(((places - tile.reference[:3]) ** 2).sum(axis=1))[:, None] + tile.reference[3]
        turns = (ranges - common) * (1 + detunings) / scene.wavelength
        sizes = scene.array.amplitudes(scene.array.from_local(places.astype(float))) * paths.strengths[-1]
        return self.scale * sizes / ranges * np.exp(-8j * np.arctan(LONG(1)) * turns)

    def streams(self, tolerance):
        """Their polynomials, and how far those are from the truth."""
        streams, _ = finish(powers.stream_polynomials(self.source, self.tile, self.scale, tolerance))
        parts = values_of(streams.coefficients, streams.counts, self.points)
        errors = parts[:, ::2] + 1j * parts[:, 1::2] - self.channel() @ self.weights.T
        return streams, np.sqrt((np.abs(errors) ** 2).sum(axis=1)).max()

    def powers(self, tolerance):
        return finish(powers.power_polynomials(self.source, self.tile, self.scale, tolerance, 0))


@pytest.mark.parametrize("tolerance", [1e-1, 1e-3, 1e-6])
@pytest.mark.parametrize("seed", range(12))
def test_the_streams_interpolation(link_of, seed, tolerance):
    streams, error = OneTile(link_of, seed, tolerance, 4 if tolerance == 0.1 else 26).streams(0.0)
    assert streams.truncation_error == 0
    assert error <= streams.interpolation_error + streams.rounding_error
    assert streams.interpolation_error <= tolerance
    assert tolerance < 0.1 or error > streams.rounding_error


@pytest.mark.parametrize("seed", range(12))
def test_the_streams_dropped_terms(link_of, seed):
    streams, error = OneTile(link_of, seed, 1e-6).streams(0.01)
    others = streams.interpolation_error + streams.rounding_error
    assert others < error <= others + streams.truncation_error <= 0.01 + streams.rounding_error


@needs_long_doubles
@pytest.mark.parametrize("seed", range(6))
def test_the_streams_rounding(link_of, seed):
    """A distant user's phases are rounded by far more than the interpolation errs."""
    far = {"carrier_hz": 3e11, "users": [disc([3e4, 8e4], 1)], "array": {"kind": "ula", "elements": 4}}
    streams, error = OneTile(link_of, seed, 1e-12, **far).streams(0.0)
    assert streams.interpolation_error < error <= streams.rounding_error


@pytest.mark.parametrize("changes", [{}, {"bandwidth_hz": 2e8}], ids=["as drawn", "with a band"])
@pytest.mark.parametrize("seed", range(1, 16, 2))
def test_the_streams_with_a_pattern_a_band_and_a_mirror(link_of, seed, changes):
    tile = OneTile(link_of, seed, 1e-4, 16, random_room, **changes)
    streams, error = tile.streams(0.0)
    assert error <= streams.interpolation_error + streams.rounding_error
    streams, error = tile.streams(0.01)
    assert streams.interpolation_error < error <= sum(streams[2:])


@needs_long_doubles
@pytest.mark.parametrize("seed", range(4))
def test_the_rounding_of_a_distant_mirrors_image(link_of, seed):
    """The user's own coordinates are small, so only the plane's distance accounts for it."""
    near = {"carrier_hz": 3e11, "users": [disc([0.3, 0.8], 0)], "array": {"kind": "ula", "elements": 4}}
    wall = {"point": [3e5, 8e5], "normal": [1, 3], "loss_db": 0}
    tile = OneTile(link_of, seed, 1, size=0, reflectors=[wall], **near)
    streams, error = tile.streams(0.0)
    assert error <= streams.rounding_error
    tile.source = tile.source._replace(
        path_rounding=OneTile(link_of, seed, 1, size=0, **near).source.path_rounding
    )
    assert error > tile.streams(0.0)[0].rounding_error


@needs_long_doubles
def test_the_rounding_of_the_waves_and_their_sums(link_of):
    """Within a wavelength, a path's rounding is far less than that of the sine and the cosine."""
    needed = 0
    for seed in range(20):
        array = {"kind": "custom", "positions": [[0, 0], [0.1 + seed / 25, 0]]}
        tile = OneTile(link_of, seed, 1, size=0, carrier_hz=3e8, users=[disc([1.1, 0.2], 0)], array=array)
        streams, error = tile.streams(0.0)
        assert error <= streams.rounding_error
        # What is left without the waves' own error. A path is rounded a few times, not the 16 allowed for.
        path_rounding, sum_rounding = tile.source.path_rounding / 4, tile.source.sum_rounding - WAVE_ERROR
        tile.source = tile.source._replace(path_rounding=path_rounding, sum_rounding=sum_rounding)
        needed += error > tile.streams(0.0)[0].rounding_error
    assert needed


def test_the_sums_allow_for_each_term_and_for_the_patterns(link_of):
    """A sum of n terms can be off by n − 1 roundings, in an order that no test can force on BLAS."""

    def source(**array):
        link = link_of(small(array={"kind": "ula", "elements": 1} | array))
        return region.Prover(link, link.estimates.conj(), region.TIGHT).source

    shaped = source(pattern="3gpp")
    assert source().sum_rounding > WAVE_ERROR
    assert source(elements=1001).sum_rounding - source().sum_rounding >= 1000 * chebyshev.EPSILON
    assert shaped.sum_rounding - source().sum_rounding >= 0.99 * shaped.elements.patterns.rounding > 0


def test_a_band_allows_for_its_highest_wavenumber(link_of):
    narrow, wide = (OneTile(link_of, 0, 1, size=0, **band).source for band in ({}, {"bandwidth_hz": 16e9}))
    assert wide.path_rounding >= 1.5 * narrow.path_rounding


@needs_long_doubles
def test_the_last_step_rounds_downwards():
    for ratio in np.random.default_rng(0).uniform(1, 100, 200):
        assert (
            region.after_amplitude_error(ratio, 1.0, 0.01)
            <= ((np.sqrt(LONG(ratio)) - 0.01) / (1 + LONG(0.01))) ** 2
        )


@needs_long_doubles
@pytest.mark.parametrize("seed", range(8))
def test_the_squares_rounding(link_of, seed):
    tile = OneTile(link_of, seed, 1e-2)
    streams, found = tile.streams(0.02)[0], tile.powers(0.02)
    squares = values_of(streams.coefficients, streams.counts, tile.points) ** 2
    exact = np.column_stack([squares[:, :2].sum(axis=1), 1 + squares[:, 2:].sum(axis=1)])
    errors = np.abs(values_of(found.coefficients, found.counts, tile.points) - exact).max(axis=0)
    assert errors[0] > 0
    assert np.all(errors <= found.rounding)
    assert found.amplitude_error == sum(streams[2:])


@pytest.mark.parametrize("seed", range(8))
def test_the_diffuse_powers_error(link_of, seed):
    array = {"kind": "custom", "positions": [[0, 0, 0]]}
    tile = OneTile(link_of, seed, 1.0, 4, k_factor_db=0, array=array, users=[disc([1, 2], 0.1)], power_dbw=20)

    found, (_, scattered) = (
        tile.powers(0.0),
        finish(powers.stream_polynomials(tile.source, tile.tile, tile.scale, 0.0)),
    )

    def excess():
        return (
            values_of(found.coefficients, found.counts, tile.points)[:, 1]
            - 1
            - np.abs(tile.channel()[:, 0]) ** 2
        )

    assert excess().min() >= 0
    assert excess().min() - powers.diffuse_error(scattered, tile.tile, tile.source, tile.scale) < -1e-9


@needs_long_doubles
@pytest.mark.parametrize("counts", [(51, 1, 1, 1), (9, 17, 4, 1), (5, 3, 4, 6)], ids=str)
def test_the_transforms_rounding(counts):
    rng, counts = np.random.default_rng(0), np.array(counts)
    coefficients, points = rng.normal(size=(1, counts.prod())), np.sin(rng.uniform(-2, 2, (40, 4)))
    lines = [np.cos(2 * np.arctan(LONG(1)) * (2 * np.arange(n) + 1) / n) for n in counts[::-1]]
    exact = values_of(
        coefficients, counts, np.stack(np.meshgrid(*lines, indexing="ij")[::-1], -1).reshape(-1, 4)
    )
    size = np.abs(coefficients).sum()
    error = np.abs(chebyshev.at_nodes(coefficients, counts, counts) - exact).max()
    assert 0 < error <= chebyshev.evaluation_rounding(counts) * size
    error = np.abs(chebyshev.interpolate(np.ascontiguousarray(exact, float), counts) - coefficients).sum()
    assert 0 < error <= chebyshev.interpolation_rounding(counts) * np.sqrt(np.mean(exact**2))
    for axis in np.flatnonzero(counts > 1):
        halves = np.empty((2, counts.prod()))
        chebyshev.halve(coefficients[0], counts, axis, *halves)
        for half, side in zip(halves, (-1, 1), strict=True):
            moved = points.astype(LONG)
            moved[:, axis] = (moved[:, axis] + side) / 2
            error = np.abs(values_of(half, counts, points) - values_of(coefficients, counts, moved)).max()
            assert 0 < error <= chebyshev.halving_rounding(counts[axis]) * size


def searched(coefficients, counts, slack, rounding=(0, 0)):
    """The bound on S/T over the ball, times [−1, 1] along the fourth axis, and the witness."""
    box = Box(np.zeros(4), (counts > 1).astype(float))
    values = chebyshev.at_nodes(coefficients, counts, counts)
    found = powers.Powers(coefficients, counts, values, np.array(rounding, float), 0.0)
    witness = search.Witness(np.zeros(4), np.array([1e9]))
    search.look_at_nodes(found, box, witness)
    while True:
        stack = open_cells.new_cells(region._in_line_of_sight(found), box, witness.ratio[0])
        while (state := search.advance(stack, witness, slack, 0.0, 500)) == search.PAUSED:
            pass
        assert state != search.TOO_LARGE
        if state == search.FINISHED:
            return stack.lowest[0], witness


@pytest.mark.parametrize("slack", [0.002, 0.3])
@pytest.mark.parametrize("seed", range(20))
def test_the_search_is_true_and_tight_on_up_to_four_axes(seed, slack):
    rng = np.random.default_rng(seed)
    counts = np.array([5, 5, 3, 3]) ** (rng.random(4) < 0.7)
    coefficients = rng.normal(size=(2, counts.prod()))
    coefficients[:, 0] = 1 + np.abs(coefficients).sum(axis=1)
    points = rng.uniform(-1.2, 1.2, (4000, 4)).clip(-1, 1) * (counts > 1)
    points[:, :3] /= np.maximum(np.linalg.norm(points[:, :3], axis=1, keepdims=True), 1)
    bound, witness = searched(coefficients, counts, slack)
    ratios = np.divide(*values_of(coefficients, counts, np.vstack([witness.point, points])).T)
    assert np.linalg.norm(witness.point[:3]) <= 1 + 1e-9
    assert (1 - slack) * ratios[0] * (1 - 1e-9) <= bound <= ratios.min()


@pytest.mark.parametrize("part", [0, 1], ids=["signal", "impairment"])
def test_the_terms_that_the_search_drops(part):
    """A small ripple is dropped at once. Under it is a dip that the rest of the proof pins down exactly."""
    coefficients = np.zeros((2, 31))
    coefficients[:, 0], coefficients[0, 4], coefficients[part, 30] = (1.5, 1.01), 0.5, 0.004 * (2 * part - 1)
    points = np.zeros((20_001, 4))
    points[:, 0], counts = np.linspace(-1, 1, len(points)), np.array([31, 1, 1, 1])
    for sign in (1, -1):
        coefficients[part, 30] *= sign
        lowest = np.divide(*values_of(coefficients, counts, points).T).min()
        assert all(
            searched(coefficients, counts, slack)[0] <= lowest for slack in np.linspace(0.02, 0.3, 200)
        )


def test_the_search_allows_for_the_powers_rounding():
    constant, counts = np.array([[8.0], [2.0]]), np.ones(4, int)
    assert searched(constant, counts, 0.002)[0] == pytest.approx(4)
    assert 3.9 < searched(constant, counts, 0.1, (0.08, 0))[0] <= 7.92 / 2
    assert 3.9 < searched(constant, counts, 0.1, (0, 0.02))[0] <= 8 / 2.02


@pytest.mark.parametrize("seed", range(12))
def test_a_proof_in_one_go_is_the_same_as_one_with_pauses(link_of, monkeypatch, seed):
    link = link_of(random_scene(seed) | {"k_factor_db": 10})
    weights, coarse = link.estimates.conj() / np.linalg.norm(link.estimates), Precision(0.01, 0.05)
    at_once = certify(link, weights, Control(), coarse)
    monkeypatch.setattr(region, "_prove_at_once", lambda *_: -1.0)
    monkeypatch.setattr(powers, "nodes_between_pauses", lambda _: 7)
    assert at_once.sinr == pytest.approx(certify(link, weights, Control(), coarse).sinr, rel=1e-9)


def false_claims(link_of, seeds):
    """How many users' guarantees brute force refutes, where the streams are coarse and the search is not."""
    count = 0
    for seed in seeds:
        request, rng = (
            random_scene(seed) | {"k_factor_db": 200 if seed % 2 else 0},
            np.random.default_rng(seed),
        )
        link, world = link_of(request), World(request)
        weights = link.estimates.conj() * (1 + 0.5 * rng.normal(size=link.estimates.shape))
        weights /= np.linalg.norm(weights)
        guarantee = certify(link, weights, Control(), Precision(slack_db=1e-4, tolerance=0.05))
        for user, claim in enumerate(guarantee.sinr):
            count += claim > min(guarantee.worst_sinr[user], world.lowest(link.in_watts(weights), user, 300))
    return count


def test_a_coarse_proof_is_true_only_with_the_amplitudes_error(link_of, monkeypatch):
    assert false_claims(link_of, range(20)) == 0
    monkeypatch.setattr(region, "_prove_at_once", lambda *_: -1.0)
    monkeypatch.setattr(region, "after_amplitude_error", lambda ratio, *_: ratio)
    assert false_claims(link_of, range(6)) > 0


@pytest.mark.parametrize("interference", [0, 0.5, 2])
def test_the_amplitudes_error_is_taken_at_its_worst(interference):
    signal, error = 3.0, 0.1
    worst = (signal - error) ** 2 / (1 + (interference + error) ** 2)
    impairment = 1 + interference**2
    for floor in (1.0, impairment):
        assert 0.7 * worst < region.after_amplitude_error(signal**2 / impairment, floor, error) <= worst
