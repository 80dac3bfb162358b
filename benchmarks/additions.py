"""What each part of the model costs, beside the same scene without it."""

import statistics

import beamfocus
from beamfocus.scenarios import paper_draw
from benchmarks.memory import in_fresh_process, peak_mb
from benchmarks.timing import table, timed
from tests.scenes import table_of, world_case

SECONDS_FOR_EACH = 2
TABLE = table_of("3gpp", turn=25)
# The scene, and the field that is taken out of it.
ADDITIONS = [
    ("array-pattern", "pattern"),
    ("array-dipoles", "pattern"),
    ("array-ceiling", "pattern"),
    ("array-panels", "pattern"),
    ("array-band-line", "bandwidth_hz"),
    ("array-band-3d", "bandwidth_hz"),
    ("array-band-panels", "bandwidth_hz"),
    ("array-errors", "calibration_error"),
    ("array-ceiling", "calibration_error"),
    ("array-panels", "calibration_error"),
    ("room-floor-panel", "reflectors"),
    ("room-floor-line", "reflectors"),
    ("room-box", "room"),
    ("goal-targets", "target_sinr_db"),
    ("goal-targets-antenna", "target_sinr_db"),
    ("goal-least-power", "objective"),
    ("goal-protected", "protected"),
    ("goal-all", "protected"),
    ("hybrid-full", "hybrid"),
    ("hybrid-subarrays", "hybrid"),
]


def without(document, field):
    if isinstance(document, list):
        return [without(each, field) for each in document]
    if isinstance(document, dict):
        return {name: without(value, field) for name, value in document.items() if name != field}
    return document


def in_turns(*works):
    """The median time of each. They take turns, so that the machine's drift falls on all."""
    for work in works:
        work()
    times = []
    while len(times) < 3 or sum(map(sum, times)) < SECONDS_FOR_EACH:
        times.append([timed(work)[0] for work in works])
    return [statistics.median(each) for each in zip(*times, strict=True)]


def row(name, addition, request, plain):
    before, after = in_turns(lambda: beamfocus.solve(plain), lambda: beamfocus.solve(request))
    return [f"`{name}`", addition, f"{before * 1e3:,.1f} → {after * 1e3:,.1f}", f"{after / before:.1f}"]


def rows():
    for name, field in ADDITIONS:
        request = world_case(name)["request"]
        yield row(name, f"`{field}`", request, without(request, field))
    request = world_case("array-pattern")["request"]
    tabulated = request | {"array": request["array"] | {"pattern": TABLE}}
    yield row("array-pattern", "a table in steps of 5°", tabulated, without(request, "pattern"))
    for elements, slots in ((128, "auto"), (32, "auto"), (128, {"max_users": 4})):
        request = paper_draw(0, 0.3, 35, elements, 20) | {"slots": slots}
        found = {"slots": {"groups": [slot.users for slot in beamfocus.solve(request).slots]}}
        limit = "" if slots == "auto" else " of 4"
        yield row(f"{elements} × 20", f"finding the slots{limit}", request, request | found)


def _time_and_rest(request):
    beamfocus.warm_up()
    before = peak_mb()
    return in_turns(lambda: beamfocus.solve(request))[0], before


def time_and_memory(request):
    """A solve's seconds, and the MB that it adds to a new process's peak."""
    (seconds, before), peak = in_fresh_process(_time_and_rest, request)
    return seconds, peak - before


def paths():
    request, found = world_case("room-box")["request"], []
    for bounces, count in ((1, 6), (2, 24), (3, 62)):
        seconds, added = time_and_memory(request | {"bounces": bounces})
        found.append(
            [
                count,
                f"{seconds * 1e3:.0f}",
                f"{seconds * 1e3 / count:.1f}",
                f"{added:.0f}",
                f"{added / count:.1f}",
            ]
        )
    table(
        "Growth with the paths",
        ["reflected paths", "time (ms)", "for each", "added memory (MB)", "for each"],
        found,
    )


def costs():
    table("What each addition costs", ["scene", "addition", "time (ms)", "ratio"], rows())
