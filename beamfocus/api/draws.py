"""Random channels of the whole model, for those who judge their own precoders."""

import math
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from beamfocus.api.solving import warm_up
from beamfocus.errors import RequestError
from beamfocus.model.types import Complex
from beamfocus.schema.build.scene import build_scene
from beamfocus.schema.limits import DEFAULT_LIMITS, Limits
from beamfocus.schema.request.requests import AnyRequest
from beamfocus.schema.request.validation import parse_either
from beamfocus.solver.downlink import Downlink
from beamfocus.solver.percentile.channels import channel_source, whole_blocks
from beamfocus.solver.percentile.channels.blocks import as_complex
from beamfocus.solver.percentile.reliability import Purpose

# These take 4 GB.
_MOST_ENTRIES = 250_000_000


def draw_channels(
    request: AnyRequest | Mapping[str, Any],
    count: int,
    seed: int = 0,
    *,
    limits: Limits | None = DEFAULT_LIMITS,
) -> Complex:
    """Users × count × elements. In draw i, user k receives `channels[k, i] @ weights`, in √W.

    A draw has random positions, frequencies and phases of the paths, and every source of error. Its users
    meet the same errors of the array. A disabled element's column is 0. No solve has seen these draws.
    """
    for name, value, least in (("count", count, 1), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise RequestError.at(f"/{name}", f"Send a whole number, {least} or more")
    scene = build_scene(parse_either(request, limits), limits)
    shape = len(scene.users), int(count), len(scene.array)
    if limits and math.prod(shape) > _MOST_ENTRIES:
        detail = f"The limit is {_MOST_ENTRIES:,} users × draws × elements"
        raise RequestError.at("/count", f"{detail}. Draw fewer at a time, with other seeds")
    warm_up()
    link = Downlink.of(scene, scene.power_budget if math.isfinite(scene.power_budget) else 1.0)
    source = channel_source(link)
    batch = source.batch_size
    channels = np.zeros(shape, complex)
    for k, user in enumerate(scene.users):
        array_rng = Purpose.EXPORT.rng(seed, 0)
        rng = Purpose.EXPORT.rng(seed, 1 + k)
        for start in range(0, count, batch):
            part = channels[k, start : start + batch]
            rows = as_complex(next(source.sample([k], whole_blocks(len(part)), rng, array_rng)))
            part[:, scene.array.working] = rows[: len(part)] * math.sqrt(user.noise_power / link.power)
    return channels
