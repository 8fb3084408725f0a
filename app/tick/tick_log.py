"""Past ticks, and deciding one again from its stored input."""

from datetime import datetime, timedelta

from sqlalchemy import Connection, RowMapping, bindparam, delete, select

from app.db.paging import Page, Paging, Period, fetch_page_of_period
from app.db.tables import tick_inputs, ticks
from app.decision.answers import Outcome, Tick, outcome_of
from app.decision.decide import decide
from app.errors import ConflictError, NotFoundError
from app.fields import Output
from app.network.network import Network
from app.store import records
from app.tick import archive

_COLUMNS = {"id", "number", "at", "policy", "optimal", "duration_seconds"}
_INSERT, _INSERT_INPUT = ticks.insert(), tick_inputs.insert()
_PRUNE = delete(tick_inputs).where(tick_inputs.c.network == bindparam("of"), tick_inputs.c.at < bindparam("before"))


class Replay(Output):
    network: str
    recorded: Tick
    replayed: Outcome
    same: bool


def record(tx: Connection, network: Network, tick: Tick, tick_input: bytes | None) -> None:
    outcome = {name: value for name, value in tick if name not in _COLUMNS}
    tx.execute(_INSERT, {"network": network.id, "outcome": outcome, **tick.model_dump(include=_COLUMNS)})
    if tick_input is not None:
        tx.execute(_INSERT_INPUT, {"tick": tick.id, "network": network.id, "at": tick.at, "archive": tick_input})
    kept_for = timedelta(seconds=network.settings.keep_tick_inputs_seconds)
    tx.execute(_PRUNE, {"of": network.id, "before": tick.at - kept_for})


def _view(row: RowMapping) -> Tick:
    return Tick(**row, **row["outcome"])


def get(tx: Connection, network: Network, tick_id: str) -> Tick:
    return _view(records.fetch(tx, ticks, network.id, tick_id))


def latest(tx: Connection, network: Network) -> Tick | None:
    row = tx.execute(records.matching(ticks, network.id, number=network.tick_count)).mappings().first()
    return _view(row) if row else None


def page(
    tx: Connection, network: Network, paging: Paging, *, since: datetime | None = None, until: datetime | None = None
) -> Page[Tick]:
    """Newest first."""
    query, period = records.matching(ticks, network.id), Period(ticks.c.at, since, until)
    rows, cursor = fetch_page_of_period(tx, query, ticks.c.number, paging, network.id, period, descending=True)
    return Page(items=[_view(row) for row in rows], next_cursor=cursor)


def stored_input(tx: Connection, tick_id: str) -> tuple[str, Tick, archive.TickInput]:
    """The tick's network, its record and its input."""
    query = select(ticks, tick_inputs.c.archive).outerjoin_from(ticks, tick_inputs, ticks.c.id == tick_inputs.c.tick)
    row = tx.execute(query.where(ticks.c.id == tick_id)).mappings().first()
    if row is None:
        raise NotFoundError(f"there is no tick {tick_id!r}")
    if row["archive"] is None:
        raise ConflictError("the tick's input is no longer kept; see the network's `keep_tick_inputs_seconds`")
    return row["network"], _view(row), archive.unpack(row["archive"])


def replay(network_id: str, recorded: Tick, tick_input: archive.TickInput) -> Replay:
    decision = decide(tick_input.snapshot, tick_input.router)
    replayed = outcome_of(tick_input.snapshot, decision, changed=set(recorded.skipped))
    replayed.routing = recorded.routing
    decided = ("assignments", "unassigned", "optimal", "cost_seconds")
    same = all(getattr(recorded, name) == getattr(replayed, name) for name in decided)
    return Replay(network=network_id, recorded=recorded, replayed=replayed, same=same)
