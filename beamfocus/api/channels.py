"""The model's channel, for those who write their own precoders."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from beamfocus.errors import RequestError
from beamfocus.model.types import Complex
from beamfocus.schema.build.array_alone import read_array_alone, read_points
from beamfocus.schema.request.requests import AnyRequest


def channel(
    request: AnyRequest | Mapping[str, Any], points: ArrayLike, *, frequency_hz: float | None = None
) -> Complex:
    """The direct path as the solver sees it: points × elements. A point receives `channel @ weights`.

    It includes the gains, the patterns' fit, the mean of the calibration errors and `normalize_channels`.
    A disabled element's column is 0. `points` are [x, y] or [x, y, z], in metres. Without
    `normalize_channels`, the request needs only `carrier_hz` and `array`. `frequency_hz` is a tone of the
    band, and by default the carrier.
    """
    scene = read_array_alone(request)
    if frequency_hz is not None and not 0.5 <= frequency_hz / scene.carrier_hz <= 1.5:
        raise RequestError.at("/frequency_hz", "Send a frequency in Hz, within half the carrier of it")
    detuning = 0.0 if frequency_hz is None else frequency_hz / scene.carrier_hz - 1
    return np.concatenate(list(scene.channels(read_points(points, scene), detuning)))
