"""`python -m benchmarks [SECTION …]` prints the tables of docs/performance.md."""

import os
import platform
import sys

from beamfocus.machine import cores
from beamfocus_cli.common import use_one_blas_thread

if __name__ == "__main__":
    use_one_blas_thread()
    import beamfocus
    from benchmarks import (
        additions,
        against,
        delivered,
        hard,
        load,
        loop,
        measured,
        service,
        sites,
        solver,
        surveys,
    )

    sections = {
        "speed": solver.speed,
        "gaps": solver.gaps,
        "growth": solver.growth,
        "hard": hard.hard_scenes,
        "delivered": delivered.methods,
        "stochastic": delivered.costs,
        "real": sites.real,
        "traced": sites.delivered,
        "sites": sites.costs,
        "surveys": surveys.costs,
        "time": hard.time_limits,
        "additions": additions.costs,
        "paths": additions.paths,
        "scenes": solver.other_scenes,
        "compile": solver.compilation,
        "latency": service.round_trips,
        "stream": loop.streams,
        "throughput": service.throughput,
        "limits": load.at_the_limits,
    }
    if sys.argv[1:2] == ["against"] and len(sys.argv) == 3:
        sys.exit(against.against(sys.argv[2]))
    if sys.argv[1:2] == ["measured"] and len(sys.argv) == 3:
        sys.exit(measured.measured(sys.argv[2]))
    if unknown := set(sys.argv[1:]) - set(sections):
        sys.exit(
            f"There is no section {unknown.pop()}. Choose from: {' '.join(sections)}; "
            "or: against COMMIT, measured FILE"
        )
    os.environ["PYTHONWARNINGS"] = "ignore"
    print(f"{cores()} cores, {platform.machine()}, Python {platform.python_version()}")
    beamfocus.warm_up()
    for name in sys.argv[1:] or sections:
        sections[name]()
