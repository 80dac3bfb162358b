"""A user's SINR over the trials, with the level that was promised."""

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from beamfocus.schema.replies.result import Result, UserResult


def draw_distribution(axes: Axes, result: Result, user: UserResult) -> None:
    """Draws a user's SINR distribution, on a logarithmic scale: the promise is about the tail."""
    axes.set(xlabel="SINR (dB)", ylabel="trials below", yscale="log", ylim=(1, 100))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda percent, _: f"{percent:g}%"))
    axes.grid(alpha=0.3)
    if not user.sinr_percentiles_db or user.reliable_sinr_db is None or not result.reliability:
        axes.text(0.5, 0.5, "no trials to show", ha="center", transform=axes.transAxes)
        return
    percents, levels = zip(*user.sinr_percentiles_db, strict=True)
    allowed = 100 * (1 - result.reliability)
    axes.plot(levels, percents, ".-", color="tab:blue", label="trials")
    axes.axhline(allowed, color="gray", linestyle=":")
    axes.axvline(user.reliable_sinr_db, color="tab:red", label="reliable level")
    axes.set_ylim(0.7 * min(percents[0], allowed), 110)
