"""One column for each user: its beam over the floor, and below that its SINR close up, or by chance."""

import io
import math
from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from beamfocus.errors import RequestError
from beamfocus.model.scene import Scene
from beamfocus.model.types import Complex, Real
from beamfocus.plots.distribution import draw_distribution
from beamfocus.plots.lettering import add_fonts, name_of
from beamfocus.plots.marks import (
    EDGED,
    draw_boresights,
    draw_objects,
    draw_paths,
    draw_planes,
    draw_zones,
    is_level,
    nearby_walls,
    plane_name,
)
from beamfocus.plots.slices import Slice, close_up, floor, floor_extent
from beamfocus.results.wording import promises
from beamfocus.schema.build.scene import solved_scene
from beamfocus.schema.replies.result import Result
from beamfocus.schema.request.layouts import in_three_dimensions
from beamfocus.schema.request.requests import AnyRequest
from beamfocus.schema.request.validation import parse_either
from beamfocus.solver.numerics.compiled import load_kernels
from beamfocus.solver.percentile.channels.power_map import mean_powers

_MAX_COLUMNS = 6
# In inches.
_MAP_HEIGHT = 3.8
_CURVE_HEIGHT = 2.8
# Pixels times elements, for one map.
_WORK = 12_000_000
# A pattern makes an element this many times as costly.
_PATTERN_COST = 6
# And so does a pixel's draws, where its mean power has no closed form.
_DRAWS_COST = 4
_FEWEST_PIXELS, _MOST_PIXELS = 2_500, 90_000
# A map's pixels share their paths within this many cells, and each has this many draws.
_CELLS, _TRIALS = 48, 8
_SIDE_BY_SIDE = 3
# A label needs about this share of a map's width and height.
_LABEL_ROOM = (0.2, 0.07)


def draw(request: AnyRequest | Mapping[str, Any], result: Result) -> Figure:
    """A figure with a column for each user, or for the six with the lowest margin or promise."""
    scene = solved_scene(parse_either(request))
    load_kernels()
    weights = result.transmit_weights
    if weights.shape != (len(scene.users), len(scene.array)):
        raise RequestError.at(
            "", "The result has other numbers of users or elements. Give the request that it answers"
        )
    by_guarantee = np.argsort(
        [
            next(level for level in (user.margin_db, result.promised_db(user), -np.inf) if level is not None)
            for user in result.users
        ]
    )
    shown = sorted(by_guarantee[:_MAX_COLUMNS].tolist())
    has_trials = not result.has_proof or any(user.sinr_percentiles_db for user in result.users)
    heights = [_MAP_HEIGHT] * (1 + result.has_proof) + [_CURVE_HEIGHT] * has_trials
    figure, columns = _layout(len(shown), heights)
    corners = [corner for k in shown for path in result.users[k].paths or () for corner in path.via]
    extent = floor_extent(
        np.vstack([scene.array.positions, nearby_walls(scene), *corners]),
        [user.region for user in scene.users + scene.zones],
    )
    maps: dict[float, Real] = {}
    for k, (above, *below) in zip(shown, columns, strict=True):
        cut = floor(extent, height := float(scene.centers[k, 2]))
        points, shape = cut.grid(_map_pixels(scene))
        with np.errstate(all="ignore"):  # a pixel may fall on an element
            if height not in maps:
                maps[height] = _power_dbm(scene, weights[shown], points)
            _beam(
                above,
                scene,
                k,
                cut,
                maps[height][:, shown.index(k)].reshape(shape),
                _aimed_at(scene, k, result),
            )
            draw_objects(above, scene, cut)
            draw_paths(above, scene, result.users[k], scene.centers[k], cut)
            draw_zones(above, scene, result, cut)
            # Only the beams of its own slot disturb a user.
            together = np.array([[user.slot == result.users[k].slot] for user in result.users])
            if result.has_proof:
                _close_up(below[0], scene, k, weights * together, result)
        if has_trials:
            draw_distribution(below[-1], result, result.users[k])
        below[0].set_title(_user_title(scene, k, result), parse_math=False)
    headline, *others = promises(result, result)
    title = f"{result.method}: {headline}"
    if result.holds == "on_average" and others:
        title += f"\n{others[0]}"
    if result.has_proof:
        title += f", {result.worst_case_rate:.2f} bit/s/Hz"
    if result.gap_db is not None:
        best = "least power" if result.lower_bound_power_w else "optimum"
        title += f", within {result.gap_db:.2f} dB of the {best}"
    if result.margin_db is not None:
        title += f",\nmargin {result.margin_db:+.2f} dB"
    if result.slots:
        title += f", in {len(result.slots)} slot(s)"
    if len(shown) < len(scene.users):
        title += f" (the {len(shown)} weakest of {len(scene.users)} users)"
    if level := [plane_name(plane) for plane in scene.planes if is_level(plane)]:
        title += f"\nReflecting, above or below the maps: {', '.join(level[:_MAX_COLUMNS])}"
    figure.suptitle(title, wrap=True, parse_math=False)
    figure.legend(
        handles=[line for axes in columns[0] for line in axes.get_legend_handles_labels()[0]],
        loc="outside lower center",
        ncols=6,
        frameon=False,
    )
    add_fonts(figure)
    return figure


def _layout(count: int, heights: list[float]) -> tuple[Figure, list[list[Axes]]]:
    """A column of plots for each user. More than three side by side would be too small on a screen."""
    bands = math.ceil(count / _SIDE_BY_SIDE)
    across = math.ceil(count / bands)
    figure = Figure(figsize=(max(4.5 * across, 7.2), bands * sum(heights)), layout="constrained")
    grid = figure.subplots(bands * len(heights), across, squeeze=False, height_ratios=heights * bands)
    columns = [list(column) for band in np.split(grid, bands) for column in band.T]
    for unused in chain(*columns[count:]):
        unused.remove()
    return figure, columns[:count]


def png(request: AnyRequest | Mapping[str, Any], result: Result) -> bytes:
    buffer = io.BytesIO()
    draw(request, result).savefig(buffer, format="png", dpi=100)
    return buffer.getvalue()


def _pixel_cost(scene: Scene) -> int:
    return len(scene.array) * (_PATTERN_COST if scene.array.patterns else 1)


def _map_pixels(scene: Scene) -> int:
    paths = scene.path_count if scene.has_proof else _DRAWS_COST
    return int(np.clip(_WORK // (_pixel_cost(scene) * paths), _FEWEST_PIXELS, _MOST_PIXELS))


def _power_dbm(scene: Scene, weights: Complex, points: Real) -> Real:
    """Each precoder's mean power at each point, (points, precoders). Beyond a plane it is dark."""
    powers = np.zeros((len(points), len(weights)))
    inside = np.flatnonzero(scene.has_inside(points))
    for some, found in mean_powers(scene, weights, points[inside], _CELLS, _TRIALS):
        powers[inside[some]] = found
    return _decibels(powers) + 30


def _aimed_at(scene: Scene, k: int, result: Result) -> float:
    """A beam's power in dBm where it aims: at its user, or just before the first corner of its main path."""
    paths = (result.users[k].paths or ())[:1]
    corners = [
        0.9 * np.array(corner) + 0.1 * scene.array.centroid for path in paths for corner in path.via[:1]
    ]
    target = np.array([*corners, scene.centers[k]])
    return float(_power_dbm(scene, result.transmit_weights[k : k + 1], target).max())


def _beam(axes: Axes, scene: Scene, k: int, cut: Slice, power_dbm: Real, aimed_dbm: float) -> None:
    _image(axes, cut, power_dbm, (aimed_dbm - 35, aimed_dbm + 8), "magma", "mean received power (dBm)")
    elements = cut.project(scene.array.positions)
    working = scene.array.working
    axes.plot(*elements[working].T, "s", color="deepskyblue", markersize=3, label="elements")
    if not working.all():
        axes.plot(*elements[~working].T, "x", color="red", markersize=4, label="disabled")
    draw_boresights(axes, scene.array, cut)
    draw_planes(axes, scene, cut)
    room = np.diff(cut.extent)[::2] * _LABEL_ROOM
    labelled = [cut.project(scene.centers[k])]
    for j, user in enumerate(scene.users):
        color = "lime" if j == k else "white"
        center = cut.project(user.region.center)
        axes.plot(*cut.outline(user.region).T, color=color, linewidth=1.2)
        axes.plot(*center, "o", color=color, markersize=2)
        if j == k or np.any(np.abs(center - np.array(labelled)) > room, axis=1).all():
            labelled.append(center)
            inward = 1 if center[0] < sum(cut.extent[:2]) / 2 else -1
            axes.annotate(
                _name(scene, j),
                tuple(center),
                (8 * inward, 4),
                ha="left" if inward > 0 else "right",
                textcoords="offset points",
                color=color,
                fontsize=9,
                path_effects=EDGED,
                parse_math=False,
            )

    height = (
        f", at z = {cut.origin[2]:.3g} m"
        if scene.centers[:, 2].any() or scene.array.positions[:, 2].any()
        else ""
    )
    axes.set_title(f"Beam for {_name(scene, k)}{height}", parse_math=False)


def _close_up(axes: Axes, scene: Scene, k: int, weights: Complex, result: Result) -> None:
    user = result.users[k]
    region = scene.users[k].region
    worst = in_three_dimensions([user.worst_position or user.position])[0]
    cut = close_up(region, worst, 2 * scene.wavelength)
    points, shape = cut.grid(min(20_000, max(_WORK // 3 // _pixel_cost(scene) // scene.path_count, 64)))
    detuning = (user.worst_frequency_hz or scene.carrier_hz) / scene.carrier_hz - 1
    sinr = _decibels(scene.sinr(weights, k, points, detuning))
    inside = np.append(sinr[region.holds(points, 0.03 * cut.extent[1])], user.nominal_sinr_db or 0)
    top = float(inside.max()) + 0.5
    bottom = max(-np.inf if user.worst_case_sinr_db is None else user.worst_case_sinr_db - 3, top - 40)
    _image(axes, cut, sinr.reshape(shape), (bottom, top), "viridis", "SINR (dB)")
    axes.plot(*cut.outline(region).T, color="white", linewidth=1.5, path_effects=EDGED, label="region")
    axes.plot(0, 0, "+", color="black", markersize=9, label="estimate")
    axes.plot(
        *cut.project(worst), "X", color="red", markeredgecolor="white", markersize=10, label="worst point"
    )
    axes.locator_params(nbins=5)


def _user_title(scene: Scene, k: int, result: Result) -> str:
    user = result.users[k]
    title = f"{_name(scene, k)}: " + "\n".join(promises(result, user))
    if user.worst_frequency_hz:
        title += f"\nat its worst frequency, {(user.worst_frequency_hz - scene.carrier_hz) / 1e6:+.4g} MHz"
    if user.margin_db is not None:
        title += f"\nmargin {user.margin_db:+.2f} dB"
    if user.slot is not None:
        title += f"\nin slot {user.slot}: {user.rate:.2f} bit/s/Hz"
    return title


def _image(
    axes: Axes, cut: Slice, values: Real, limits: tuple[float, float], colors: str, label: str
) -> None:
    image = axes.imshow(
        values,
        colors,
        origin="lower",
        extent=cut.extent,
        vmin=limits[0],
        vmax=limits[1],
        interpolation="bilinear",
    )
    axes.set(xlabel=cut.labels[0], ylabel=cut.labels[1], xlim=cut.extent[:2], ylim=cut.extent[2:])
    axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=label, extend="both")


def _decibels(values: Real) -> Real:
    return 10 * np.log10(values + 1e-300)


def _name(scene: Scene, k: int) -> str:
    return name_of(scene.users[k].id, "user", "users", k)
