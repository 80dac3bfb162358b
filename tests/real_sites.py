"""Sites that Sionna RT traced with all of its specular physics, and what weights deliver on them."""

import json
from typing import NamedTuple

import numpy as np

from tests.scenes import DATA

FULL = sorted(path.stem for path in (DATA / "full").glob("*.json"))


class Delivery(NamedTuple):
    """The weakest user's promise and tenth percentile in dB, and the share of all points that get theirs."""

    promised: float
    delivered: float
    kept: float


def full_site(name, more_db=0):
    request = json.loads((DATA / "full" / f"{name}.json").read_text())
    return request | {"power_dbm": request["power_dbm"] + more_db}


def on_full_site(name, result):
    powers = np.abs(np.load(DATA / "full" / f"{name}.npz")["channels"] @ result.precoders.T) ** 2
    own = np.einsum("knk->kn", powers)
    levels = 10 * np.log10(own / (powers.sum(axis=2) - own + 10 ** (full_site(name)["noise_dbm"] / 10 - 3)))
    promised = np.array([result.promised_db(user) for user in result.users], float)
    return Delivery(
        promised.min(), np.quantile(levels, 0.1, axis=1).min(), np.mean(levels >= promised[:, None])
    )
