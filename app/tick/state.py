"""The first step of a tick: one consistent read of a network, and the snapshot made from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, RowMapping, bindparam, select

from app.commands import closures, rationing, stations
from app.commands.inventory import Inventory, take_inventory
from app.commands.requests import OF_VEHICLE
from app.cores import in_background
from app.db.tables import IS_OPEN, swap_requests, vehicles, zone_stations, zones
from app.db.types import as_tuple, epoch_seconds
from app.decision.snapshot import NONE, Bars, Closures, Ints, Packs, Requests, Rules, Snapshot, Stations, Stocks
from app.network.charging import soonest_first
from app.routing import great_circle_km
from app.store.networks import Network

OpenRequest = dict[str, Any]  # the columns below, with times in seconds since the epoch

_request, _vehicle = swap_requests.c, vehicles.c
_TIMES = ("requested_at", "assigned_at", "sent_at", "arrives_at", "promised_arrival_at")
_VALUES = (
    *("number", "id", "vehicle", "status", "version", "priority", "destination_lat", "destination_lon", "reason"),
    *("pinned_station", "station", "battery_model", "wait_seconds", "promised_wait_seconds", "assigned_in_tick"),
    "diverted_to_save_time",
)
_OPEN_REQUESTS = (
    select(
        *(_request[name] for name in _VALUES),
        *(epoch_seconds(_request[name]).label(name) for name in _TIMES),
        *(_vehicle[name] for name in ("lat", "lon", "soc_percent", "range_km", "packs_per_swap")),
        *(as_tuple(column) for column in (_request.barred_stations, _request.diverted_from, _vehicle.battery_models)),
        *(epoch_seconds(_vehicle[name]).label(name) for name in ("position_at", "soc_at")),
    )
    .join_from(swap_requests, vehicles, OF_VEHICLE)
    .where(_request.network == bindparam("network"), IS_OPEN)
    .execution_options(binary=True)
)


@dataclass(frozen=True, eq=False)
class State:
    network: Network
    requests: Sequence[OpenRequest]  # the snapshot's, in its order
    snapshot: Snapshot

    def keeping(self, requests: Sequence[OpenRequest]) -> State:
        """The same moment with other, or changed, requests."""
        columns, bars = _request_arrays(self.network, requests, self.snapshot.stations, self.snapshot.models.tolist())
        return State(self.network, requests, replace(self.snapshot, requests=columns, bars=bars))


def read_state(tx: Connection, network: Network) -> State:
    settings = network.settings
    station_rows = stations.every(tx, network)
    sorting = in_background(_oldest_first, tx.execute(_OPEN_REQUESTS, {"network": network.id}).all())
    inventory = take_inventory(tx, network, station_rows, whole=True)
    zone_quota, zone_of = _zones(tx, network)
    station_arrays = _station_arrays(network, inventory, zone_of)
    requests = sorting.result()
    _place_the_arrived(network, requests, station_rows)
    request_arrays, bars = _request_arrays(network, requests, station_arrays, list(inventory.profiles))
    stocks, packs = _stock_arrays(inventory)
    shut = [(row, *span) for row, spans in enumerate(closures.coming_day(tx, network, station_rows)) for span in spans]
    shut_columns = np.array(shut, float).reshape(-1, 3).T.copy()
    snapshot = Snapshot(
        now=network.now.timestamp(),
        rules=Rules(
            policy=settings.policy,
            slot_seconds=settings.slot_seconds,
            reserve_soc_percent=settings.reserve_soc_percent,
            drive_weight=settings.drive_weight,
            wait_weight=settings.wait_weight,
            divert_saving_seconds=settings.divert_saving_seconds,
            swaps_allowed=rationing.swaps_left(tx, network),
        ),
        models=np.array(list(inventory.profiles), np.str_),
        zone_quota=zone_quota,
        stations=station_arrays,
        closures=Closures(shut_columns[0].astype(np.int64), shut_columns[1], shut_columns[2]),
        stocks=stocks,
        packs=packs,
        requests=request_arrays,
        bars=bars,
    )
    return State(network, requests, snapshot)


def _oldest_first(rows: Sequence[Row[*tuple[Any, ...]]]) -> list[OpenRequest]:
    names = _OPEN_REQUESTS.selected_columns.keys()
    return sorted((dict(zip(names, row, strict=True)) for row in rows), key=itemgetter("requested_at", "number"))


def _limits(values: Sequence[int | None]) -> Ints:
    return np.array([NONE if value is None else value for value in values], np.int64)


def _zones(tx: Connection, network: Network) -> tuple[Ints, dict[str, int]]:
    """The quota of each zone that has one, and each of their stations' zone."""
    query = select(zone_stations.c.station, zones.c.id, zones.c.quota).join_from(zone_stations, zones)
    rows = tx.execute(query.where(zones.c.network == network.id, zones.c.quota.is_not(None))).all()
    quotas = dict(sorted({(row.id, row.quota) for row in rows}))
    zone_row = {zone: index for index, zone in enumerate(quotas)}
    return _limits(list(quotas.values())), {row.station: zone_row[row.id] for row in rows}


def _station_arrays(network: Network, inventory: Inventory, zone_of: dict[str, int]) -> Stations:
    rows, stale_before = inventory.stations, network.stale_before
    last_swaps = [row["last_swap_ended_at"] for row in rows]
    return Stations(
        id=np.array([row["id"] for row in rows], np.str_),
        position=np.array([(row["lat"], row["lon"]) for row in rows], float).reshape(-1, 2),
        bays=np.array([row["bays"] for row in rows], np.int64),
        swap_seconds=np.array([row["swap_seconds"] for row in rows], float),
        chargers=inventory.chargers,
        last_swap_ended_at=np.array([at.timestamp() if at else -np.inf for at in last_swaps], float),
        stale=np.array([row["heard_at"] < stale_before for row in rows], bool),
        quota=_limits([row["quota"] for row in rows]),
        zone=_limits([zone_of.get(row["id"]) for row in rows]),
    )


def _stock_arrays(inventory: Inventory) -> tuple[Stocks, Packs]:
    station, model = (index.astype(np.int64) for index in np.nonzero(inventory.takes))
    tables, table_row = inventory.charge_tables(station, model)
    ready_soc_percent = np.array([profile.ready_soc_percent for profile in inventory.profiles.values()], float)
    stock_row = np.full(inventory.takes.shape, NONE, np.int64)
    stock_row[station, model] = np.arange(len(station))
    counted_on = inventory.pack_issuable & np.isfinite(inventory.pack_ready_at)
    stock = stock_row[inventory.pack_station[counted_on], inventory.pack_model[counted_on]]
    ready_at = inventory.pack_ready_at[counted_on]
    order = soonest_first(stock, ready_at)
    return Stocks(station, model, ready_soc_percent[model], tables[table_row]), Packs(stock[order], ready_at[order])


def _place_the_arrived(network: Network, requests: Sequence[OpenRequest], station_rows: Sequence[RowMapping]) -> None:
    """A vehicle that has arrived is at its station, and has used charge to get there, with or without telemetry."""
    station_of = {row["id"]: row for row in station_rows}
    for request in requests:
        if request["status"] != "arrived" or (station := station_of.get(request["station"])) is None:
            continue
        if request["soc_at"] < request["arrives_at"]:
            ends = np.array([[request["lat"], request["lon"]], [station["lat"], station["lon"]]])
            km = float(great_circle_km(ends[0], ends[1])) * network.settings.detour_factor
            request["soc_percent"] = max(0.0, request["soc_percent"] - 100 * km / request["range_km"])
        request |= {"lat": station["lat"], "lon": station["lon"], "position_at": network.now.timestamp()}


def _request_arrays(
    network: Network, requests: Sequence[OpenRequest], station_arrays: Stations, models: Sequence[str]
) -> tuple[Requests, Bars]:
    station_row = {station_id: row for row, station_id in enumerate(station_arrays.id.tolist())}
    model_row = {model_id: row for row, model_id in enumerate(models)}

    def column(name: str, kind: Any) -> Any:
        return np.array(list(map(itemgetter(name), requests)), kind)  # a null float becomes NaN

    def rows_of(name: str, row_of: dict[str, int]) -> Ints:
        return np.array([row_of.get(request[name], NONE) for request in requests], np.int64)

    station = rows_of("station", station_row)
    kind_row: dict[Sequence[str], int] = {}
    kinds = [kind_row.setdefault(request["battery_models"], len(kind_row)) for request in requests]
    accepts = np.array([[model in kind for model in models] for kind in kind_row], bool)
    bars = [
        (row, station_row[barred])
        for row, request in enumerate(requests)
        for barred in request["barred_stations"]
        if barred in station_row
    ]
    columns = Requests(
        id=column("id", np.str_),
        vehicle=column("vehicle", np.str_),
        requested_at=column("requested_at", float),
        position=np.column_stack([column("lat", float), column("lon", float)]),
        position_stale=column("position_at", float) < network.stale_before.timestamp(),
        destination=np.column_stack([column("destination_lat", float), column("destination_lon", float)]),
        soc_percent=column("soc_percent", float),
        range_km=column("range_km", float),
        packs=column("packs_per_swap", np.int64),
        accepts=accepts.reshape(len(kind_row), len(models))[kinds],
        priority=column("priority", np.int64),
        station=station,
        model=np.where(station == NONE, NONE, rows_of("battery_model", model_row)),
        arrives_at=np.where(station == NONE, np.nan, column("arrives_at", float)),
        arrived=(column("status", np.str_) == "arrived") & (station != NONE),
        diverted=column("diverted_to_save_time", bool),
        pinned_station=rows_of("pinned_station", station_row),
        promised_wait_seconds=column("wait_seconds", float),
    )
    return columns, Bars(*np.array(bars, np.int64).reshape(-1, 2).T.copy())
