"""Make the paper's two figures, each as a picture, a CSV file of means, and one of the single draws."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from beamfocus.machine import cores
from beamfocus_cli.common import count, use_one_blas_thread


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--draws", type=count, default=50, help="random placements of the users (default: %(default)s)"
    )
    parser.add_argument(
        "--out", type=Path, default=Path("figures"), metavar="DIR", help="(default: %(default)s)"
    )
    parser.add_argument("--url", help="solve on this service's workers; BEAMFOCUS_API_KEY holds its key")
    parser.add_argument(
        "--workers", type=count, default=cores(), metavar="N", help="solves at once (default: %(default)s)"
    )


def run(options: Namespace) -> None:
    use_one_blas_thread()
    from beamfocus_cli import display, figures, sweeps

    options.out.mkdir(parents=True, exist_ok=True)
    trials = sweeps.trials(options.draws)
    outcomes = {}
    with display.progress_bar(transient=False) as bar:
        for trial, outcome in bar.track(
            sweeps.run_all(trials, options.url, options.workers), len(trials), description="solving"
        ):
            outcomes[trial] = outcome
    for trial, outcome in outcomes.items():
        if outcome.failure:
            print(f"Left out of the means, for all designs: {trial}. {outcome.failure}", file=sys.stderr)
    for sweep in sweeps.SWEEPS:
        draws = figures.save_table(sweeps.each_draw(sweep, outcomes), options.out / f"{sweep.name}_draws.csv")
        for path in (*figures.save(sweep, sweeps.means(sweep, outcomes), options.out), draws):
            print(f"Saved {path}")
