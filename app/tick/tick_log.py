"""Past ticks, and deciding one again from its stored input."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, select

from app.db.paging import Page, Paging, Period, cursor_after, fetch_page_of_period
from app.db.tables import ticks
from app.db.types import JsonText
from app.decision.answers import Outcome, Tick, outcome_of
from app.decision.decide import decide
from app.errors import NotFoundError
from app.fields import Output
from app.network.network import Network
from app.store import records
from app.tick import archive, inputs

MOST_LISTED_ENTRIES, MOST_SUMMED_ENTRIES = 5000, 500_000  # in a page, unless its one tick has more
_READ_AT_ONCE = 10
_COLUMNS = {"at", "policy", "optimal"}
_COUNTS = {"assignments": "assignment_count", "unassigned": "unassigned_count", "expired": "expired_count"}
_INSERT = ticks.insert()


class Replay(Output):
    network: str
    recorded: Tick
    replayed: Outcome
    same: bool


def record(tx: Connection, network: Network, outcome: Outcome, tick_id: str, duration_seconds: float) -> Tick:
    row = outcome.model_dump(include=_COLUMNS)
    row.update(network=network.id, id=tick_id, number=network.tick_count + 1, duration_seconds=duration_seconds)
    tx.execute(_INSERT, row | {"outcome": JsonText(outcome.model_dump_json(exclude=_COLUMNS))})
    return _view(row | {"outcome": {name: value for name, value in outcome if name not in _COLUMNS}})


def _view(row: Mapping[Any, Any], *, summary: bool = False) -> Tick:
    outcome = row["outcome"]
    counts = {count: len(outcome[name]) for name, count in _COUNTS.items()}
    return Tick(**row, **outcome | {name: [] for name in _COUNTS if summary}, **counts)


def get(tx: Connection, network: Network, tick_id: str) -> Tick:
    return _view(records.fetch(tx, ticks, network.id, tick_id))


def latest(tx: Connection, network: Network) -> Tick | None:
    row = tx.execute(records.matching(ticks, network.id, number=network.tick_count)).mappings().first()
    return _view(row) if row else None


def page(
    tx: Connection,
    network: Network,
    paging: Paging,
    *,
    since: datetime | None = None,
    until: datetime | None = None,
    summary: bool = False,
) -> Page[Tick]:
    """Newest first. While a city goes unserved every tick lists all its requests, so a page may end early."""
    query, period = select(ticks.c.number).filter_by(network=network.id), Period(ticks.c.at, since, until)
    rows, cursor = fetch_page_of_period(tx, query, ticks.c.number, paging, network.id, period, descending=True)
    items: list[Tick] = []
    entries_left = MOST_SUMMED_ENTRIES if summary else MOST_LISTED_ENTRIES
    for first in range(0, len(rows), _READ_AT_ONCE):
        numbers = [row["number"] for row in rows[first : first + _READ_AT_ONCE]]
        some = records.matching(ticks, network.id).where(ticks.c.number.in_(numbers)).order_by(ticks.c.number.desc())
        for row in tx.execute(some).mappings().all():
            entries_left -= sum(len(row["outcome"][name]) for name in _COUNTS)
            if items and entries_left < 0:
                return Page(items=items, next_cursor=cursor_after(items[-1].number))
            items.append(_view(row, summary=summary))
    return Page(items=items, next_cursor=cursor)


def stored_input(tx: Connection, tick_id: str) -> tuple[str, Tick, archive.TickInput]:
    """The tick's network, its record and its input."""
    row = tx.execute(select(ticks).filter_by(id=tick_id)).mappings().first()
    if row is None:
        raise NotFoundError(f"there is no tick {tick_id!r}")
    return row["network"], _view(row), inputs.load(tx, tick_id)


def replay(network_id: str, recorded: Tick, tick_input: archive.TickInput) -> Replay:
    decision = decide(tick_input.snapshot, tick_input.router)
    replayed = outcome_of(tick_input.snapshot, decision, changed=set(recorded.skipped))
    replayed.routing = recorded.routing
    decided = ("assignments", "unassigned", "optimal", "cost_seconds")
    same = all(getattr(recorded, name) == getattr(replayed, name) for name in decided)
    return Replay(network=network_id, recorded=recorded, replayed=replayed, same=same)
