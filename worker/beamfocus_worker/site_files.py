"""A site as it is stored, and a job's own part of a request that builds on one."""

import io
import threading
from typing import Any, NamedTuple

import numpy as np
import orjson
from cachetools import LRUCache

from beamfocus.model.probes import Probes
from beamfocus.schema.request.requests import AnyRequest
from beamfocus.schema.request.sites import ADDED, PreparedSite
from beamfocus.schema.request.survey import Measurements
from beamfocus.schema.request.validation import canonical_json, parse_site

# A job's stored request leaves these to its site.
_BULKY = ("array", "reflectors", "traced", "survey")
# A process keeps sites ready up to this many of their stored bytes. Each counts as a thousandth at least.
_MOST_BYTES = 256 * 1024 * 1024


class StoredSite(NamedTuple):
    """A version names what a site held at one time. `size` is the bytes that it takes in the store."""

    name: str
    version: str
    site: PreparedSite
    size: int


def pack(site: PreparedSite) -> bytes:
    """An .npz file. `fields` is JSON. Traced paths and a survey's channels load far sooner as arrays."""
    fields = site.plain(without=["traced", "survey"])
    arrays: dict[str, Any] = site.spec.traced.arrays if site.spec.traced else {}
    if survey := site.spec.survey:
        fields["survey"] = survey.points
        arrays = {"channels": survey.channels} | (
            {} if survey.unit_db is None else {"unit_db": survey.unit_db}
        )
    file = io.BytesIO()
    np.savez(file, fields=np.frombuffer(orjson.dumps(fields), np.uint8), **arrays)
    return file.getvalue()


def unpack(packed: bytes) -> PreparedSite:
    arrays = dict(np.load(io.BytesIO(packed)))
    fields = orjson.loads(arrays.pop("fields").tobytes())
    if "survey" in fields:
        unit_db = float(arrays["unit_db"]) if "unit_db" in arrays else None
        fields["survey"] = Measurements(fields["survey"], arrays["channels"], unit_db)
    elif arrays:
        fields["traced"] = Probes(**arrays)
    return parse_site(fields, None)


def own_part(request: AnyRequest, stored: StoredSite) -> bytes:
    """What a job stores of its request. With the site under it again, this is the request."""
    fields = stored.site.fields
    less: dict[str, Any] = {name: None for name in _BULKY if getattr(request, name) == fields.get(name)}
    for name in fields.keys() & set(ADDED):
        less[name] = getattr(request, name)[len(fields[name]) :] or None
    return canonical_json(request.model_copy(update=less | {"site": stored.name}))


def whole_request(own: bytes, site: PreparedSite | None) -> dict[str, Any]:
    """A job's stored request, with its site under it. What comes from the site is typed."""
    data: dict[str, Any] = orjson.loads(own)
    return site.under(data, evaluates="precoders" in data) if site else data


class ReadySites:
    """The sites that a process has used last, by their versions."""

    def __init__(self) -> None:
        self._kept = LRUCache[str, tuple[PreparedSite, int]](
            _MOST_BYTES, lambda kept: min(max(kept[1], _MOST_BYTES // 1000), _MOST_BYTES)
        )
        self._lock = threading.Lock()

    def get(self, version: str) -> tuple[PreparedSite, int] | None:
        """A version of a site, with its stored size."""
        with self._lock:
            return self._kept.get(version)

    def add(self, version: str, packed: bytes) -> tuple[PreparedSite, int]:
        found = unpack(packed), len(packed)
        with self._lock:
            self._kept[version] = found
        return found
