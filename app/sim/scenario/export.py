"""A live network and one of its days as a scenario."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Column, ColumnElement, Connection, RowMapping, or_, select

from app.db.tables import closures, demand_history, stations, swap_requests, swaps, vehicles, zones
from app.errors import ConflictError
from app.files.reader.cells import key
from app.network.arrays import NONE
from app.network.hours import merged, shut_spans
from app.network.inventory import Inventory, take_inventory
from app.network.network import Network
from app.sim.scenario.scenario import NO_DEMAND, Demand, Scenario, Sites
from app.sim.scenario.settings import BatteryModel, Outage, Service, Settings, VehicleType
from app.store import racks, records

MIN_KW = 0.001


class _Kind(NamedTuple):
    battery_models: tuple[str, ...]
    packs_per_swap: int
    range_km: float


def export_day(tx: Connection, network: Network, day: date, history_days: int, warn: Callable[[str], None]) -> Scenario:
    """The stations as they are now, with the demand of that day and of the days before it."""
    earliest, starts_at, ends_at = (
        datetime.combine(day + timedelta(days), time(), network.zone) for days in (-history_days, 0, 1)
    )
    scenario, fleet = export_stations(tx, network, starts_at, ends_at, warn)
    requests = fleet.demand(starts_at, ends_at)
    if not len(requests):
        raise ConflictError(f"the network {network.id!r} has no requests, swaps or demand history on {day}")
    return replace(scenario, requests=requests, history=fleet.demand(earliest, starts_at))


def export_stations(
    tx: Connection, network: Network, starts_at: datetime, ends_at: datetime, warn: Callable[[str], None]
) -> "tuple[Scenario, Fleet]":
    """A scenario without demand: the stations as they are now, and when they were shut in that time."""
    stock = take_inventory(racks.load_all(tx, network), network.settings.min_health_percent)
    rows = tx.execute(records.matching(stations, network.id).order_by(stations.c.id)).mappings().all()
    if not stock.issuable.any():
        raise ConflictError(f"the network {network.id!r} has no packs at stations")
    fleet, day = Fleet(tx, network, stock), starts_at.astimezone(network.zone).date()
    model_names = _safe_names(stock.racks.models)
    settings = Settings.model_validate(
        _network_settings(network, day)
        | {
            "battery_models": _battery_models(stock, model_names),
            "vehicle_types": fleet.types(model_names),
            "outages": _outages(tx, network, rows, starts_at, ends_at + timedelta(days=1)),
        }
    )
    of_day = swaps.c.network == network.id, swaps.c.ended_at >= starts_at, swaps.c.ended_at < ends_at
    used = set(tx.scalars(select(swaps.c.station).where(*of_day).distinct()))
    zone_quota = tx.scalar(select(zones.c.id).where(zones.c.network == network.id, zones.c.quota.is_not(None)))
    if zone_quota or any(station["quota"] is not None for station in rows):
        warn("a scenario has no quotas, so those of the network are left out")
    if any(factor != 1 for factor in network.settings.speed_factors or ()):
        warn("a scenario has one speed all day, so the network's speed_factors are left out")
    sites = _sites(stock, rows, used, np.argsort(list(model_names.values())).tolist())
    return Scenario(settings, sites, NO_DEMAND, NO_DEMAND), fleet


class Fleet:
    """The network's vehicles, grouped into types, the commonest first."""

    def __init__(self, tx: Connection, network: Network, stock: Inventory) -> None:
        self._tx, self._network = tx, network
        self._station_place = dict(
            zip(stock.racks.stations.id.tolist(), stock.racks.stations.position.tolist(), strict=True)
        )
        kinds = {
            row.id: _Kind(tuple(sorted(set(row.battery_models))), row.packs_per_swap, float(f"{row.range_km:.3g}"))
            for row in tx.execute(select(vehicles).filter_by(network=network.id).order_by(vehicles.c.id))
        }
        self._counts = dict(Counter(kinds.values()).most_common())
        row_of = {kind: row for row, kind in enumerate(self._counts)}
        self.type_of_vehicle = {vehicle: row_of[kind] for vehicle, kind in kinds.items()}
        self._type_of_model = {model: row for kind, row in reversed(row_of.items()) for model in kind.battery_models}
        if not kinds:  # a scenario then has a type for each model, in order of name
            by_name = sorted(_safe_names(stock.racks.models).items(), key=lambda pair: pair[1])
            self._type_of_model = {model: row for row, (model, _) in enumerate(by_name)}

    def types(self, names: dict[str, str]) -> list[VehicleType]:
        return [
            VehicleType(
                id=f"type-{row}",
                share=count,
                battery_models=[names[model] for model in kind.battery_models],
                packs_per_swap=kind.packs_per_swap,
                range_km=kind.range_km,
            )
            for row, (kind, count) in enumerate(self._counts.items(), 1)
        ]

    def demand(self, since: datetime, until: datetime) -> Demand:
        """Requests that were meant, walk-ins at their station, and what was posted as history."""
        request, swap, past = swap_requests.c, swaps.c, demand_history.c

        def rows(at: Column[Any], *columns: Column[Any], only: Sequence[ColumnElement[bool]] = ()) -> Iterable[Any]:
            within = at.table.c.network == self._network.id, at >= since, at < until
            return self._tx.execute(select(at, *columns).where(*within, *only).order_by(at, *columns)).all()

        meant = request.status != "cancelled", or_(request.reason.is_(None), request.reason != "no_show")
        asked = rows(request.requested_at, request.lat, request.lon, request.vehicle, request.soc_percent, only=meant)
        walk_ins = rows(swap.started_at, swap.station, swap.vehicle, swap.battery_model, only=[swap.request.is_(None)])
        posted = rows(past.at, past.lat, past.lon, past.battery_model, past.requests)
        found = [(at, (lat, lon), self._type_of(vehicle, None), soc) for at, lat, lon, vehicle, soc in asked]
        found += [
            (at, self._station_place[station], self._type_of(vehicle, model), np.nan)
            for at, station, vehicle, model in walk_ins
            if station in self._station_place
        ]
        for at, lat, lon, model, count in posted:
            found += [(at, (lat, lon), self._type_of(None, model), np.nan)] * count
        times, *columns = zip(*found, strict=True) if found else ((), (), (), ())
        return Demand.of([at.timestamp() for at in times], *columns)

    def _type_of(self, vehicle: str | None, model: str | None) -> int:
        return self.type_of_vehicle.get(vehicle, self._type_of_model.get(model or "", NONE))


def _safe_names(ids: Iterable[str]) -> dict[str, str]:
    """Models head columns of the stations' file, so their names must be plain, and differ in more than case."""
    names, taken = {}, set()
    for model in ids:
        stem = name = re.sub(r"[^A-Za-z0-9._-]+", "-", model).strip("._-")[:34] or "model"
        number = 1
        while key(name) in taken:
            number += 1
            name = f"{stem}-{number}"
        taken.add(key(name))
        names[model] = name
    return names


def _network_settings(network: Network, day: date) -> dict[str, Any]:
    spec = network.settings
    name = "".join(filter(str.isprintable, spec.name or network.id))[:180]
    service = spec.model_dump(include=set(Service.model_fields))
    saving_seconds = spec.divert_saving_seconds
    return {
        "name": f"{name}, {day}",
        "time_zone": spec.time_zone,
        "travel": spec.model_dump(include={"speed_kmh", "detour_factor"}),
        "vehicle": {"reserve_soc_percent": spec.reserve_soc_percent},
        "service": service | {"divert_saving_minutes": None if saving_seconds is None else saving_seconds / 60},
    }


def _battery_models(stock: Inventory, names: dict[str, str]) -> list[BatteryModel]:
    held = np.bincount(stock.racks.packs.model[stock.issuable], minlength=len(names)).tolist()
    return [
        BatteryModel(
            id=names[model],
            share=packs or 1e-6,  # so that a sweep of the packs keeps the present mix
            capacity_kwh=profile.capacity_kwh,
            ready_soc_percent=profile.ready_soc_percent,
            charge_curve=[[soc_percent, max(kw, MIN_KW)] for soc_percent, kw in profile.curve],
        )
        for (model, profile), packs in zip(stock.racks.models.items(), held, strict=True)
    ]


def _outages(
    tx: Connection, network: Network, rows: Sequence[RowMapping], since: datetime, until: datetime
) -> list[Outage]:
    """Opening hours and planned closures; the service knows of both beforehand."""
    weeks = [since + timedelta(weeks=week) for week in range((until - since).days // 7 + 1)]
    shut = {
        row["id"]: [
            (max(start, week.timestamp()), min(end, (week + timedelta(weeks=1)).timestamp()))
            for week in weeks
            for start, end in shut_spans(row["opening_hours"], network.zone, week)
        ]
        for row in rows
    }
    for closure in tx.execute(select(closures).where(closures.c.network == network.id, closures.c.ends_at > since)):
        shut[closure.station].append((closure.starts_at.timestamp(), closure.ends_at.timestamp()))
    first, last, zone = since.timestamp(), until.timestamp(), network.zone
    return [
        Outage(station=name, starts_at=datetime.fromtimestamp(start, zone), minutes=(end - start) / 60, announced=True)
        for name, spans in shut.items()
        for start, end in merged((max(start, first), min(end, last)) for start, end in spans)
    ]


def _sites(stock: Inventory, rows: Sequence[RowMapping], used: set[str], model_order: list[int]) -> Sites:
    """A station that is closed now has no bays, unless it was `used` on the day."""
    packs = np.zeros(stock.takes.shape, dtype=np.int64)
    np.add.at(packs, (stock.racks.packs.station[stock.issuable], stock.racks.packs.model[stock.issuable]), 1)
    return Sites(
        id=np.array([row["id"] for row in rows]),
        name=np.array([row["name"] or row["id"] for row in rows]),
        position=np.array([(row["lat"], row["lon"]) for row in rows]),
        packs=packs[:, model_order],
        chargers=stock.chargers,
        charger_kw=stock.charger_kw,
        bays=np.array([row["bays"] if row["status"] == "open" or row["id"] in used else 0 for row in rows]),
        swap_seconds=np.array([row["swap_seconds"] for row in rows], dtype=np.float64),
        max_packs=np.array([NONE if row["max_packs"] is None else row["max_packs"] for row in rows]),
    )
