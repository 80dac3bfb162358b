"""An evaluation that names an earlier job: what it takes from that job."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import orjson

from beamfocus.errors import RequestError
from beamfocus.model.channel import SPEED_OF_LIGHT
from beamfocus.schema.fields import ComplexTable, as_list
from beamfocus.schema.limits import Limits
from beamfocus.schema.naming import matched
from beamfocus.schema.replies.result import Result
from beamfocus.schema.request.goals import SlotsSpec
from beamfocus.schema.request.requests import Evaluation, Request
from beamfocus.schema.request.sites import HOW_TO_RUN
from beamfocus.schema.request.validation import parse
from beamfocus.schema.units import UNITS, quantity
from beamfocus_worker.site_files import StoredSite

# Every other field describes the scene, so a new one is inherited unasked.
_INHERITED = Request.model_fields.keys() - HOW_TO_RUN - {"site"}


class Earlier(NamedTuple):
    """A job that has succeeded, as it is stored."""

    request: bytes
    result: bytes
    site: StoredSite | None


def evaluation_of(data: dict[str, Any], job: Earlier, limits: Limits) -> tuple[Evaluation, StoredSite | None]:
    """An evaluation with a job's precoders and, unless a whole scene is given, the rest of its scene.

    Also the job's site, if the evaluation builds on it.
    """
    earlier = orjson.loads(job.request)
    array = ((job.site.site.plain(without=["traced", "survey"]) if job.site else {}) | earlier)["array"]
    answer = Result.from_json(job.result)
    given = {
        name: value for name, value in data.items() if name != "job" and value is not None and value != []
    }
    if answer.slots and given.get("slots") == earlier.get("slots"):
        given.pop("slots")
    stated = given["site"].under(given, evaluates=True) if "site" in given else given
    is_whole = stated.keys() >= {"carrier_hz", "array", "users"}
    inherited = {} if is_whole else _missing(stated, earlier)
    site = None if is_whole or "site" in given else job.site
    if site:
        inherited["site"] = site.site
    elif not is_whole and "array" not in stated:
        inherited["array"] = array
    hermitian = str((inherited | stated).get("convention")).strip().lower() == "hermitian"
    weights = answer.transmit_weights.conj() if hermitian else answer.transmit_weights
    if "users" in given and len(as_list(given["users"])) != len(weights):
        raise RequestError.at("/users", f"The job has precoders for {len(weights)} users. Send as many")
    evaluation = parse(Evaluation, inherited | given | {"precoders": weights}, limits)

    if "array" not in stated and evaluation.carrier_hz != earlier["carrier_hz"]:
        # A default spacing is half of the wavelength that the array was built for.
        evaluation.array = evaluation.array.built_for(SPEED_OF_LIGHT / earlier["carrier_hz"])
    rows = None
    ids = [index if user.id is None else user.id for index, user in enumerate(evaluation.users)]
    if any(user.id is not None for user in evaluation.users):
        rows = _new_order([user.id for user in answer.users], ids)
    if answer.slots and not evaluation.slots:
        # The slots belong to the precoders, whatever the scene.
        places = [answer.users[row].slot for row in rows or range(len(ids))]
        groups = [
            [label for label, place in zip(ids, places, strict=True) if place == slot]
            for slot in range(len(answer.slots))
        ]
        evaluation.slots = SlotsSpec(groups=groups)
    if columns := _new_order(array.get("names", ()), evaluation.array.names or ()):
        for name in inherited.keys() & {f"antenna_power_{unit}" for unit in UNITS}:
            setattr(evaluation, name, np.broadcast_to(inherited[name], len(columns))[columns].tolist())
    if rows or columns:
        evaluation.precoders = ComplexTable.model_validate(
            weights[rows or slice(None)][:, columns or slice(None)]
        )
    return evaluation, site


def _missing(given: dict[str, Any], earlier: dict[str, Any]) -> dict[str, Any]:
    quantities = {quantity(name) for name in given}
    return {
        name: value
        for name, value in earlier.items()
        if name in _INHERITED and quantity(name) not in quantities
    }


def _new_order(before: Sequence[str | int], after: Sequence[str | int]) -> list[int] | None:
    """Where each label stood before, if that differs."""
    order = matched(before, after) if len(before) == len(after) else []
    return order if order != sorted(order) else None
