"""Objects, traced paths and stored sites: what they deliver, and what they cost."""

from functools import partial
from itertools import product

import numpy as np

import beamfocus
from benchmarks.additions import in_turns, time_and_memory
from benchmarks.timing import scratch, table, timed
from tests.cluster import MODES, Cluster
from tests.furniture import grid, holds, traced_by_hand
from tests.real_sites import FULL, full_site, on_full_site
from tests.scenes import SITES, air_case, on_traced_channels, site_case, site_request

ROOM = air_case("room-10cm")["request"] | {"ideal_site": False, "reliability": 0.9}
SEEDS = range(3)


def real():
    rows = []
    for kind, more_db in product(("bare", "furnished", "turned", "panels", "street"), (0, 20)):
        names = [name for name in FULL if name.startswith(kind)]
        ours, baseline, ideal = (
            np.array([_on_full_site(name, more_db, changes) for name in names])
            for changes in ({}, {"method": "rzf"}, {"ideal_site": True})
        )
        rows.append(
            [
                f"{len(names)} `{kind}`" + (f", +{more_db} dB" if more_db else ""),
                *(f"{each:.1f}" for each in (baseline[:, 1].mean(), *ours[:, :2].mean(axis=0))),
                f"{ours[:, 2].mean():.0%}, {ours[:, 2].min():.0%}",
                "{:.1f}, {:.1f}, {:.0%}".format(*ideal.mean(axis=0)),
            ]
        )
    headings = ["sites", "`rzf` (dB)", "promised (dB)", "delivered (dB)", "kept: mean, worst site"]
    table("On sites with all of Sionna's physics", [*headings, "the same with `ideal_site`"], rows)


def _on_full_site(name, more_db, changes):
    results = (beamfocus.solve(full_site(name, more_db) | changes | {"seed": seed}) for seed in SEEDS)
    return np.mean([on_full_site(name, result) for result in results], axis=0)


def streams():
    """Three users walk 5 cm for each fix, on a prepared site."""
    rows = []
    for kind in ("bare", "furnished", "street"):
        firsts, later = [], []
        for request in (full_site(name) for name in FULL if name.startswith(kind)):
            site = beamfocus.prepare({name: value for name, value in request.items() if name != "users"})
            result = None
            for fix in range(6):
                users = [
                    user | {"position": np.add(user["position"], [0.05 * fix, 0, 0])}
                    for user in request["users"]
                ]
                seconds, result = timed(beamfocus.solve, {"site": site, "users": users}, previous=result)
                (later if fix else firsts).append(seconds)
        rows.append([f"`{kind}`", *(f"{1e3 * np.median(each):.0f}" for each in (firsts, later))])
    table("A stream on a site", ["sites", "the first fix (ms)", "later ones (ms)"], rows)


def delivered():
    rows = []
    for name in SITES:
        site = site_case(name)
        for source in filter(site.get, ("objects", "traced")):
            request = site_request(site, source)
            baseline, ours = (_mean_of_seeds(site, request | more) for more in ({"method": "rzf"}, {}))
            rows.append(
                [f"`{name}`", f"`{source}`", f"{baseline[0]:.1f}", f"{ours[0]:.1f}", f"{ours[1]:.0%}"]
            )
    table("On traced channels", ["site", "from", "`rzf` (dB)", "delivered (dB)", "kept"], rows)


def _mean_of_seeds(site, request):
    return np.mean(
        [on_traced_channels(site, beamfocus.solve(request | {"seed": seed})) for seed in SEEDS], axis=0
    )


def furniture(count):
    """Metal, wood and concrete boxes on the floor, at random. The more there are, the smaller."""
    rng = np.random.default_rng(0)
    users = np.array([user["position"] for user in ROOM["users"]])
    boxes = []
    while len(boxes) < count:
        low = rng.uniform([1, 0.3, 0], [7, 5, 0])
        size = rng.uniform(0.4, 1, 3) * [1, 1, 2] * min(1, (10 / count) ** 0.5)
        box = {"min": low.tolist(), "max": (low + size).tolist(), "yaw_deg": rng.uniform(0, 90)}
        if not holds(box, users, 0.3).any():
            boxes.append(box | {"material": ("metal", "wood", "concrete")[len(boxes) % 3]})
    return boxes


def objects():
    rows = []
    for count in (3, 30, 300):
        request = ROOM | {"objects": furniture(count)}
        bare, furnished = in_turns(partial(beamfocus.solve, ROOM), partial(beamfocus.solve, request))
        times = [f"{1e3 * bare:,.0f} → {1e3 * furnished:,.0f}", f"{furnished / bare:.1f}"]
        rows.append([count, *times, f"{time_and_memory(request)[1]:.0f}"])
    table("Objects", ["objects", "time (ms)", "× the bare room", "added memory (MB)"], rows)


def traced_site(side, paths=24):
    """The room, on a square grid of probes."""
    probes = traced_by_hand(
        ROOM | {"bounces": 3 if paths > 24 else 2}, grid([0.5, 0.5], [7.5, 5.5], side, 0.8)
    )
    site = {name: value for name, value in ROOM.items() if name not in ("room", "users")}
    return site | {"traced": [probe | {"paths": probe["paths"][:paths]} for probe in probes]}


def paths():
    rows = []
    for count in (6, 24, 62):
        seconds, megabytes = time_and_memory(traced_site(10, count) | {"users": ROOM["users"]})
        rows.append([count, f"{1e3 * seconds:.0f}", f"{1e3 * seconds / count:.1f}", f"{megabytes:.0f}"])
    table("Traced paths", ["paths at a probe", "time (ms)", "for each", "added memory (MB)"], rows)


def stored():
    sites = {"small": traced_site(10), "large": traced_site(100)}
    rows = []
    for mode in MODES:
        with scratch() as folder, Cluster(folder, mode) as cluster, beamfocus.Client(cluster.url) as client:
            storing = [timed(client.put_site, name, site)[0] for name, site in sites.items()]
            fixes = [partial(client.solve, {"site": name, "users": ROOM["users"]}) for name in sites]
            small, large = in_turns(*fixes)
        rows.append(
            [mode, f"{1e3 * small:.0f} → {1e3 * large:.0f}", f"{large / small:.2f}", f"{storing[1]:.1f}"]
        )
    table("Stored sites", ["mode", "a fix, on 100 → 10,000 probes (ms)", "ratio", "storing 10,000 (s)"], rows)


def costs():
    streams()
    objects()
    paths()
    stored()
