"""A site for many fixes, in one's own process."""

from collections.abc import Mapping
from typing import Any

from beamfocus.schema.build.scene import check_site
from beamfocus.schema.limits import DEFAULT_LIMITS, Limits
from beamfocus.schema.request.sites import PreparedSite
from beamfocus.schema.request.validation import parse_site


def prepare(site: Mapping[str, Any], *, limits: Limits | None = DEFAULT_LIMITS) -> PreparedSite:
    """Checks any part of a request but its users, once. Send the answer as a request's `site`."""
    prepared = parse_site(site, limits)
    check_site(prepared.spec, limits)
    return prepared
