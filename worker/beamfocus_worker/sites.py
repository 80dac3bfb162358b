"""Stored sites. A name points to a version, which never changes, and stays while a name or a job uses it."""

import hashlib
import math
from dataclasses import asdict, dataclass

import orjson

from beamfocus.errors import NotFoundError, RequestError, UnavailableError
from beamfocus.schema.replies.problem import Problem
from beamfocus_worker.record import FORMAT, FormatError, Record, with_site
from beamfocus_worker.retention import Retention, delete_jobs, ended_by
from beamfocus_worker.settings import Settings
from beamfocus_worker.stores.base import STALE, Change, Store
from beamfocus_worker.tally import BYTES

NAMES = "sites"
VERSIONS = "site-versions"
SITE_BYTES = "site_bytes"
JUST_REPLACED = "The site was replaced or deleted just as this arrived. Send it again."
# No job's id has a colon.
_NAME = "site:"
_VERSION = "site-version:"
# Sites may fill this share of the store.
_SHARE = 0.5
_ALL = 1 << 30


@dataclass(frozen=True)
class SiteRecord:
    """A name's, or else a version's. `fields` are those that the site gives."""

    id: str
    name: str
    version: str
    size: int
    stored_at: float
    fields: list[str]
    revision: int = 0

    def indexes(self) -> dict[str, float]:
        if self.id == self.version:
            return {VERSIONS: self.stored_at}
        return {NAMES: self.stored_at, with_site(self.version): self.stored_at}

    def dump(self) -> bytes:
        return orjson.dumps({"format": FORMAT} | asdict(self))

    @classmethod
    def load(cls, stored: bytes) -> "SiteRecord":
        fields = orjson.loads(stored)
        if fields["format"] > FORMAT:
            raise FormatError(f"format {fields['format']}")
        return cls(**{name: fields[name] for name in cls.__dataclass_fields__})


class Sites:
    def __init__(self, store: Store, settings: Settings) -> None:
        self._store = store
        self._settings = settings

    def put(self, name: str, packed: bytes, fields: list[str]) -> tuple[SiteRecord, bool]:
        """Durably. Also says whether it replaced a site."""
        store = self._store
        version = _VERSION + hashlib.sha256(name.encode() + b"\0" + packed).hexdigest()[:32]
        while True:
            old = self._find(_NAME + name)
            if not old and store.count(NAMES) >= self._settings.max_sites:
                raise RequestError.at("", f"The limit is {self._settings.max_sites} sites. Delete one first")
            now = store.now()
            self._add_version(SiteRecord(version, name, version, len(packed), now, fields), packed)
            # A name that is deleted and stored again must not take up its old revisions.
            revision = max(old.revision + 1 if old else 0, int(now * 1000))
            new = SiteRecord(_NAME + name, name, version, len(packed), now, fields, revision)
            limits = {} if old else {NAMES: self._settings.max_sites}
            if store.write(Change(old, new, index_limits=limits, needs=version)) is None:
                store.sync()
                return new, old is not None

    def _add_version(self, record: SiteRecord, packed: bytes) -> None:
        most = self._settings.max_store_bytes
        room = {SITE_BYTES: _SHARE * most - record.size, BYTES: most - record.size}
        change = Change(
            None, record, {"request": packed}, dict.fromkeys(room, record.size), counter_limits=room
        )
        while full := self._store.write(change) if room[SITE_BYTES] > 0 else SITE_BYTES:
            if full == STALE:  # the same version is there already
                return
            if sum(site.size for site in self._listed(NAMES)) >= room[SITE_BYTES]:
                detail = (
                    f"There is no room for {record.size:,} bytes. Sites may fill half of the store, and one "
                    "that is replaced counts too. Delete one, or raise BEAMFOCUS_MAX_STORE_BYTES"
                )
                raise RequestError.at("", detail)
            if not (self.drop_unused() or self._trim_for(full, record.size)):
                detail = "Jobs that are under way, or have just ended, hold the room that this site needs."
                raise Problem.of("queue_full", f"{detail} Try again shortly.").to_error()

    def _trim_for(self, counter: str, size: int) -> bool:
        """Deletes finished jobs that fill the store, or keep one earlier version. False if none may go."""
        store = self._store
        if counter == BYTES:
            return bool(Retention(store, self._settings).trim(store.now(), making_room=size))
        cutoff = store.now() - self._settings.min_retention_s
        for version in self._unnamed():
            rows = store.rows(with_site(version.id), -math.inf, math.inf, _ALL, False, None)
            jobs = [Record.load(row.record) for row in rows if not row.position[1].startswith(_NAME)]
            if jobs and all(ended_by(job, cutoff) for job in jobs):
                delete_jobs(store, jobs)
                return True
        return False

    def named(self, name: str) -> SiteRecord:
        if found := self._find(_NAME + name):
            return found
        raise NotFoundError("There is no site of this name. GET /sites lists those that are stored.")

    def packed(self, version: str) -> tuple[SiteRecord, bytes]:
        found = self._store.read(version, "request")
        if not found or found[1] is None:
            raise UnavailableError(JUST_REPLACED)
        return SiteRecord.load(found[0]), found[1]

    def all(self) -> list[SiteRecord]:
        return sorted(self._listed(NAMES), key=lambda record: record.name)

    def delete(self, name: str) -> None:
        while self._store.write(Change(self.named(name), None)) is not None:
            pass
        self._store.sync()

    def drop_unused(self) -> int:
        """Deletes the versions that nothing uses, and returns how many."""
        store = self._store
        if store.count(VERSIONS) <= store.count(NAMES):
            return 0
        dropped = 0
        for record in self._unnamed():
            if not store.count(users := with_site(record.id)):
                counts = dict.fromkeys((SITE_BYTES, BYTES), -record.size)
                dropped += store.write(Change(record, None, counts=counts, index_limits={users: 1})) is None
        return dropped

    def _unnamed(self) -> list[SiteRecord]:
        """The versions of sites that have been replaced or deleted, oldest first."""
        named = {record.version for record in self._listed(NAMES)}
        return [record for record in self._listed(VERSIONS) if record.id not in named]

    def _find(self, record_id: str) -> SiteRecord | None:
        found = self._store.read(record_id, None)
        return SiteRecord.load(found[0]) if found else None

    def _listed(self, index: str) -> list[SiteRecord]:
        return [
            SiteRecord.load(row.record)
            for row in self._store.rows(index, -math.inf, math.inf, _ALL, False, None)
        ]
