"""A step handed straight to SCS, or to Clarabel where SCS stalls."""

from itertools import pairwise
from typing import Any

import clarabel
import numpy as np
import scs
from scipy import sparse

from beamfocus.model.types import Real
from beamfocus.solver.methods.sdr.packing import (
    complex_to_clarabel,
    congruence,
    layout,
    pack,
    real_to_clarabel,
    unpack,
    unpack_real,
)
from beamfocus.solver.methods.sdr.step import CLARABEL_SETTINGS, SCS_SETTINGS, Answer, Step, pass_on_interrupt


def solve_with_scs(step: Step, seconds: float, interior: bool) -> Answer | None:
    """The unknowns x are the Z_k, packed as SCS packs a symmetric matrix.

    Constraints read b − Ax in the cones.
    """
    sizes, order = [len(weights) + 1 for weights in step.axis_weights], len(step.noise[0])
    edges = np.cumsum([0] + [size * (size + 1) // 2 for size in sizes])
    blocks = [slice(first, last) for first, last in pairwise(edges)]
    power = np.zeros(edges[-1])
    power[edges[1:] - 1] = step.costs

    procedure, beams = np.zeros((len(sizes), edges[-1])), np.zeros((len(sizes), order**2, edges[-1]))
    for k, block in enumerate(blocks):
        rows, columns, _ = layout(sizes[k])
        procedure[k, block] = (rows == columns) * np.append(step.axis_weights[k], -1)[rows]
        for j, other in enumerate(blocks):
            beams[k, :, other] = (1 if j == k else -1) * congruence(step.columns[k][j])
            if step.scatter:
                beams[k, :, other.stop - 1] -= pack(step.scatter[k][j])
    head = np.vstack([power / step.cap, procedure, -np.eye(edges[-1])])
    bounds = np.concatenate([[1.0], np.zeros(len(head) - 1), *map(pack, step.noise)])

    matrix = sparse.csc_matrix(np.vstack([head, *beams]))
    accurate, x, y = (_clarabel if interior else _scs)(matrix, bounds, -power, sizes, order, seconds)
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        return None
    return Answer(
        accurate,
        [unpack_real(x[block], size) for block, size in zip(blocks, sizes, strict=True)],
        [unpack(packed, order) for packed in y[len(head) :].reshape(len(sizes), -1)],
    )


def _scs(
    matrix: Any, bounds: Real, cost: Real, sizes: list[int], order: int, seconds: float
) -> tuple[bool, Real, Real]:
    cones = {"l": 1 + len(sizes), "s": sizes, "cs": [order] * len(sizes)}
    answer = scs.SCS(
        {"A": matrix, "b": bounds, "c": cost}, cones, time_limit_secs=seconds, verbose=False, **SCS_SETTINGS
    ).solve()
    pass_on_interrupt(answer)
    return answer["info"]["status_val"] == scs.SOLVED, answer["x"], answer["y"]


def _clarabel(
    matrix: Any, bounds: Real, cost: Real, sizes: list[int], order: int, seconds: float
) -> tuple[bool, Real, Real]:
    count = len(sizes)
    convert = sparse.block_diag(
        [sparse.eye(1 + count), *map(real_to_clarabel, sizes), *[complex_to_clarabel(order)] * count]
    )
    cones = [
        clarabel.NonnegativeConeT(1 + count),
        *map(clarabel.PSDTriangleConeT, sizes + [2 * order] * count),
    ]
    settings = clarabel.DefaultSettings()
    for name, value in (CLARABEL_SETTINGS | {"time_limit": seconds, "verbose": False}).items():
        setattr(settings, name, value)
    quadratic = sparse.csc_matrix((len(cost), len(cost)))
    answer = clarabel.DefaultSolver(
        quadratic, cost, (convert @ matrix).tocsc(), convert @ bounds, cones, settings
    ).solve()
    return answer.status == clarabel.SolverStatus.Solved, np.array(answer.x), convert.T @ np.array(answer.z)
