"""Fit a map, and gains and k_factor_db, to channels that were measured at surveyed points."""

import json
import sys
from argparse import ArgumentParser, Namespace

import beamfocus
from beamfocus_cli.common import read_written, use_one_blas_thread

_SURVEY = ("points", "channels")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="JSON or YAML with carrier_hz, array, and a survey or its points and channels, "
        "which may name files; "
        "- reads standard input",
    )
    parser.add_argument("--json", action="store_true", help="print the result alone, as JSON")


def run(options: Namespace) -> None:
    use_one_blas_thread()

    import numpy as np

    from beamfocus.formats.files import with_files
    from beamfocus.schema.replies.result import to_json
    from beamfocus_worker.settings import Settings

    limits = Settings.from_environment().limits
    data, folder = read_written(options.file, limits)
    if isinstance(data.get("survey"), dict):
        data |= data.pop("survey")
    for field in _SURVEY:
        if data.get(field) is None:
            raise beamfocus.RequestError.at(
                f"/{field}", "Send an object with carrier_hz, array, points and channels"
            )
    survey = {field: data[field] for field in (*_SURVEY, "unit_db") if field in data}
    data = with_files(data, folder, limits)
    result = beamfocus.calibrate(data, data.pop("points"), data.pop("channels"), data.pop("unit_db", None))
    if options.json:
        sys.stdout.buffer.write(to_json(result) + b"\n")
        return
    print(f"Fitted {result.points} points. On held-out ones the correlation is {result.correlation:.3f}.")
    if has_map := result.map_correlation is not None:
        print(f"With a map of them it is {result.map_correlation:.3f}.")
    if result.conjugated:
        print("The channels were stored conjugated, and the gains allow for that.")
    for warning in result.warnings:
        print(f"Warning ({warning.code}): {warning.detail}")
    gains = {
        "gain_db": (20 * np.log10(np.abs(result.gains))).round(2).tolist(),
        "phase_deg": np.angle(result.gains, deg=True).round(2).tolist(),
    }
    # These lines are both JSON and YAML, but for the commas that JSON needs between fields.
    if has_map:
        print(f'\nRecommended, since it delivers more. Into the site:\n"survey": {to_json(survey).decode()}')
        print("\nOr else, for a proof that holds on average, both of these.")
    print(f'\nInto `array`:\n"gains": {json.dumps(gains)}')
    print(f'\nInto the request:\n"k_factor_db": {result.k_factor_db:.1f}')
