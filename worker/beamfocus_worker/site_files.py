"""A site as it is stored, and a job's own part of a request that builds on one."""

import io
import threading
from typing import Any, NamedTuple

import numpy as np
import orjson

from beamfocus.model.probes import Probes
from beamfocus.schema.request.requests import AnyRequest
from beamfocus.schema.request.sites import ADDED, PreparedSite
from beamfocus.schema.request.survey import Measurements
from beamfocus.schema.request.validation import canonical_json, parse_site

# A job's stored request leaves these to its site.
_BULKY = ("array", "reflectors", "traced", "survey")
# A process keeps so many sites ready, and so many of their stored bytes.
_MOST_KEPT = 32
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
    arrays: dict[str, Any] = vars(site.spec.traced) if site.spec.traced else {}
    if survey := site.spec.survey:
        fields["survey"] = survey.points
        arrays = {"channels": survey.channels}
    file = io.BytesIO()
    np.savez(file, fields=np.frombuffer(orjson.dumps(fields), np.uint8), **arrays)
    return file.getvalue()


def unpack(packed: bytes) -> PreparedSite:
    arrays = dict(np.load(io.BytesIO(packed)))
    fields = orjson.loads(arrays.pop("fields").tobytes())
    if "survey" in fields:
        fields["survey"] = Measurements(fields["survey"], **arrays)
    elif arrays:
        fields["traced"] = Probes(**arrays)
    return parse_site(fields, None)


def own_part(request: AnyRequest, stored: StoredSite) -> bytes:
    """With the site under it again, this is the request."""
    fields = stored.site.fields
    less: dict[str, Any] = {name: None for name in _BULKY if getattr(request, name) == fields.get(name)}
    for name in fields.keys() & set(ADDED):
        less[name] = getattr(request, name)[len(fields[name]) :] or None
    return canonical_json(request.model_copy(update=less | {"site": stored.name}))


def whole_request(own: bytes, site: PreparedSite | None) -> dict[str, Any]:
    """From a job's stored request. What comes from the site is typed."""
    data: dict[str, Any] = orjson.loads(own)
    return site.under(data, evaluates="precoders" in data) if site else data


class ReadySites:
    """The sites that a process has used last, by their versions."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[PreparedSite, int]] = {}
        self._lock = threading.Lock()

    def get(self, version: str) -> tuple[PreparedSite, int] | None:
        """With its stored size."""
        with self._lock:
            if found := self._kept.pop(version, None):
                self._kept[version] = found
            return found

    def add(self, version: str, packed: bytes) -> tuple[PreparedSite, int]:
        found = unpack(packed), len(packed)
        with self._lock:
            kept = self._kept
            while kept and (len(kept) >= _MOST_KEPT or sum(size for _, size in kept.values()) > _MOST_BYTES):
                del kept[next(iter(kept))]
            kept[version] = found
        return found
