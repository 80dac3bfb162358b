"""Stored sites, as a service lists them."""

from datetime import datetime

from beamfocus.schema.replies.reply import Reply


class SiteSummary(Reply):
    """A stored site, without its contents."""

    name: str
    """What a request's `site` names."""
    fields: list[str]
    """Those that it gives."""
    size: int
    """The bytes that it takes in the store."""
    stored_at: datetime
    """When it was last stored."""


class SiteList(Reply):
    """All stored sites."""

    sites: list[SiteSummary]
    """By name."""
