"""A controller that keeps a beam on a moving user: one request for each fix of a CSV track, as a stream.

It stores its site, posts the fixes and, given the true track, reports what the user heard.

    python examples/follow_track.py examples/track.csv --truth examples/track-truth.csv

A track has the columns x and y, in metres, and time_s, or timestamp in seconds or nanoseconds since 1970.
"""

import argparse
import csv
import secrets
import sys
import time
from pathlib import Path

import numpy as np

import beamfocus


def read_track(path):
    """Times in seconds, and positions (N, 2)."""
    with Path(path).open(newline="", encoding="utf-8-sig") as file:
        reader = csv.DictReader(file)
        reader.fieldnames = [name.strip().lower() for name in reader.fieldnames or []]
        clock = "time_s" if "time_s" in reader.fieldnames else "timestamp"
        try:
            table = np.array(
                [[float(row[name]) for name in (clock, "x", "y")] for row in reader if any(row.values())]
            )
        except (KeyError, TypeError, ValueError):
            raise ValueError(
                f"{path}, line {reader.line_num}: expected numbers under time_s (or timestamp), x and "
                "y, separated by commas"
            ) from None
    if not len(table) or np.any(np.diff(table[:, 0]) < 0):
        raise ValueError(f"{path}: expected at least one fix, in order of time")
    return table[:, 0] / (1e9 if table[0, 0] > 1e15 else 1), table[:, 1:]


def heard_db(site, place, weights, seed):
    """Stands in for the user's own measurement: one draw of the site's channel where it really is."""
    there = {"site": site, "users": [{"position": place, "radius_m": 0}]}
    power = abs(beamfocus.draw_channels(there, 1, seed)[0, 0] @ weights[0]) ** 2
    return 10 * np.log10(1e3 * power + 1e-30) - beamfocus.scene(there).users[0].noise_dbm


def follow(client, options, site, name):
    times, estimates = read_track(options.track)
    truth = read_track(options.truth) if options.truth else None
    stream = {"site": name, "stream": name, "expires_in_s": 120, "valid_for_s": options.valid_for}
    report = {}
    promises, delays, checks = [], [], []
    for fix, (moment, estimate) in enumerate(zip(times, estimates, strict=True)):
        earlier = max(fix - 10, 0)
        velocity = (estimate - estimates[earlier]) / max(moment - times[earlier], 0.5)
        user = {"id": "walker", "position": estimate, "radius_m": options.radius, "velocity_mps": velocity}
        started = time.perf_counter()
        result = client.solve(stream | {"users": [user | report]})
        # Here a testbed would load result.precoders into its radios.
        delays.append(time.perf_counter() - started)
        promised = result.promised_db(result)
        promises.append(-np.inf if promised is None else promised)

        report = {}
        if truth and truth[0][0] <= moment <= truth[0][-1]:
            there = np.array([np.interp(moment, truth[0], axis) for axis in truth[1].T])
            report = {"measured_sinr_db": heard_db(site, there, result.transmit_weights, fix)}
            offset = there - result.users[0].position[:2]
            inside = offset @ np.linalg.pinv(np.array(result.users[0].Q)[:2, :2]) @ offset <= 1
            checks.append((inside, report["measured_sinr_db"] >= promises[-1]))

    kind = "guarantee" if result.has_proof else "reliable level"
    print(
        f"{len(times)} fixes: median {kind} {np.median(promises):.1f} dB, median round trip "
        f"{np.median(delays) * 1000:.0f} ms"
    )
    if checks:
        inside, met = np.array(checks).T
        print(f"The SINR at the true position met the {kind} at {met.sum()} of {len(met)} fixes.")
        print(
            f"The user was inside its region at {inside.sum()}, and there it was missed "
            f"{np.sum(inside & ~met)} times."
        )
    if (last := result.users[0]).reports:
        print(
            f"{last.reports} reports moved the level by {-last.correction_db:+.1f} dB; {last.kept:.0%} kept."
        )


def line_array(center):
    array = {"kind": "ula", "elements": 128, "center": center}
    return {"carrier_hz": 16e9, "array": array, "power_dbm": 10, "noise_dbm": -90}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("track", help="the localiser's estimates")
    parser.add_argument("--truth", help="where the user really was, to report what it hears there")
    parser.add_argument("--site", help="a site's file, such as one with a survey; by default a line array")
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    parser.add_argument(
        "--array", type=float, nargs=2, default=[0, 0], metavar=("X", "Y"), help="the line array's centre"
    )
    parser.add_argument("--radius", type=float, default=0.5, help="of the region around each fix, in metres")
    parser.add_argument("--valid-for", type=float, default=0, help="also cover this many seconds of motion")
    options = parser.parse_args()
    try:
        site = beamfocus.prepare(beamfocus.load(options.site) if options.site else line_array(options.array))
        with beamfocus.Client(options.url) as client:
            name = client.put_site(f"walk-{secrets.token_hex(4)}", site).name
            try:
                follow(client, options, site, name)
            finally:
                client.delete_site(name)
    except (beamfocus.BeamfocusError, OSError, ValueError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
