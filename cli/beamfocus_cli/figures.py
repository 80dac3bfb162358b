"""Draws and saves one of the paper's figures."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from beamfocus_cli.sweeps import Sweep

_STYLES = {
    "nominal": ("non-robust", "tab:red", "s"),
    "sdr_printed": ("SDR, printed", "tab:orange", "^"),
    "sdr_spherical": ("SDR, spherical", "tab:blue", "o"),
    "exact": ("exact", "tab:green", "D"),
}


def save_table(rows: Sequence[Mapping[str, object]], path: Path) -> Path:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def save(sweep: Sweep, rows: list[dict[str, float]], folder: Path) -> list[Path]:
    table, picture = save_table(rows, folder / f"{sweep.name}.csv"), folder / f"{sweep.name}.png"
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    worst, uniform = figure.subplots(1, 2, sharey=True)
    x = [row[sweep.varies] for row in rows]
    for design, (label, color, marker) in _STYLES.items():
        worst.plot(
            x,
            [row[f"{design}_guaranteed"] for row in rows],
            color=color,
            marker=marker,
            label=f"{label}: holds",
        )
        if f"{design}_promised" in rows[0]:
            worst.plot(
                x, [row[f"{design}_promised"] for row in rows], "--", color=color, label=f"{label}: promised"
            )
        uniform.plot(x, [row[f"{design}_uniform"] for row in rows], color=color, marker=marker, label=label)
    worst.plot(x, [row["exact_bound"] for row in rows], ":", color="black", label="upper bound")
    worst.set(title="At the worst positions", ylabel="worst user's rate (bit/s/Hz)")
    uniform.set(title="At positions drawn uniformly")
    for axes in (worst, uniform):
        axes.set_xlabel(sweep.label)
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8)
    figure.suptitle(f"{sweep.title}, mean of {max(row['draws'] for row in rows)} draws")
    figure.savefig(picture, dpi=100)
    return [picture, table]
