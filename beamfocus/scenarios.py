"""Ready-made requests: the paper's random draws, and the examples that the API's docs and the page show."""

import math
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from beamfocus.model.channel import SPEED_OF_LIGHT

PAPER_CARRIER_HZ = 16e9


class Example(NamedTuple):
    title: str
    request: dict[str, Any]


def paper_draw(
    seed: int, major_axis_m: float = 1.0, power_dbw: float = 30.0, elements: int = 128, users: int = 3
) -> dict[str, Any]:
    """One draw of the paper's set-up. The users' places depend on the seed and the two counts alone.

    Users lie between 1/6 and 2/3 of the Fraunhofer distance, at any bearing, and at least 1/6 of it apart
    (less, with more than three). Each region is an ellipse that points at the array, half as wide as long.
    """
    wavelength, rng = SPEED_OF_LIGHT / PAPER_CARRIER_HZ, np.random.default_rng(seed)
    fraunhofer = 2 * ((elements - 1) * wavelength / 2) ** 2 / wavelength
    separation = fraunhofer / 6 * min(1, 3 / users)
    while True:
        ranges, angles = (
            rng.uniform(fraunhofer / 6, fraunhofer / 1.5, users),
            rng.uniform(-np.pi / 2, np.pi / 2, users),
        )
        positions = np.column_stack([ranges * np.sin(angles), ranges * np.cos(angles)]).round(3).tolist()
        if all(math.dist(a, b) >= separation for a, b in combinations(positions, 2)):
            break
    return {
        "carrier_hz": PAPER_CARRIER_HZ,
        "array": {"kind": "ula", "elements": elements},
        "power_dbw": power_dbw,
        "noise_w": 1,
        "normalize_channels": True,
        "users": [
            {
                "id": f"ue-{k + 1}",
                "position": position,
                "ellipse": {"semi_major_m": major_axis_m, "semi_minor_m": major_axis_m / 2},
            }
            for k, position in enumerate(positions)
        ],
    }


_LINE = {
    "carrier_hz": 16e9,
    "array": {"kind": "ula", "elements": 128},
    "power_dbm": 10,
    "noise_dbm": -90,
    "users": [
        {"id": "ue-1", "position": [-20, 95], "Q": [[0.3, -0.15], [-0.15, 0.95]]},
        {"id": "ue-2", "position": [3, 14], "radius_m": 0.2, "noise_dbm": -80},
    ],
}
_CEILING = {
    "carrier_hz": 920e6,
    "array": {
        "kind": "custom",
        "positions": [[x + 0.5, round(0.5 + 0.6 * y, 1), 2.5] for x in range(8) for y in range(6)],
    },
    "antenna_power_dbm": -16,
    "noise_dbm": -70,
    "users": [
        {
            "id": "robot",
            "position": [2.2, 1.3, 0.8],
            "ellipse": {"semi_major_m": 0.12, "semi_minor_m": 0.06, "angle_deg": 30},
        },
        {
            "id": "tablet",
            "position": [4.1, 2.7, 0.8],
            "covariance": [[0.001, 0], [0, 0.001]],
            "confidence": 0.95,
        },
        {"id": "sensor", "position": [6.3, 1.6, 0.8], "Q": [[0.0025, 0], [0, 0.0025]]},
    ],
}
_PANEL = {
    "carrier_hz": 28e9,
    "array": {"kind": "upa", "rows": 16, "columns": 16},
    "power_dbm": 0,
    "noise_dbm": -80,
    "users": [
        {"id": "headset", "position": [-0.7, 1.4, -0.2], "radius_m": 0.05},
        {"id": "phone", "position": [0.5, 1.8, 0.3], "radius_m": 0.08},
    ],
}
_ROOM = {
    "carrier_hz": 3.5e9,
    "array": {
        "kind": "upa",
        "rows": 8,
        "columns": 8,
        "center": [0.1, 3, 2.2],
        "facing": {"bearing_deg": 90, "downtilt_deg": 10},
        "pattern": "3gpp",
        "polarization": "vertical",
    },
    "room": {
        "min": [0, 0, 0],
        "max": [8, 6, 3],
        "walls": "plasterboard",
        "floor": "concrete",
        "ceiling": "concrete",
    },
    "ideal_site": True,
    "k_factor_db": 25,
    "power_dbm": 0,
    "noise_dbm": -80,
    "target_sinr_db": 10,
    "reliability": 0.95,
    "gap_goal_db": 0.5,
    "users": [
        {"id": "robot", "position": [3.1, 1.2, 1.1], "radius_m": 0.04},
        {"id": "laptop", "position": [5, 4.2, 1.1], "radius_m": 0.03},
    ],
    "protected": [{"id": "bench", "position": [2.2, 5, 1], "radius_m": 0.15, "max_power_dbm": -55}],
}
_CROWD = {
    "carrier_hz": 16e9,
    "array": {"kind": "ula", "elements": 32},
    "power_dbm": 10,
    "noise_dbm": -90,
    "slots": {"max_users": 4},
    "users": [
        {"id": f"ue-{k + 1}", "position": position, "radius_m": 0.3}
        for k, position in enumerate(
            [
                [-7, 14],
                [-6.6, 14.2],
                [-4, 20],
                [-1, 11],
                [-1.5, 17],
                [2, 22],
                [3, 13],
                [3.4, 13.3],
                [7, 18],
                [9, 12],
            ]
        )
    ],
}
_LAB_SITE = {
    "carrier_hz": 28e9,
    "array": {
        "kind": "upa",
        "rows": 8,
        "columns": 8,
        "center": [0.1, 3, 2.4],
        "facing": {"bearing_deg": 90, "downtilt_deg": 15},
        "pattern": "3gpp",
        "polarization": "vertical",
    },
    "room": {"min": [0, 0, 0], "max": [8, 6, 3], "walls": "concrete", "floor": "concrete"},
    "objects": [
        {"name": "pillar", "min": [3.6, 2.6, 0], "max": [4.2, 3.4, 3], "material": "concrete"},
        {"name": "cabinet", "min": [6, 5.2, 0], "max": [7.4, 5.7, 2], "material": "metal", "yaw_deg": -10},
    ],
    "power_dbm": 4,
    "noise_dbm": -85,
}
_LAB = _LAB_SITE | {
    "users": [
        {"id": "hidden", "position": [6, 3, 0.8], "radius_m": 0.1},
        {"id": "robot", "position": [2.6, 1.4, 0.8], "radius_m": 0.1},
    ]
}

EXAMPLES = {
    "paper": Example("The paper's scenario: 128 elements, three users, 1 m regions", paper_draw(2)),
    "line": Example("A line array in physical units", _LINE),
    "ceiling": Example("48 ceiling antennas, each with its own limit", _CEILING),
    "panel": Example("A 16 × 16 panel, with regions in three dimensions", _PANEL),
    "room": Example("A proof in an ideal room, with targets and a protected zone", _ROOM),
    "lab": Example("A furnished lab, with a user behind a pillar", _LAB),
    "crowd": Example("A crowd of ten, in time slots", _CROWD),
}
SITE_EXAMPLES = {"lab": Example("A furnished lab", _LAB_SITE)}
EVALUATION_EXAMPLES = {
    "two_elements": Example(
        "Two elements in phase, and their power at two points",
        {
            "carrier_hz": 1e9,
            "array": {"kind": "ula", "elements": 2},
            "noise_dbm": -70,
            "users": [{"position": [0, 5], "radius_m": 0.5}],
            "precoders": {"real": [[0.1, 0.1]], "imag": [[0, 0]]},
            "points": [[0, 5], [5, 0.1]],
        },
    ),
}
