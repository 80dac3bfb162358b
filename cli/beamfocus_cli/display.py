"""Progress and results in a terminal. Ids are users' text, so nothing here is read as markup."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from beamfocus.results.wording import condition, level, promises
from beamfocus.schema.replies import job
from beamfocus.schema.replies.result import Result, UserResult
from beamfocus.schema.units import decibels

# A column's heading, and its cell for a user.
Column = tuple[str, Callable[[UserResult], str]]
_COLUMNS: list[Column] = [
    ("at estimate (dB)", lambda user: level(user.nominal_sinr_db)),
    ("power (dBm)", lambda user: level(decibels(user.power_w * 1000))),
]
_WORST_POSITION: Column = ("worst position (m)", lambda user: _place(user.worst_position or []))
_MEAN_RATE: Column = ("mean rate (bit/s/Hz)", lambda user: level(user.mean_rate))
# These stand in a second table, each if the result has the field that it is listed under.
_FURTHER_COLUMNS: dict[str, list[Column]] = {
    "margin_db": [("margin (dB)", lambda user: level(user.margin_db))],
    "slot": [("slot", lambda user: str(user.slot)), ("rate (bit/s/Hz)", lambda user: level(user.rate))],
    "worst_frequency_hz": [("worst at (MHz)", lambda user: f"{(user.worst_frequency_hz or 0) / 1e6:.1f}")],
    "confidence": [
        ("region holds it", lambda user: f"{user.confidence:.1%}" if user.confidence else "always")
    ],
    "outage": [("outage", lambda user: f"{user.outage:.1%}")],
}


def progress_bar(transient: bool) -> Progress:
    """A progress bar on standard error, shown only where that is a terminal."""
    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.percentage:.0f}%"),
        TimeElapsedColumn(),
    )
    return Progress(*columns, console=console, transient=transient, disable=not console.is_terminal)


@contextmanager
def progress() -> Iterator[Callable[[job.Progress], None]]:
    with progress_bar(transient=True) as bar:
        task = bar.add_task("starting", total=1)

        def update(state: job.Progress) -> None:
            best = "" if state.best_sinr_db is None else f", {state.best_sinr_db:.2f} dB so far"
            bar.update(task, description=state.stage + best, completed=min(state.fraction, 0.99))

        yield update


def show(result: Result) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    last = _WORST_POSITION if result.has_proof else _MEAN_RATE
    console.print(_users_table(result.users, [*_promise_columns(result), *_COLUMNS, last]))
    further = [
        column
        for field, columns in _FURTHER_COLUMNS.items()
        if any(getattr(user, field) is not None for user in result.users)
        for column in columns
    ]
    if further:
        console.print("", _users_table(result.users, further))
    if result.slots:
        rows = [
            [
                str(index),
                f"{slot.share:.1%}",
                level(decibels(slot.power_w * 1000)),
                ", ".join(map(str, slot.users)),
            ]
            for index, slot in enumerate(result.slots)
        ]
        console.print("", _table(["slot", "share", "power (dBm)", "users"], rows))
    if result.protected:
        rows = [
            [
                str(zone.id),
                level(zone.power_dbm),
                level(zone.max_power_dbm),
                _place(zone.worst_position),
            ]
            for zone in result.protected
        ]
        heading = "at most (dBm)" if result.holds == "always" else "reliably under (dBm)"
        console.print("", _table(["zone", heading, "cap (dBm)", "worst position (m)"], rows))
    lines = ["", *_headline(result)]
    if result.margin_db is not None:
        lines.append(f"The lowest margin is {result.margin_db:.2f} dB, for user {result.limiting_user}.")
    if result.lower_bound_power_w:
        used, least = (
            level(decibels(1000 * power), " dBm") for power in (result.power_w, result.lower_bound_power_w)
        )
        lines.append(f"It takes {used}, and no precoder meets the targets with less than {least}.")
    if result.upper_bound_sinr_db is not None:
        verb = "proves" if result.holds == "on_average" else "guarantees"
        lines.append(f"No precoder {verb} more than {result.upper_bound_sinr_db:.2f} dB.")
    if result.sdr:
        lines.append(
            f"The relaxation promised {result.sdr.design_sinr_db:.2f} dB, after "
            f"{len(result.sdr.steps)} steps."
        )
    lines += [f"Warning ({warning.code}): {warning.detail}" for warning in result.warnings]
    console.print("\n".join(lines), soft_wrap=True)


def _promise_columns(result: Result) -> list[Column]:
    """The one to count on comes first."""
    reliable: Column = ("reliable (dB)", lambda user: level(user.reliable_sinr_db))
    if not result.has_proof:
        return [reliable]
    on_average = result.holds == "on_average"
    columns: list[Column] = [
        ("on average (dB)" if on_average else "guaranteed (dB)", lambda user: level(user.worst_case_sinr_db))
    ]
    if result.reliability:
        columns.insert(0 if on_average else 1, reliable)
    return columns


def _headline(result: Result) -> Iterator[str]:
    took = f"(solved in {result.timing.solve_s * 1000:.1f} ms)"
    first, *others = promises(result, result)
    if not result.has_proof:
        yield f"{result.method} gives each user {first} {took}."
        yield "That level comes from random trials. Nothing is proved."
        return
    if result.holds != "on_average":
        proved = level(result.worst_case_sinr_db, " dB")
        rate = f"{result.worst_case_rate:.2f} bit/s/Hz"
        yield f"{result.method} guarantees {proved}, or {rate}{condition(result)} {took}."
        yield from (f"Each user gets {other}." for other in others)
        return
    yield f"{result.method} gives each user {first} {took}."
    yield from (f"It proves {other}." for other in others)
    yield "Many draws of the scatter and the calibration errors fall below that average."


def _users_table(users: list[UserResult], columns: list[Column]) -> Table:
    rows = [[str(user.id), *(cell(user) for _, cell in columns)] for user in users]
    return _table(["user", *(heading for heading, _ in columns)], rows)


def _table(headings: list[str], rows: list[list[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column(headings[0], overflow="fold")
    for heading in headings[1:]:
        table.add_column(heading, justify="right")
    for row in rows:
        table.add_row(*map(Text, row))
    return table


def _place(position: list[float]) -> str:
    return ", ".join(f"{value:.2f}" for value in position)
