"""What stations say of themselves: that they are alive, their counts, their mains, and snapshots of their packs."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy import Connection

from app.commands.readings import Sent, sound
from app.commands.requests import record
from app.db import tables
from app.network import lifecycle
from app.network.arrays import NONE, part
from app.network.counts import Counts, count_stock
from app.network.network import Network
from app.network.racks import Racks, rows_of
from app.network.snapshots import HandedIn, Listed, take_snapshots
from app.network.stalls import read_and_watch, report_mains
from app.network.telemetry import ListedPack, StationReading
from app.store import networks, pack_history, racks, records, requests


def apply(tx: Connection, network: Network, readings: list[Sent[StationReading]]) -> None:
    """At most one for each station."""
    listing = [sent.reading for sent in readings if sent.reading.batteries is not None]
    pack_ids = {pack.id for reading in listing for pack in reading.batteries or ()}
    heard = [sent.reading.id for sent in readings]
    found = racks.load(tx, network, [reading.id for reading in listing], pack_ids, heard_ids=heard)
    with racks.changing(tx, network, found):
        taken = [sent for sent in sound(network, tables.stations, readings, found.station_row) if _fits(found, sent)]
        station = rows_of((sent.reading.id for sent in taken), found.station_row)
        at = np.array([sent.reading.at.timestamp() for sent in taken])
        found.hear(station, at)
        mains = np.array([sent.reading.mains for sent in taken], float)
        said = ~np.isnan(mains)
        report_mains(found, station[said], np.minimum(at[said], network.now.timestamp()), mains[said] == 1)
        _count(found, [sent for sent in taken if sent.reading.counts_packs])
        handed_in = _list(network, found, [sent for sent in taken if sent.reading.batteries is not None])
    if listing:
        _close_requests(tx, network, found, handed_in)
        pack_history.raise_alarms(tx, network)


def _fits(found: Racks, sent: Sent[StationReading]) -> bool:
    """Reject a reading that is not of the kind that its station sends."""
    reading, station = sent.reading, found.station_row[sent.reading.id]
    reports_counts = found.stations.reports_counts[station]
    possible = _possible_models(found, station) if reading.counts_packs else []
    if reading.batteries is not None and reports_counts:
        sent.reject(
            tables.stations, "batteries", "this station's stock is known from counts; set its `reports` to packs"
        )
    elif reading.counts_packs and not reports_counts:
        sent.reject(tables.stations, "id", "this station's stock is known pack by pack; set its `reports` to counts")
    elif reading.counts_packs and _model_counted(found, reading) not in possible:
        message = f"must be one of the station's models: {records.some_of(possible) or 'it has none'}"
        sent.reject(tables.stations, "battery_model", message)
    else:
        return True
    return False


def _possible_models(found: Racks, station: int) -> list[str]:
    return [name for name, listed in zip(found.models, found.stations.listed[station], strict=True) if listed] or [
        *found.models
    ]


def _model_counted(found: Racks, reading: StationReading) -> str | None:
    likely = _possible_models(found, station := found.station_row[reading.id])
    if len(likely) > 1:
        likely = [
            name for name, at in zip(found.models, found.stations.counted_at[station], strict=True) if at > -np.inf
        ]
    return reading.battery_model or (likely[0] if len(likely) == 1 else None)


def _count(found: Racks, readings: Sequence[Sent[StationReading]]) -> None:
    counts = [
        (found.station_row[each.id], found.model_row[_model_counted(found, each)], each.at.timestamp(), *numbers)
        for each, _, _ in readings
        for numbers in [[NONE if packs is None else packs for packs in (each.ready_packs, each.charging_packs)]]
    ]
    if counts:
        for index in np.flatnonzero(
            count_stock(found, Counts._make(map(np.array, zip(*counts, strict=True))))
        ).tolist():
            readings[index].receipt.outdated += 1


def _list(network: Network, found: Racks, readings: Sequence[Sent[StationReading]]) -> list[HandedIn]:
    if not readings:
        return []
    _register(found, readings)
    station = rows_of((sent.reading.id for sent in readings), found.station_row)
    at = np.array([sent.reading.at.timestamp() for sent in readings])
    for index in np.flatnonzero(at < found.stations.snapshot_at[station]).tolist():
        readings[index].receipt.outdated += 1
    packs = [pack for sent in readings for pack in sent.reading.batteries or ()]
    snapshot = np.repeat(np.arange(len(readings)), [len(sent.reading.batteries or ()) for sent in readings])
    soc_percent, health_percent, faulty = (
        np.array([(pack.soc_percent, pack.health_percent, pack.faulty) for pack in packs], float).reshape(-1, 3).T
    )
    rows, slots = rows_of((pack.id for pack in packs), found.pack_row), np.array(list(map(_slot, packs)), object)
    listed = part(
        Listed(rows, station[snapshot], at[snapshot], soc_percent, health_percent, faulty, slots), rows != NONE
    )
    fact, handed_in = take_snapshots(found, station, at, listed, network.now.timestamp())
    read_and_watch(found, fact, doubting=network.settings.doubt_readings)
    return handed_in


def _slot(pack: ListedPack) -> str | None:
    return None if pack.slot is None else str(pack.slot)


def _register(found: Racks, readings: Sequence[Sent[StationReading]]) -> None:
    """Unknown packs, where their model is clear. One whose charge is not given starts as empty."""
    new: dict[str, int] = {}
    for sent in readings:
        for index, pack in enumerate(sent.reading.batteries or ()):
            if pack.id in found.pack_row or pack.id in new:
                continue
            possible = [pack.model] if pack.model else _possible_models(found, found.station_row[sent.reading.id])
            if len(possible) == 1 and possible[0] in found.models:
                new[pack.id] = found.model_row[possible[0]]
                sent.receipt.registered_batteries.append(pack.id)
            else:
                cause = (
                    records.unknown(tables.battery_models, pack.model) if pack.model else "required for an unknown pack"
                )
                sent.leave_out(tables.stations, f"batteries[{index}].model", cause, pack.id)
    rows = found.add(list(new), np.array(list(new.values()), np.int64))
    found.packs.soc_percent[rows] = 0


def _close_requests(tx: Connection, network: Network, found: Racks, handed_in: Sequence[HandedIn]) -> None:
    """Else a vehicle whose swap was never reported would hold a pack and a bay in the plan for hours."""
    asking = requests.open_by_vehicle(tx, network, {each.vehicle for each in handed_in})
    for vehicle, station, at in handed_in:
        if request := asking.pop(vehicle, None):
            stations = found.stations
            done = lifecycle.seen_swapped(request, str(stations.id[station]), at, stations.swap_seconds[station])
            record(
                tx, network, request, done, "request.completed", at, swap=None, planned_station=done.station, issued=[]
            )
    if handed_in:
        networks.wake(tx, network)
