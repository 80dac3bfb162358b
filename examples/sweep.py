"""Sweeps the size of the regions for two methods, and prints a CSV table with a row for each user."""

import argparse
import csv
import itertools
import sys

import beamfocus
from beamfocus.scenarios import paper_draw

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--url", default="http://127.0.0.1:8000")
parser.add_argument("--draws", type=int, default=10)
options = parser.parse_args()

grid = list(itertools.product((0.25, 0.5, 1, 2), ("exact", "nominal"), range(options.draws)))
with beamfocus.Client(options.url) as client:
    results = client.solve_many(paper_draw(draw, size) | {"method": method} for size, method, draw in grid)

# With pandas, this list is the argument of DataFrame.
rows = [
    {"semi_major_m": size, "draw": draw} | record
    for (size, _, draw), result in zip(grid, results, strict=True)
    for record in result.to_records()
]
writer = csv.DictWriter(sys.stdout, rows[0])
writer.writeheader()
writer.writerows(rows)
