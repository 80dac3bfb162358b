"""`python -m benchmarks measured FILE`: what is delivered on measured channels.

FILE is an .npz with `channels` (points × elements, y = Σ h·w), `points`, `elements` and `carrier_hz`.
"""

import numpy as np
from scipy.spatial.distance import pdist

import beamfocus
from beamfocus.solver.methods.baselines import nominal_optimum
from benchmarks.timing import table

USERS = 4
FOLDS = 10
GROUPS = 24
FIX_ERROR_M = 0.05
ALONE_SNR = 1000


def sinrs_db(channels, weights):
    powers = np.abs(channels @ weights.T) ** 2
    return 10 * np.log10(powers.diagonal() / (powers.sum(axis=1) - powers.diagonal() + 1))


def groups(points, held_out, rng):
    """Users who are a tenth of the area's length apart, with fixes that are a little off."""
    for _ in range(GROUPS):
        tries = (rng.choice(held_out, USERS, replace=False) for _ in range(1000))
        least = np.ptp(points, axis=0).max() / 10
        some = next((each for each in tries if pdist(points[each]).min() > least), held_out[:USERS])
        off = FIX_ERROR_M * np.sqrt(rng.random(USERS)) * np.exp(2j * np.pi * rng.random(USERS))
        estimates = points[some] + np.column_stack([off.real, off.imag, np.zeros(USERS)])
        yield some, [{"position": each, "Q": FIX_ERROR_M**2 * np.eye(2)} for each in estimates]


def trial(scene, points, channels, surveyed, folds=FOLDS):
    """Each user's dB with the map, its promise, with `rzf` on the same map, and with the genie."""
    rng = np.random.default_rng(0)
    scaled = channels / np.sqrt(scene["noise_w"])
    is_whole = np.isfinite(channels).all(axis=1)
    found = []
    for _ in range(folds):
        held_out, pool = np.split(rng.permutation(len(points)), [len(points) // 5])
        survey = {"points": points[pool[:surveyed]], "channels": channels[pool[:surveyed]]}
        site = beamfocus.prepare(scene | {"survey": survey})
        for some, users in groups(points, held_out[is_whole[held_out]], rng):
            ours, forced = (
                beamfocus.solve({"site": site, "users": users} | more) for more in ({}, {"method": "rzf"})
            )
            genie = nominal_optimum(scaled[some], 0.0, np.ones(USERS))[0]
            heard = [sinrs_db(scaled[some], weights) for weights in (ours.precoders, forced.precoders, genie)]
            found.append([heard[0], [user.reliable_sinr_db for user in ours.users], *heard[1:]])
    return np.hstack(found)


def read(file):
    data = np.load(file)
    channels = data["channels"].astype(complex)
    noise = np.nanmean(np.abs(channels) ** 2) * channels.shape[1] / ALONE_SNR
    array = {"kind": "custom", "positions": data["elements"]}
    scene = {"carrier_hz": float(data["carrier_hz"]), "array": array, "power_w": 1, "noise_w": noise}
    if beamfocus.calibrate(scene, data["points"], channels).conjugated:
        channels = channels.conj()
    return scene, data["points"].astype(float), channels


def measured(file):
    scene, points, channels = read(file)
    most = len(points) - len(points) // 5
    rows = []
    for surveyed in [*(count for count in (16, 32, 400) if count < most), most]:
        ours, promised, forced, genie = trial(scene, points, channels, surveyed)
        levels = [f"{np.median(each):.1f} / {np.quantile(each, 0.1):.1f}" for each in (forced, ours, genie)]
        rows.append(
            [f"{surveyed:,}", *levels, f"{np.median(promised):.1f}", f"{np.mean(ours >= promised):.0%}"]
        )
    headings = ["surveyed points", "`rzf` (dB)", "`survey` (dB)", "genie (dB)", "promised (dB)", "kept"]
    table("Median / tenth percentile, on held-out points", headings, rows)
