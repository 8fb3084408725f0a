"""Maintenance windows: days on which a pack cannot be leased."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from sqlalchemy import Connection

from app.db.bulk import upsert
from app.db.paging import Page, Paging, fetch_page
from app.db.tables import batteries, maintenance_windows
from app.fields import AS_OUTPUT, Day, Id, Input, Named, Text, example
from app.leases.promises import keeping_promises
from app.leases.terms import Days, days_from, last_day_of
from app.network.network import Network
from app.store import records


class WindowSpec(Input):
    model_config = example(battery="spare-1", first_day="2030-03-04", days=2, note="Cell balancing")

    battery: Id
    first_day: Day
    days: Days
    note: Text | None = None


class MaintenanceWindow(WindowSpec, Named):
    model_config = AS_OUTPUT

    last_day: date


def get(tx: Connection, network: Network, window_id: str) -> MaintenanceWindow:
    return _view(records.fetch(tx, maintenance_windows, network.id, window_id))


def page(
    tx: Connection, network: Network, paging: Paging, *, battery: str | None = None, first_day: date | None = None
) -> Page[MaintenanceWindow]:
    query = records.matching(maintenance_windows, network.id, battery=battery)
    query = query.where(maintenance_windows.c.last_day >= (first_day or date.min))
    rows, cursor = fetch_page(tx, query, maintenance_windows.c.id, paging)
    return Page(items=[_view(row) for row in rows], next_cursor=cursor)


def _view(row: Mapping[Any, Any]) -> MaintenanceWindow:
    return MaintenanceWindow(**row, days=days_from(row["first_day"], row["last_day"]))


def put(tx: Connection, network: Network, window_id: str, spec: WindowSpec, *, force: bool) -> bool:
    """Says whether the window is new."""
    records.fetch(tx, batteries, network.id, spec.battery, field="battery")
    created = records.find(tx, maintenance_windows, network.id, window_id) is None
    row = {"network": network.id, "id": window_id, "last_day": last_day_of(spec.first_day, spec.days)}
    with keeping_promises(tx, network, force=force):
        upsert(tx, maintenance_windows, [row | spec.model_dump(exclude={"days"})])
    return created


def remove(tx: Connection, network: Network, window_id: str) -> None:
    with keeping_promises(tx, network, force=True):  # it can only make room
        records.remove(tx, maintenance_windows, network.id, window_id)
