"""Trace a scene with Sionna RT, from a site's panels to a grid of probes, and write `traced`."""

import math
import sys
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from pathlib import Path

import beamfocus
from beamfocus_cli.common import count, read_request

# A probe keeps as many paths as the limit on all of them allows, within these bounds.
_FEWEST_PATHS, _MOST_PATHS = 24, 64


def _metres(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise ArgumentTypeError("give a number of metres")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("site", metavar="SITE", help="JSON or YAML with carrier_hz and array")
    parser.add_argument(
        "scene", metavar="SCENE.xml", type=Path, help="a scene for Sionna RT, in the same frame"
    )
    parser.add_argument(
        "--area",
        required=True,
        nargs=4,
        type=_metres,
        metavar=("X0", "Y0", "X1", "Y1"),
        help="two opposite corners",
    )
    parser.add_argument(
        "--height", required=True, nargs="+", type=_metres, metavar="Z", help="one or several"
    )
    parser.add_argument("--step", type=_metres, default=0.25, help="between probes, at most (default 0.25 m)")
    parser.add_argument(
        "--bounces", type=count, default=4, help="the most on one path, with walls that it passes (default 4)"
    )
    parser.add_argument(
        "--paths", type=count, help="how many each probe keeps (default 64, or as few as 24 for many probes)"
    )
    parser.add_argument("--rays", type=count, default=200_000, help="sent from each panel (default 200000)")
    parser.add_argument(
        "--diffraction",
        action=BooleanOptionalAction,
        default=True,
        help="trace round wedges and free edges (default)",
    )
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("traced.json"), help="(default traced.json)"
    )


def run(options: Namespace) -> None:
    import numpy as np

    from beamfocus.schema.build.array_alone import read_array_alone
    from beamfocus.schema.replies.result import to_json
    from beamfocus_cli.display import progress_bar
    from beamfocus_cli.scene_bounds import check_bounds
    from beamfocus_cli.sionna_paths import Tracer
    from beamfocus_worker.settings import Settings

    limits = Settings.from_environment().limits
    # The site may already name the file that this is to write.
    site = read_request(options.site, limits, without=("traced",))
    scene = read_array_alone(site, uncalibrated=True)
    x0, y0, x1, y1 = options.area
    if options.step <= 0:
        raise beamfocus.RequestError("Give a --step above 0")
    sides = [math.ceil(min(abs(length) / options.step - 1e-9, 1e9)) + 1 for length in (x1 - x0, y1 - y0)]
    total = math.prod(sides) * len(options.height) * len(scene.array.panels)
    most = options.paths or max(
        min(limits.max_traced_paths // total, _MOST_PATHS, limits.max_paths), _FEWEST_PATHS
    )
    if total > limits.max_probes or total * most > limits.max_traced_paths:
        raise beamfocus.RequestError(
            f"This makes {total:,} probes of {most} paths. The limits are {limits.max_probes:,} "
            f"probes and {limits.max_traced_paths:,} paths in all. Give a larger --step, or fewer --paths"
        )
    if not options.output.parent.is_dir():
        raise beamfocus.RequestError(f"There is no folder {options.output.parent}")
    lines = np.linspace(x0, x1, sides[0]), np.linspace(y0, y1, sides[1]), options.height
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, 3)
    is_horizontal = str(site["array"].get("polarization")).strip().lower() == "horizontal"
    tracer = Tracer(options.scene, scene, is_horizontal, options.bounces, options.rays, options.diffraction)
    if (bounds := tracer.bounds) is not None:
        check_bounds(bounds, scene.array.positions, points)
    probes = []
    with progress_bar(transient=False) as bar:
        for start in bar.track(range(0, len(points), tracer.at_once), description="tracing"):
            probes += tracer.probes(points[start : start + tracer.at_once], most)
    traced = {
        "carrier_hz": scene.carrier_hz,
        "polarization": "horizontal" if is_horizontal else "vertical",
        "panel_middles": scene.array.from_local(scene.array.panel_middles).tolist(),
        "probes": probes,
    }
    options.output.write_bytes(to_json({"traced": traced}) + b"\n")
    dark = sum(not probe["paths"] for probe in probes)
    paths = sum(len(probe["paths"]) for probe in probes)
    print(
        f"Saved {options.output}: {len(probes):,} probes with {paths:,} paths. {dark:,} have none.\n"
        f"On average, the last run added {np.mean(tracer.unseen):.1%} of a probe's power, and weaker paths "
        f"with at least {np.mean(tracer.unlisted):.1%} were left out. More --rays and --paths lower the two.",
        file=sys.stderr,
    )
    print(f'Into the site:\n"traced": {to_json(str(options.output)).decode()}')
