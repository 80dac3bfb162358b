"""Sites to and from JSON. Large ones run in a helper process."""

import orjson

from beamfocus.api.sites import prepare
from beamfocus.formats.json_text import read_json
from beamfocus.formats.text import decode
from beamfocus.schema.limits import Limits
from beamfocus.schema.request.sites import PreparedSite
from beamfocus.schema.request.validation import canonical_json, parse_either
from beamfocus_worker.site_files import pack, unpack, whole_request


def admit_site(body: bytes, limits: Limits) -> tuple[bytes, list[str]]:
    """A checked site as it is stored, and the names of its fields."""
    site = prepare(read_json(decode(body), limits.max_nesting), limits=limits)
    return pack(site), list(site.fields)


def show_site(packed: bytes) -> bytes:
    return orjson.dumps(unpack(packed).plain())


def show_request(own: bytes, site: PreparedSite) -> bytes:
    """A job's, with all that it took from its site."""
    return canonical_json(parse_either(whole_request(own, site)))
