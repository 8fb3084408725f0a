"""Pruning a network's history. A day's report is stored before its requests go, and the forecast's weeks stay.

Rows go in short transactions without the network's lock, since nothing else writes rows this old.
"""

import threading
from datetime import UTC, date, datetime, time, timedelta

from sqlalchemy import Column, ColumnElement, Connection, Table, delete, func, select, tuple_

from app.db.engine import Database
from app.db.tables import (
    audit_entries,
    battery_history,
    closures,
    events,
    plan_limits,
    power_limits,
    stockouts,
    swap_requests,
    swaps,
    ticks,
)
from app.monitoring import day_report
from app.network.network import Network
from app.network.requests import OPEN_STATUSES
from app.store import networks
from app.tick import inputs

_BATCH_ROWS = 2000
_IS_OVER = swap_requests.c.status.not_in(OPEN_STATUSES)
_REPORTED = ((swap_requests.c.requested_at, (_IS_OVER,)), (swaps.c.ended_at, ()), (stockouts.c.ends_at, ()))


def prune(database: Database, network_id: str, stop: threading.Event) -> None:
    """May be stopped or fail at any point, and run by several workers at once; the next run goes on from there."""

    def remove(table: Table, *conditions: ColumnElement[bool]) -> None:
        batch = select(*table.primary_key).where(table.c.network == network_id, *conditions).limit(_BATCH_ROWS)
        while not stop.is_set():
            with database.write() as tx:
                if tx.execute(delete(table).where(tuple_(*table.primary_key).in_(batch))).rowcount < _BATCH_ROWS:
                    return

    with database.read() as tx:
        network = networks.load(tx, network_id)
        events_from = network.now - timedelta(days=network.settings.keep_events_days)
        history_from = network.now - timedelta(days=network.settings.keep_history_days)
        logs = ((events.c.sequence, events_from), (ticks.c.number, events_from), (audit_entries.c.number, history_from))
        older = [(order.table, _older_than(tx, network, order, since)) for order, since in logs]
    with database.write() as tx:
        inputs.cut_chains(tx, network, events_from)  # inputs go with their ticks
    for table, condition in older:
        remove(table, condition)
    for ended_at in (closures.c.ends_at, power_limits.c.ends_at, plan_limits.c.ends_at, battery_history.c.at):
        remove(ended_at.table, ended_at < history_from)

    while not stop.is_set():
        with database.read() as tx:
            day = _oldest_day(tx, network)
            if day is None or day >= history_from.astimezone(network.zone).date():
                return
            figures = day_report.day_report(tx, network, day)
        with database.write() as tx:
            day_report.keep(tx, network, figures)
        day_ends_at = datetime.combine(day + timedelta(days=1), time(), network.zone).astimezone(UTC)
        for at, conditions in _REPORTED:
            remove(at.table, at < day_ends_at, *conditions)


def _older_than(tx: Connection, network: Network, order: Column[int], since: datetime) -> ColumnElement[bool]:
    """Only the start of a log goes, so that it keeps no gaps even where a late report is dated far back."""
    log = order.table.c
    kept = select(order).where(log.network == network.id, log.at >= since).order_by(order).limit(1)
    first_kept = tx.scalar(kept)
    if first_kept is None:
        first_kept = (tx.scalar(select(func.max(order)).where(log.network == network.id)) or 0) + 1
    return order < first_kept


def _oldest_day(tx: Connection, network: Network) -> date | None:
    firsts = (
        tx.scalar(select(at).where(at.table.c.network == network.id, *conditions).order_by(at).limit(1))
        for at, conditions in _REPORTED
    )
    return min((first.astimezone(network.zone).date() for first in firsts if first), default=None)
