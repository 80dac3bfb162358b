"""The compressed channels, against the channels themselves."""

import numpy as np
import pytest

from beamfocus.solver.control import Control
from beamfocus.solver.worst_case.sampling.low_rank import rows_of
from beamfocus.solver.worst_case.sampling.region_grid import RegionGrid
from tests.scenes import random_scene


@pytest.mark.parametrize("seed", range(12))
def test_the_table_holds_every_samples_channel(link_of, seed):
    samples = RegionGrid(link := link_of(random_scene(seed)), Control())
    for demand in range(link.demand_count):
        samples.add(demand, np.array([[0.3, -0.4, 0.1, 0]]))
    held, points = rows_of(samples.channels), samples.points(np.arange(len(samples.owners)))
    for demand in range(link.demand_count):
        true = link.channel(demand, points[samples.of(demand)])
        errors = np.linalg.norm(held[samples.of(demand)] - true, axis=1)
        assert errors.max() < 0.005 * np.linalg.norm(true, axis=1).max()
    modes = np.diff(samples.channels.mode_offsets)
    assert samples.owners[samples.skeleton].tolist() == np.arange(len(modes)).repeat(modes).tolist()
