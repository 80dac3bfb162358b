"""What users' reports have shown. A result carries it to the next solve, and a stream keeps it."""

from beamfocus.schema.replies.reply import Reply


class Correction(Reply):
    """One user's reports so far."""

    id: str | int
    """The user's."""
    among: int | None = None
    """For a user without an id: how many users there were. Its index holds only while that stays the same."""
    correction_db: float = 0.0
    """What its reports take off the model's reliable level."""
    reports: int = 0
    """How many there have been."""
    met: int = 0
    """How many of them met their promise."""
    last_met_db: float = 0.0
    """The correction after the last report that met it."""
    before_outage_db: float | None = None
    """The correction before a long run of misses, to which it returns if the link does."""
    recovering_db: list[float] = []  # noqa: RUF012
    """For each of the latest reports that suggest that the link is back: the correction that it needs."""


class Corrections(Reply):
    """Those of all users who have reported."""

    model: str
    """A digest of the array and the site that the reports were of."""
    users: list[Correction] = []  # noqa: RUF012
    """Those who have been away longest come first."""
