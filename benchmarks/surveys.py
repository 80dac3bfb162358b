"""What a survey costs, on made-up channels from 42 ceiling antennas."""

from functools import partial

import beamfocus
from benchmarks.additions import in_turns
from benchmarks.memory import in_fresh_process, peak_mb
from benchmarks.sites import ROOM
from benchmarks.timing import scratch, table, timed
from tests.cluster import Cluster
from tests.surveys import Hall


def _fit_memory(count):
    hall = Hall()
    request = hall.scene | {"users": hall.users()}
    beamfocus.solve(request | {"survey": hall.survey(16)})
    survey = hall.survey(count)
    before = peak_mb()
    beamfocus.solve(request | {"survey": survey})
    return peak_mb() - before


def costs():
    hall = Hall()
    rows = []
    with scratch() as folder, Cluster(folder) as cluster, beamfocus.Client(cluster.url) as client:
        client.put_site("room", {name: value for name, value in ROOM.items() if name != "users"})
        in_the_room = partial(client.solve, {"site": "room", "users": ROOM["users"]})
        in_the_room()
        for count in (140, 1400, 14_000):
            client.put_site("hall", hall.scene | {"survey": hall.survey(count)})

            def surveyed():
                client.solve({"site": "hall", "users": hall.users()})

            first = timed(surveyed)[0]
            bare, later = in_turns(in_the_room, surveyed)
            added = in_fresh_process(_fit_memory, count)[0]
            rows.append(
                [f"{count:,}", f"{first:.1f}", f"{1e3 * later:.0f}", f"{later / bare:.2f}", f"{added:.0f}"]
            )
    headings = ["points", "the first fix (s)", "later ones (ms)", "× the bare room", "added memory (MB)"]
    table("Surveys", headings, rows)
