"""Writes track.csv and track-truth.csv: a made-up walk, and a noisy localiser's view of it at 10 Hz."""

from pathlib import Path

import numpy as np

times = np.arange(100) / 10
walk = np.column_stack([-6 + 1.2 * times, 25 + 2 * np.sin(times / 3)])
estimates = walk + np.random.default_rng(0).normal(0, 0.2, walk.shape)
for name, positions in (("track.csv", estimates), ("track-truth.csv", walk)):
    np.savetxt(
        Path(__file__).with_name(name),
        np.column_stack([times, positions]),
        "%.3f",
        ",",
        header="time_s,x,y",
        comments="",
    )
