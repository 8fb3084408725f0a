"""Comparing a draft with what a network has, and writing the difference."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import groupby, islice
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError
from sqlalchemy import Connection, RowMapping, select

from app.commands import batteries, battery_models, demand_history, stations, telemetry, vehicles
from app.db import tables
from app.fields import MAX_BATCH
from app.files.draft import Draft, Entry, refuse_invalid
from app.files.hours import periods_of, week_of
from app.files.kinds import BATTERIES, DEMAND_HISTORY, STATIONS, VEHICLES, BatteryModelItem, Kind
from app.files.reader.cells import clean, shown
from app.network.network import Network
from app.network.presets import with_defaults
from app.network.telemetry import Telemetry, VehicleReading
from app.store import records

_Item = TypeVar("_Item")
_ITEM = attrgetter("item")


class Change(NamedTuple):
    entry: Entry
    item: Any  # as it will be stored
    fields: dict[str, tuple[Any, Any]] | None = None  # before and after; None for a new item
    read_at: datetime | None = None  # of its readings, unless that is now


@dataclass
class Merge:
    changes: list[Change] = field(default_factory=list)
    unchanged: int = 0
    short_leases: list[str] = field(default_factory=list)  # as a dry run finds them


def _batches(items: Sequence[_Item]) -> Iterator[Sequence[_Item]]:
    """PostgreSQL ends a transaction that is silent for long, so the work between two statements is kept short."""
    return (items[start : start + MAX_BATCH] for start in range(0, len(items), MAX_BATCH))


def compare(tx: Connection, network: Network, draft: Draft) -> Merge:
    """Problems that only the database can show are added to the draft's."""
    if draft.kind is DEMAND_HISTORY:
        return _compare_demand(tx, network, draft)
    if draft.kind is VEHICLES and "id_token" in draft.given:
        _refuse_taken_tokens(tx, network, draft)
    if draft.kind is STATIONS:  # so that the report shows new stations as they will be stored
        draft.entries = [
            each._replace(item=with_defaults(each.item, network.settings.preset)) for each in draft.entries
        ]
    merge, outdated = Merge(), 0
    for entries in _batches(draft.entries):
        stored = records.fetch_many(tx, draft.kind.table, network.id, [entry.item.id for entry in entries])
        for entry in entries:
            old = stored.get(entry.item.id)
            if old is None:
                merge.changes.append(Change(entry, entry.item, read_at=entry.values.get("at")))
                continue
            fields, is_outdated = _differences(draft, entry, old)
            outdated += is_outdated
            if not fields:
                merge.unchanged += 1
            elif item := _changed_item(draft, entry, old, fields):
                merge.changes.append(
                    Change(entry, item, fields, fields["at"][1] if "at" in fields else old.get("soc_at"))
                )
    if outdated:
        message = f"in {outdated:,} of the rows, charge or place differs from what the network knows, which is kept"
        draft.table.warn(None, None, f"{message}; to replace it, give a newer time in a column `at` or with --set at=")
    return merge


def last_read_at(kind: Kind, row: RowMapping) -> datetime | None:
    return max(filter(None, (row[name] for name in kind.reading_times)), default=None)


def _differences(draft: Draft, entry: Entry, old: RowMapping) -> tuple[dict[str, tuple[Any, Any]], bool]:
    """The fields that the row changes, and whether it has readings that differ but are not newer."""
    kind = draft.kind
    new = {
        name: value for name, value in entry.item.model_dump().items() if name in draft.given or name in entry.values
    }
    # An absent reading is not zero; only a pack's place can be "none".
    new |= {name: entry.values[name] for name in kind.readings if name in entry.values}
    if kind is BATTERIES:
        new |= {"station": entry.item.station, "vehicle": entry.item.vehicle} if _is_placed(entry) else {}
        if entry.item.health_percent is None:
            new.pop("health_percent", None)
    fields = {name: (old[name], value) for name, value in new.items() if not _same(name, old[name], value)}
    at, last = entry.values.get("at"), last_read_at(kind, old)
    if any(name in new for name in kind.readings) and (last is None or (at is not None and at > last)):
        return fields | {"at": (last, at)}, False
    settings = {name: change for name, change in fields.items() if name not in kind.readings}
    return settings, len(settings) < len(fields)


def _is_placed(entry: Entry) -> bool:
    return entry.item.station is not None or entry.item.vehicle is not None


def _same(name: str, old: Any, new: Any) -> bool:
    """What a file cannot tell apart is no change."""
    if old == new:
        return True
    if name == "opening_hours":
        return periods_of(week_of(old)) == periods_of(week_of(new)) and bool(old or new)
    if name == "battery_models":
        return old is not None and new is not None and set(old) == set(new)
    return name in ("name", "id_token") and clean(old or "") == (new or "")


def _changed_item(draft: Draft, entry: Entry, old: RowMapping, fields: dict[str, tuple[Any, Any]]) -> Any:
    kind = draft.kind.item
    try:
        return kind.model_validate(
            {name: fields[name][1] if name in fields else old[name] for name in kind.model_fields}
        )
    except ValidationError as error:
        refuse_invalid(draft.table, entry.row, error)
        return None


def _refuse_taken_tokens(tx: Connection, network: Network, draft: Draft) -> None:
    vehicle, listed = tables.vehicles.c, {entry.item.id for entry in draft.entries}
    query = select(vehicle.id, vehicle.id_token).where(vehicle.network == network.id, vehicle.id_token.is_not(None))
    holders = {token.lower(): holder for holder, token in tx.execute(query) if holder not in listed}
    for entry in draft.entries:
        if holder := holders.get(entry.values.get("id_token", "").lower()):
            draft.table.refuse(entry.row, "id_token", f"vehicle {shown(holder)} has this token")
    draft.drop_refused()


def _compare_demand(tx: Connection, network: Network, draft: Draft) -> Merge:
    """Equal rows are several requests, and the file's number of them replaces the stored one."""
    merge, past = Merge(), tables.demand_history.c
    query = select(past.at, past.lat, past.lon, past.battery_model, past.requests).where(past.network == network.id)
    groups = ((key, list(equal)) for key, equal in groupby(sorted(draft.entries, key=_ITEM), _ITEM))
    while some := list(islice(groups, MAX_BATCH)):
        rows = tx.execute(query.where(past.at.between(some[0][0].at, some[-1][0].at)))
        stored = Counter({row[:4]: row[4] for row in rows})
        for key, entries in some:
            before, after = stored[key], sum(entry.values.get("requests", 1) for entry in entries)
            if after in (before, 0):
                merge.unchanged += len(entries)
            else:
                fields = {"requests": (before, after)} if before else None
                merge.changes += [Change(entry, entry.item, fields) for entry in entries]
    return merge


def write(tx: Connection, network: Network, draft: Draft, merge: Merge) -> None:
    kind = draft.kind
    _save_models(tx, network, draft.new_models)
    if kind is DEMAND_HISTORY:
        _save_demand(tx, network, merge.changes)
        return
    for changes in _batches(merge.changes):
        items = [change.item for change in changes]
        if kind is STATIONS:
            stations.save(tx, network, items)
        elif kind is BATTERIES:
            batteries.save(tx, network, items, read_at={c.item.id: c.read_at for c in changes if c.read_at})
        elif kind is VEHICLES:
            vehicles.save(tx, network, items)
            # Where an operator's file puts a vehicle is no tracker's word.
            trusting = replace(network, settings=network.settings.model_copy(update={"doubt_readings": False}))
            telemetry.apply(tx, trusting, Telemetry(vehicles=list(_vehicle_readings(network, changes))))
        else:
            _save_models(tx, network, items)


def _save_models(tx: Connection, network: Network, items: Sequence[BatteryModelItem]) -> None:
    for item in items:
        battery_models.put(tx, network, item.id, item)


def _vehicle_readings(network: Network, changes: Sequence[Change]) -> Iterator[VehicleReading]:
    for change in changes:
        values = {name: change.entry.values[name] for name in VEHICLES.readings if name in change.entry.values}
        if values and (change.fields is None or "at" in change.fields):
            yield VehicleReading(id=change.item.id, at=change.read_at or network.now, **values)


def _save_demand(tx: Connection, network: Network, changes: Sequence[Change]) -> None:
    requests = Counter[demand_history.Demand]()
    for change in changes:
        requests[change.item] += change.entry.values.get("requests", 1)
    demand_history.save_counts(tx, network, requests)
