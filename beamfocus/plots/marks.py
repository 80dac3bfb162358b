"""What is drawn over a map: which way the elements face, the planes and the zones."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon
from matplotlib.patheffects import withStroke

from beamfocus.model.array import Array
from beamfocus.model.planes import Plane
from beamfocus.model.scene import Scene
from beamfocus.model.types import Real
from beamfocus.plots.lettering import legible, name_of
from beamfocus.plots.slices import Slice
from beamfocus.schema.replies.result import Result, UserResult

# As a share of the map's width.
_ARROW = 0.09
_MOST_ARROWS = 128
# A boresight whose level part is under this is upright.
_UPRIGHT = 0.2
# A map takes in the walls within this many times the scene's own size.
_NEARBY = 3
EDGED = [withStroke(linewidth=2.5, foreground="black")]


def draw_boresights(axes: Axes, array: Array, cut: Slice) -> None:
    """An arrow for each group of elements that face one way from one place. A ring faces up or down."""
    if not array.patterns and np.allclose(array.frames, np.eye(3)):
        return
    size = _ARROW * (cut.extent[1] - cut.extent[0])
    places = cut.project(array.positions)
    faces = array.frames[:, :, 1] @ cut.basis.T
    style = {"color": "deepskyblue", "path_effects": EDGED}
    # The elements of a panel follow each other closely.
    breaks = (np.abs(np.diff(places, axis=0)).max(axis=1) > size) | np.diff(faces, axis=0).any(axis=1)
    groups = np.split(np.arange(len(array)), np.flatnonzero(breaks) + 1)
    groups = groups[:: len(groups) // _MOST_ARROWS + 1]
    starts, ways = (np.array([each[group].mean(axis=0) for group in groups]) for each in (places, faces))
    upright = np.linalg.norm(ways, axis=1) < _UPRIGHT
    for start, way in zip(starts[~upright], ways[~upright], strict=True):
        axes.annotate("", tuple(start + size * way), tuple(start), arrowprops={"arrowstyle": "->", **style})
    if not upright.all():
        axes.plot(
            [], [], marker=r"$\rightarrow$", linestyle="", markersize=10, color="deepskyblue", label="facing"
        )
    if upright.any():
        axes.plot(
            *starts[upright].T,
            "o",
            fillstyle="none",
            markersize=8,
            color="deepskyblue",
            label="facing up or down",
        )


def is_level(plane: Plane) -> bool:
    """Such a plane leaves no line on a map."""
    return math.hypot(*plane.normal[:2]) < _UPRIGHT


def _foot(plane: Plane, array: Array, point: Real) -> Real:
    """The nearest point of the plane at the same height."""
    across = np.array([*plane.normal[:2], 0])
    foot: Real = point - (array.to_local(point) @ plane.normal - plane.offset) * across / (across @ across)
    return foot


def nearby_walls(scene: Scene) -> Real:
    """A point of each, (N, 3), for a map to take in."""
    middle = scene.centers.mean(axis=0)
    feet = [_foot(plane, scene.array, middle) for plane in scene.planes if not is_level(plane)]
    reach = _NEARBY * (max(map(scene.distance_to, scene.users)) + scene.array.aperture)
    return np.reshape([foot for foot in feet if math.dist(foot, middle) < reach], (-1, 3))


def draw_planes(axes: Axes, scene: Scene, cut: Slice) -> None:
    """Draws the line where each plane meets the map."""
    label = "plane"
    for plane in scene.planes:
        if not is_level(plane):
            foot = cut.project(_foot(plane, scene.array, np.append(scene.array.centroid[:2], cut.origin[2])))
            along = np.array([-plane.normal[1], plane.normal[0]])
            axes.axline(tuple(foot), tuple(foot + along), color="silver", linewidth=2, label=label)
            label = "_listed"


def draw_objects(axes: Axes, scene: Scene, cut: Slice) -> None:
    """Draws the boxes from above. Those that do not reach the map's height are only outlined."""
    label = "object"
    for box in scene.boxes:
        if box.flat_axis != 2:  # a level sheet would hide the map
            is_cut = abs(scene.array.to_local(cut.origin)[2] - box.center[2]) <= box.halves[2]
            corners = cut.project(scene.array.from_local(box.footprint))
            fill = "dimgray" if is_cut else "none"
            axes.add_patch(Polygon(corners, facecolor=fill, edgecolor="silver", linewidth=1.2, label=label))
            label = "_listed"


def draw_paths(axes: Axes, scene: Scene, user: UserResult, end: Real, cut: Slice) -> None:
    """Draws the paths that serve a user, each as wide as its share."""
    middles = scene.array.from_local(scene.array.panel_middles)
    for index, path in enumerate(user.paths or ()):
        corners = cut.project(np.vstack([middles[path.panel], *path.via, end]))
        label = "_listed" if index else "serving path"
        axes.plot(*corners.T, color="lime", linewidth=0.6 + 1.4 * path.share, label=label)
        for edge in path.edges or ():
            axes.plot(*corners[1 + edge], "D", color="lime", markeredgecolor="black", markersize=5)
            # Only the main path's is named, since edges often lie close together.
            if not index:
                name = legible(path.off[edge], "an edge") if path.off else "an edge"
                style: dict[str, Any] = {
                    "color": "lime",
                    "fontsize": 8,
                    "path_effects": EDGED,
                    "parse_math": False,
                }
                axes.annotate(
                    name, tuple(corners[1 + edge]), (0, 7), textcoords="offset points", ha="center", **style
                )


def draw_zones(axes: Axes, scene: Scene, result: Result, cut: Slice) -> None:
    for index, (zone, answer) in enumerate(zip(scene.zones, result.protected or (), strict=False)):
        center = cut.project(zone.region.center)
        level = answer.power_dbm
        axes.plot(
            *cut.outline(zone.region).T,
            "--",
            color="cyan",
            linewidth=1.2,
            label="_listed" if index else "protected",
        )
        axes.plot(*center, "x", color="cyan", markersize=3)
        text = name_of(zone.id, "zone", "protected", index) + ("" if level is None else f" ≤ {level:.1f} dBm")
        style: dict[str, Any] = {"color": "cyan", "fontsize": 8, "path_effects": EDGED, "parse_math": False}
        axes.annotate(text, tuple(center), (0, -14), textcoords="offset points", ha="center", **style)


def plane_name(plane: Plane) -> str:
    """A reflector's own name stands in brackets, after its number."""
    return legible(plane.name, plane.name.partition(" (")[0])
