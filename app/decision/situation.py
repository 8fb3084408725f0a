"""A network's state together with the snapshot that is made from it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress, count
from typing import Any, NamedTuple

import numpy as np

from app.decision.snapshot import Bars, Closures, Packs, Requests, Rules, Snapshot, Stations, Stocks, Tolls
from app.network.arrays import NONE, Floats, Ints
from app.network.charging import charge_tables, soonest_first
from app.network.inventory import Inventory, take_inventory
from app.network.network import Network
from app.network.power import is_cut, limited_seconds
from app.network.racks import rows_of
from app.network.requests import OpenRequest, Request
from app.network.state import State, coming_day
from app.network.trackers import charge_believed
from app.network.vehicles import VehicleState
from app.routing import great_circle_km


class Situation(NamedTuple):
    state: State  # its requests are the snapshot's, in order
    snapshot: Snapshot

    @property
    def network(self) -> Network:
        return self.state.network

    def with_tolls(self, tolls: Tolls | None) -> Situation:
        return Situation(self.state, replace(self.snapshot, tolls=tolls))

    def with_arrivals(self, rows: Ints, arrives_at: Floats) -> Situation:
        if not len(rows):
            return self
        requests = list(self.state.requests)
        for row, at in zip(rows.tolist(), arrives_at.tolist(), strict=True):
            requests[row] = OpenRequest(requests[row].request._replace(arrives_at=at), requests[row].vehicle)
        columns = self.snapshot.requests.part(np.arange(len(requests)))
        moved, _ = request_arrays(self.state._replace(requests=[requests[row] for row in rows.tolist()]))
        for name, column in vars(moved).items():
            if column is not None:
                getattr(columns, name)[rows] = column
        return Situation(self.state._replace(requests=requests), replace(self.snapshot, requests=columns))

    def without(self, rows: Sequence[int]) -> Situation:
        kept, bars = np.isin(np.arange(len(self.state.requests)), rows, invert=True), self.snapshot.bars
        columns = self.snapshot.requests.part(kept)
        bars = Bars((kept.cumsum() - 1)[bars.request[kept[bars.request]]], bars.station[kept[bars.request]])
        state = self.state._replace(requests=list(compress(self.state.requests, kept.tolist())))
        return Situation(state, replace(self.snapshot, requests=columns, bars=bars))


def situation_of(state: State) -> Situation:
    state = state._replace(requests=_with_the_arrived_placed(state))
    network, settings, stations = state.network, state.network.settings, state.racks.stations
    inventory = state.inventory or take_inventory(state.racks, settings.min_health_percent)
    zones = sorted(set(state.zones.values()))
    zone_row, zone = {each: row for row, each in enumerate(zones)}, np.full(len(stations.id), NONE)
    zone[rows_of(state.zones, state.racks.station_row)] = [zone_row[each] for each in state.zones.values()]
    shut = [(row, *span) for row, spans in coming_day(network, stations, state.closures).items() for span in spans]
    shut_station, shut_from, shut_until = np.array(shut, float).reshape(-1, 3).T.copy()
    (stocks, packs), (requests, bars) = _stock_arrays(inventory, network.now.timestamp()), request_arrays(state)
    snapshot = Snapshot(
        now=network.now.timestamp(),
        rules=Rules(
            policy=settings.policy,
            slot_seconds=settings.slot_seconds,
            reserve_soc_percent=settings.reserve_soc_percent,
            drive_weight=settings.drive_weight,
            wait_weight=settings.wait_weight,
            divert_saving_seconds=settings.divert_saving_seconds,
            swaps_allowed=state.swaps_allowed,
            max_wait_seconds=settings.max_wait_seconds,
            use_reserve=settings.use_reserve,
        ),
        models=np.array(list(state.racks.models), np.str_),
        zone_quota=np.array([each.quota for each in zones], np.int64),
        stations=Stations(
            id=stations.id,
            position=stations.position,
            bays=stations.bays,
            swap_seconds=stations.swap_seconds,
            chargers=inventory.chargers,
            last_swap_ended_at=stations.last_swap_ended_at,
            stale=stations.heard_at < network.stale_before.timestamp(),
            quota=stations.quota,
            zone=zone,
            not_charging=is_cut(state.racks, network.now.timestamp()),
        ),
        closures=Closures(shut_station.astype(np.int64), shut_from, shut_until),
        stocks=stocks,
        packs=packs,
        requests=requests,
        bars=bars,
    )
    return Situation(state, snapshot)


def _stock_arrays(inventory: Inventory, now: float) -> tuple[Stocks, Packs]:
    racks, (station, model) = inventory.racks, np.array(np.nonzero(inventory.takes))
    tables, table = charge_tables(list(racks.models.values()), inventory.charger_kw, inventory.takes)
    stock_row = np.cumsum(inventory.takes).reshape(inventory.takes.shape) - 1
    counted_on = inventory.issuable & (inventory.ready_at < np.inf)
    stock = stock_row[racks.packs.station[counted_on], racks.packs.model[counted_on]]
    ready_at = inventory.ready_at[counted_on]
    order = soonest_first(stock, ready_at)
    charge_seconds = tables[table[station, model]]
    # The queues know one charging time for a pack, whenever it is handed in: that of one handed in now.
    charge_seconds[:, :-1] += limited_seconds(racks, now, station, charge_seconds[:, :-1])
    stocks = Stocks(station, model, racks.ready_soc_percent[model], charge_seconds)
    return stocks, Packs(stock[order], ready_at[order])


def _with_the_arrived_placed(state: State) -> list[OpenRequest]:
    """A vehicle that has arrived is at its station, and has used charge to get there, with or without telemetry.

    One that has a station is not judged by a charge that is in doubt.
    """
    requests, now = list(state.requests), state.network.now.timestamp()
    rows = []
    for row, (request, vehicle) in enumerate(requests):
        if vehicle.fell_at is not None and request.station:
            requests[row] = OpenRequest(request, vehicle._replace(soc_percent=charge_believed(state.network, vehicle)))
        if request.status == "arrived":
            rows.append(row)
    goal = state.racks.stations.position[
        rows_of((requests[row].request.station for row in rows), state.racks.station_row)
    ]
    last_seen = np.array([(requests[row].vehicle.lat, requests[row].vehicle.lon) for row in rows], float)
    kms = great_circle_km(last_seen.reshape(-1, 2), goal) * state.network.settings.detour_factor
    for row, (lat, lon), km in zip(rows, goal.tolist(), kms.tolist(), strict=True):
        request, vehicle = requests[row]
        used_percent = 100 * km / vehicle.range_km if (vehicle.soc_at or 0) < (request.arrives_at or 0) else 0
        soc_percent = max(0.0, (vehicle.soc_percent or 0) - used_percent)
        requests[row] = OpenRequest(
            request, vehicle._replace(lat=lat, lon=lon, position_at=now, soc_percent=soc_percent)
        )
    return requests


def _by_field(fields: Sequence[str], records: Sequence[tuple[Any, ...]]) -> Mapping[str, Sequence[Any]]:
    return dict(zip(fields, zip(*records, strict=True) if records else [()] * len(fields), strict=True))


def _standing_choices(requests: Mapping[str, Sequence[Any]], station_row: dict[str | None, int]) -> Ints | None:
    if not any(requests["chosen_station"]):
        return None
    return np.where(np.array(requests["choice_refused"], bool), NONE, rows_of(requests["chosen_station"], station_row))


def request_arrays(state: State) -> tuple[Requests, Bars]:
    station_row, models = state.racks.station_row, list(state.racks.models)
    requests = _by_field(Request._fields, [each.request for each in state.requests])
    vehicles = _by_field(VehicleState._fields, [each.vehicle for each in state.requests])

    def column(records: Mapping[str, Sequence[Any]], name: str, kind: Any = float) -> Any:
        values = records[name]
        if kind is float and values[:1] == (None,) and values.count(None) == len(values):
            return np.full(len(values), np.nan)
        return np.array(values, kind) if kind is np.str_ else np.fromiter(values, kind, len(values))  # None is NaN

    station = rows_of(requests["station"], station_row)
    kind_row = {kind: row for row, kind in enumerate(set(vehicles["battery_models"]))}
    kinds = rows_of(vehicles["battery_models"], kind_row)
    accepts = np.array([[model in kind for model in models] for kind in kind_row], bool)
    bars = [
        (row, station_row[barred])
        for row in compress(count(), requests["barred_stations"])
        for barred in requests["barred_stations"][row]
        if barred in station_row
    ]
    # A vehicle that comes early waits longer, and is not let down by that.
    early_seconds = np.fmax(column(requests, "promised_arrival_at") - column(requests, "arrives_at"), 0)
    promised_seconds = column(requests, "promised_wait_seconds") + early_seconds
    if state.network.settings.policy == "nearest":  # it stands for drivers on their own, who were promised no wait
        promised_seconds[:] = np.nan
    columns = Requests(
        id=column(requests, "id", np.str_),
        vehicle=column(requests, "vehicle", np.str_),
        requested_at=column(requests, "requested_at"),
        position=np.column_stack([column(vehicles, "lat"), column(vehicles, "lon")]),
        position_stale=column(vehicles, "position_at") < state.network.stale_before.timestamp(),
        destination=np.column_stack([column(requests, "destination_lat"), column(requests, "destination_lon")]),
        soc_percent=column(vehicles, "soc_percent"),
        range_km=column(vehicles, "range_km"),
        packs=column(vehicles, "packs_per_swap", np.int64),
        accepts=accepts.reshape(len(kind_row), len(models))[kinds],
        priority=column(requests, "priority", np.int64),
        station=station,
        model=np.where(station == NONE, NONE, rows_of(requests["battery_model"], state.racks.model_row)),
        arrives_at=np.where(station == NONE, np.nan, column(requests, "arrives_at")),
        arrived=(np.array(requests["status"], object) == "arrived") & (station != NONE),
        diverted=column(requests, "diverted_to_save_time", bool),
        pinned_station=rows_of(requests["pinned_station"], station_row),
        chosen_station=_standing_choices(requests, station_row),
        promised_wait_seconds=np.fmin(column(requests, "wait_seconds"), promised_seconds),
    )
    return columns, Bars(*np.array(bars, np.int64).reshape(-1, 2).T.copy())
