"""Stations and their packs, from rows to `Racks` and back."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json
from sqlalchemy import ColumnElement, Connection, Table, Text, bindparam, cast, delete, func, or_, select, tuple_

from app.db import bulk
from app.db.bulk import among, insert_columns, update_columns, upsert
from app.db.columns import ColumnQuery
from app.db.tables import batteries, battery_models, plan_limits, power_limits, station_counts, stations
from app.db.types import epoch_seconds
from app.network.arrays import NONE, Ints
from app.network.charging import ChargeProfile
from app.network.network import Network, moment
from app.network.racks import Packs, Racks, Stations, rows_of
from app.store import networks, pack_history

Columns = Mapping[str, NDArray[Any]]

_pack, _station = batteries.c, stations.c
_MODELS = select(battery_models).filter_by(network=bindparam("network")).order_by(battery_models.c.id)
_STATION_STATE: tuple[str, ...] = ("heard_at", "last_swap_ended_at", "settled_at", "snapshot_at", "limited_until")
_STATION_STATE += ("stopped_at", "mains_lost", "mains_at", "rose_at")
_STATIONS = ColumnQuery(
    *_station["id", "lat", "lon", "status", "bays", "swap_seconds", "quota", "reports"],
    *_station["chargers", "charger_kw", "site_limit_kw"],
    *_station[_STATION_STATE],
    *(cast(column, Text).label(column.name) for column in _station["battery_models", "opening_hours"]),
)
_FOR_PLANNING = (
    *_pack["station", "model", "faulty", "placed_at", "soc_percent", "soc_at", "estimated_soc_percent"],
    *_pack["health_percent", "stalled"],
    (_pack.pool == "lease").label("leased"),
    func.coalesce(_pack.charging_from, _pack.placed_at).label("charging_from"),
)
_PACKS_TO_PLAN = ColumnQuery(*_FOR_PLANNING)
_FOR_READING = (
    *_FOR_PLANNING,
    *_pack["id", "vehicle", "health_at", "noted_health_percent", "flat_soc_percent", "flat_since", "flat_readings"],
)
_PACKS_TO_READ = ColumnQuery(*_FOR_READING)
_BESIDE_CHARGE = ("health_percent", "health_at", "noted_health_percent", "vehicle", "leased")
_PACKS_CHARGE = ColumnQuery(*(column for column in _FOR_READING if column.key not in _BESIDE_CHARGE))
_PACKS = ColumnQuery(
    *_FOR_READING,
    *_pack["slot", "swapped_at", "reported_faulty", "missing_since", "last_station", "last_vehicle"],
    func.coalesce(_pack.located_at, _pack.placed_at).label("located_at"),
)


def profiles(tx: Connection, network: Network) -> dict[str, ChargeProfile]:
    """Every model of the network, in order of id."""
    return {
        row.id: ChargeProfile(
            row.capacity_kwh,
            row.ready_soc_percent,
            tuple((point["soc_percent"], point["max_kw"]) for point in row.charge_curve),
        )
        for row in tx.execute(_MODELS, {"network": network.id})
    }


def load_all(tx: Connection, network: Network, only: Collection[str] | None = None) -> Racks:
    """To plan with, and not to change: the packs come without their ids and their past."""
    racks = _empty_racks(tx, network, *(() if only is None else [among(tx, _station.id, only)]))
    placed = _pack.station.is_not(None) if only is None else among(tx, _pack.station, only)
    _add_packs(racks, _PACKS_TO_PLAN.read(tx, _pack.network == network.id, placed))
    return racks


def missing_from(
    tx: Connection, network: Network, station_ids: Collection[str], vehicle_ids: Collection[str], since: datetime
) -> Sequence[str]:
    there = or_(among(tx, _pack.last_station, station_ids), among(tx, _pack.last_vehicle, vehicle_ids))
    return tx.scalars(select(_pack.id).where(_pack.network == network.id, _pack.missing_since >= since, there)).all()


def load(
    tx: Connection,
    network: Network,
    station_ids: Collection[str] = (),
    pack_ids: Collection[str] = (),
    vehicle_ids: Collection[str] = (),
    *,
    to_read: bool = False,
    charge_only: bool = False,
    heard_ids: Collection[str] = (),
) -> Racks:
    """Some stations, and some packs or vehicles', with the stations where those are. Unknown ids are passed over.

    `to_read` says that no pack will move, so they come without their past places. Other named packs then matter only
    where they share chargers or power with one that was asked for, and the rest stay out. So do those of stations that
    are only heard from, unless one has stopped charging, and may now say that it goes on. With `charge_only`, they
    come without their health, pool and vehicle too.
    """
    ours, packs = _pack.network == network.id, _PACKS_CHARGE if charge_only else _PACKS_TO_READ if to_read else _PACKS
    parts = [packs.read(tx, ours, among(tx, _pack.station, station_ids))] if station_ids else []
    others = set(pack_ids).difference(parts[0]["id"]) if parts else pack_ids
    if others or vehicle_ids:
        by_id = among(tx, _pack.id, others)
        parts.append(packs.read(tx, ours, or_(by_id, among(tx, _pack.vehicle, vehicle_ids)) if vehicle_ids else by_id))
    homes = set().union(*(found["station"].tolist() for found in parts)) - {None}
    racks = _empty_racks(tx, network, among(tx, _station.id, {*homes, *station_ids, *heard_ids}))
    stations = racks.stations
    whole = homes.intersection(stations.id[stations.is_limited].tolist()) if to_read else homes
    if rest := whole.union(stations.id[stations.stopped_at > -np.inf].tolist()).difference(station_ids):
        parts.append(packs.read(tx, ours, among(tx, _pack.station, rest)))
    for found in parts:
        is_new = rows_of(found["id"].tolist(), racks.pack_row) == NONE if racks.pack_row else slice(None)
        _add_packs(racks, {name: column[is_new] for name, column in found.items()})
    return racks


@contextmanager
def changing(tx: Connection, network: Network, racks: Racks) -> Iterator[None]:
    """When the block ends, write what it has changed. Every station's row is written, which gives it a new stamp."""
    before = Racks(racks.models, Stations._make(map(np.copy, racks.stations)), Packs._make(map(np.copy, racks.packs)))
    yield
    _save(tx, network, before, racks)
    pack_history.save(tx, network, racks)
    known = len(before.packs.id)
    is_found = (before.packs.missing_since > -np.inf) & (racks.packs.missing_since[:known] == -np.inf)
    if is_found.any():
        pack_history.end_alarms(tx, network, before.packs.id[is_found].tolist())
    is_lost = (before.packs.station != NONE) & (racks.packs.missing_since[:known] > before.packs.missing_since)
    if is_lost.any() or (racks.stations.stopped_at != before.stations.stopped_at).any():
        networks.wake(tx, network)  # drivers may be counting on those packs


def _empty_racks(tx: Connection, network: Network, *where: ColumnElement[bool]) -> Racks:
    """With the counted packs, but no named ones yet."""
    models, found = profiles(tx, network), _STATIONS.read(tx, _station.network == network.id, *where)
    order, parsed = np.argsort(found["id"].astype(np.str_)), cache(lambda text: text and from_json(text))
    row = {name: column[order] for name, column in found.items()}
    listed = [[name in (parsed(text) or ()) for name in models] for text in row["battery_models"]]
    stations = Stations(
        id=row["id"].astype(np.str_),
        position=np.column_stack([row["lat"], row["lon"]]),
        closed=row["status"] == "closed",
        opening_hours=np.fromiter(map(parsed, row["opening_hours"]), object, len(order)),
        swap_seconds=row["swap_seconds"],
        charger_kw=row["charger_kw"],
        site_limit_kw=np.nan_to_num(row["site_limit_kw"], nan=np.inf),
        reports_counts=row["reports"] == "counts",
        lists_models=row["battery_models"].astype(bool),
        listed=np.array(listed, bool).reshape(len(order), len(models)),
        power_limits=np.full(len(order), None),
        plan_limits=np.full(len(order), None),
        counted_at=np.full((len(order), len(models)), -np.inf),
        **{name: np.nan_to_num(row[name], nan=NONE).astype(np.int64) for name in ("bays", "quota", "chargers")},
        **{name: row[name] for name in _STATION_STATE},
    )
    racks = Racks(models, stations, Packs.new([], np.empty(0, np.int64)))
    if limited := stations.id[stations.limited_until > stations.settled_at].tolist():
        load_limits(tx, network, racks, limited, float(stations.settled_at[rows_of(limited, racks.station_row)].min()))
    if counting := stations.id[stations.reports_counts].tolist():
        query = (
            select(station_counts).filter_by(network=network.id).where(among(tx, station_counts.c.station, counting))
        )
        counted = []
        for count in tx.execute(query):
            stock = racks.station_row[count.station], racks.model_row[count.model]
            stations.counted_at[stock] = count.counted_at.timestamp()
            counted += [(*stock, *pack) for pack in count.packs]
        station, model, soc_percent, charging_from, placed_at = np.array(counted, float).reshape(-1, 5).T
        racks.packs = Packs.new([None] * len(counted), model.astype(np.int64))._replace(
            station=station.astype(np.int64), soc_percent=soc_percent, charging_from=charging_from, placed_at=placed_at
        )
    return racks


def load_limits(
    tx: Connection, network: Network, racks: Racks, station_ids: Collection[str], since: float, until: float = np.inf
) -> None:
    """Give these stations the limits of that time that end after they were settled, in order."""
    stations = racks.stations
    for table, column in ((power_limits, stations.power_limits), (plan_limits, stations.plan_limits)):
        limit, column[:] = table.c, None
        query = select(limit.station, epoch_seconds(limit.starts_at), epoch_seconds(limit.ends_at), limit.kw)
        query = query.where(limit.network == network.id, among(tx, limit.station, station_ids))
        for name, *span in tx.execute(query.where(limit.ends_at > moment(max(since, 0))).order_by(limit.ends_at)):
            if span[0] < until and span[1] > stations.settled_at[row := racks.station_row[name]]:
                column[row] = [*(column[row] or ()), tuple(span)]


def _add_packs(racks: Racks, found: Columns) -> None:
    rows = racks.add(
        found["id"].tolist() if "id" in found else [""] * len(found["model"]), np.zeros(len(found["model"]), np.int64)
    )
    references = {"station": racks.station_row, "model": racks.model_row}
    for name, column in found.items():
        getattr(racks.packs, name)[rows] = rows_of(column.tolist(), references[name]) if name in references else column


def _save(tx: Connection, network: Network, before: Racks, racks: Racks) -> None:
    packs, known = racks.packs, len(before.packs.id)
    differs = {
        name: _differs(old, new[:known]) for name, old, new in zip(Packs._fields, before.packs, packs, strict=True)
    }
    is_changed = np.append(np.logical_or.reduce(list(differs.values())), np.ones(len(packs.id) - known, bool))
    rows = np.flatnonzero(is_changed & ~packs.counted)
    changed = ["id", *(name for name, column in differs.items() if column[rows[rows < known]].any())]
    update_columns(tx, batteries, _of_table(network, batteries, _stored_columns(racks, rows[rows < known], changed)))
    if len(new := rows[rows >= known]):
        insert_columns(tx, batteries, _of_table(network, batteries, _stored_columns(racks, new, Packs._fields)))

    # Every station is written, which renews its stamp for the caches.
    moved = [name for name in _STATION_STATE if (getattr(before.stations, name) != getattr(racks.stations, name)).any()]
    columns = {name: getattr(racks.stations, name) for name in ("id", "heard_at", *moved)}
    update_columns(tx, stations, _of_table(network, stations, columns))

    _save_plan_limits(tx, network, before.stations, racks.stations)

    recounted = racks.stations.counted_at != before.stations.counted_at
    for each in (before, racks):  # where a counted pack was, and where it is
        rows = np.flatnonzero(is_changed[: len(each.packs.id)] & each.packs.counted & each.in_stock)
        recounted[each.packs.station[rows], each.packs.model[rows]] = True
    if recounted.any():
        _save_counts(tx, network, racks, np.argwhere(recounted))


def _save_plan_limits(tx: Connection, network: Network, before: Stations, after: Stations) -> None:
    rows, limit = np.flatnonzero(before.plan_limits != after.plan_limits).tolist(), plan_limits.c

    def spans_of(each: Stations) -> set[tuple[str, float, float, float]]:
        return {(str(each.id[row]), start, end, kw) for row in rows for start, end, kw in each.plan_limits[row] or ()}

    old, new = spans_of(before), spans_of(after)
    if gone := [(name, moment(end)) for name, _, end, _ in old - new]:
        tx.execute(
            delete(plan_limits).where(limit.network == network.id, tuple_(limit.station, limit.ends_at).in_(gone))
        )
    spans = [
        {"station": name, "starts_at": moment(start), "ends_at": moment(end), "kw": kw}
        for name, start, end, kw in new - old
    ]
    upsert(tx, plan_limits, [{"network": network.id, **span} for span in spans])


def _differs(old: NDArray[Any], new: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray((old != new) & ~(np.isnan(old) & np.isnan(new)) if old.dtype == float else old != new)


def _stored_columns(racks: Racks, rows: Ints, names: Collection[str]) -> Columns:
    columns = {name: getattr(racks.packs, name)[rows] for name in names}
    for name, ids in (("station", racks.station_row), ("model", racks.models)):
        if name in columns:
            columns[name] = np.array([*ids, None], object)[columns[name]]
    if "leased" in columns:
        columns["pool"] = np.where(columns["leased"], "lease", "swap")
    return columns


def _of_table(network: Network, table: Table, columns: Columns) -> bulk.Columns:
    own = {name: column for name, column in columns.items() if name in table.c}
    return {**own, "network": [network.id] * len(columns["id"])}


def _save_counts(tx: Connection, network: Network, racks: Racks, stocks: Ints) -> None:
    packs, held, models = racks.packs, defaultdict(list), list(racks.models)
    rows = np.flatnonzero(packs.counted & racks.in_stock)
    columns = packs.station, packs.model, packs.believed_soc_percent, packs.charging_from, packs.placed_at
    for station, model, *pack in zip(*(column[rows].tolist() for column in columns), strict=True):
        held[station, model].append(pack)
    counts = [
        {"network": network.id, "station": str(racks.stations.id[station]), "model": models[model]}
        | {"counted_at": float(racks.stations.counted_at[station, model]), "packs": held[station, model]}
        for station, model in stocks.tolist()
    ]
    upsert(tx, station_counts, counts)
