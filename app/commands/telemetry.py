"""Taking readings: the good ones are kept, and the others reported."""

from collections.abc import Collection, Sequence
from typing import Generic, NamedTuple

import numpy as np
from sqlalchemy import Connection, Table

from app.commands.requests import open_all, record
from app.db import tables
from app.errors import FieldProblem, InvalidInputError
from app.fields import field_problem
from app.network import facts, lifecycle, trackers
from app.network.arrays import NONE, in_rounds
from app.network.counts import Counts, count_stock
from app.network.network import Network
from app.network.racks import Racks, rows_of
from app.network.requests import Request
from app.network.telemetry import BatteryReading, Kind, Malformed, Receipt, StationReading, Telemetry, VehicleReading
from app.store import networks, racks, records, requests, stations, vehicles


class Sent(NamedTuple, Generic[Kind]):
    """A reading, with its place in the call that brought it and that call's receipt."""

    reading: Kind
    place: int
    receipt: Receipt

    def reject(self, table: Table, field: str, message: str) -> None:
        self.receipt.reject(FieldProblem(f"{table.name}[{self.place}].{field}", message), self.reading.id)


def apply(tx: Connection, network: Network, telemetry: Telemetry) -> Receipt:
    return apply_all(tx, network, [telemetry])[0]


def apply_all(tx: Connection, network: Network, calls: Sequence[Telemetry]) -> list[Receipt]:
    """Several calls' readings at once, with a receipt for each. A call in which nothing is well formed is refused."""
    receipts = list(map(_receipt_for, calls))

    def well_formed(lists: Sequence[Sequence[Kind]]) -> list[Sent[Kind]]:
        return [
            Sent(reading, place, receipt)
            for readings, receipt in zip(lists, receipts, strict=True)
            for place, reading in enumerate(readings)
            if not isinstance(reading, Malformed)
        ]

    if of_packs := well_formed([call.batteries for call in calls]):
        _read_packs(tx, network, of_packs)
    if of_vehicles := well_formed([call.vehicles for call in calls]):
        _read_vehicles(tx, network, of_vehicles)
    if of_stations := well_formed([call.stations for call in calls]):
        # A station's readings take effect in turn, each on what the one before has left.
        for some in in_rounds(np.unique([sent.reading.id for sent in of_stations], return_inverse=True)[1]):
            _read_stations(tx, network, [of_stations[index] for index in some])
    for call, receipt in zip(calls, receipts, strict=True):
        receipt.accepted = call.readings - receipt.rejected_count
    return receipts


def refusal(telemetry: Telemetry) -> InvalidInputError | None:
    if not telemetry.readings or any(not isinstance(each, Malformed) for _, listed in telemetry for each in listed):
        return None
    return InvalidInputError.of([problem for problem, _ in _malformed(telemetry)])


def _malformed(telemetry: Telemetry) -> list[tuple[FieldProblem, str | None]]:
    return [
        (field_problem(reading.error, under=(name, index)), reading.id)
        for name, readings in telemetry
        for index, reading in enumerate(readings)
        if isinstance(reading, Malformed)
    ]


def _receipt_for(telemetry: Telemetry) -> Receipt:
    if error := refusal(telemetry):
        raise error
    receipt = Receipt()
    for problem, reading_id in _malformed(telemetry):
        receipt.reject(problem, reading_id)
    return receipt


def _sound(
    network: Network, table: Table, readings: list[Sent[Kind]], known: Collection[str | None]
) -> list[Sent[Kind]]:
    """Reject readings of something unknown, or from the future, and give the others."""
    sound, latest = [], network.latest_believed
    for sent in readings:
        if sent.reading.id not in known:
            sent.reject(table, "id", records.unknown(table, sent.reading.id))
        elif sent.reading.at > latest:
            sent.reject(table, "at", str(network.too_far_ahead(sent.reading.at)))
        else:
            sound.append(sent)
    return sound


def _read_packs(tx: Connection, network: Network, readings: list[Sent[BatteryReading]]) -> None:
    found = racks.load(tx, network, pack_ids={sent.reading.id for sent in readings}, to_read=True)
    with racks.changing(tx, network, found):
        sound = _sound(network, tables.batteries, readings, found.pack_row)
        rows = rows_of((sent.reading.id for sent in sound), found.pack_row)
        values = [(each.at.timestamp(), each.soc_percent, each.health_percent) for each, _, _ in sound]
        at, soc_percent, health_percent = np.array(values, float).reshape(-1, 3).T
        fact = facts.Readings(rows, at, soc_percent, health_percent, network.now.timestamp())
        is_outdated = fact.outdated(found)
        facts.apply(found, fact)
        found.hear(found.packs.station[rows[~is_outdated]], at[~is_outdated])
    for index in np.flatnonzero(is_outdated):
        sound[index].receipt.outdated += 1


def _read_vehicles(tx: Connection, network: Network, readings: list[Sent[VehicleReading]]) -> None:
    known = vehicles.load(tx, network, {sent.reading.id for sent in readings})
    asked = requests.open_by_vehicle(tx, network, known)
    goals = stations.positions(tx, network, {request.station for request in asked.values() if request.station})
    latest, asking, receipt_of = dict(known), dict(asked), {}
    may_get_a_station = False
    for reading, place, receipt in _sound(network, tables.vehicles, readings, known):
        name, before = reading.id, latest[reading.id]
        position = None if reading.lat is None or reading.lon is None else (reading.lat, reading.lon)
        vehicle, doubts = trackers.hear(network, before, reading.at.timestamp(), position, reading.soc_percent)
        if vehicle is before:
            receipt.outdated += 1
            continue
        for field, why in doubts:
            receipt.hold_back(FieldProblem(f"vehicles[{place}].{field}", why), name)
        if request := asking.get(name):
            may_get_a_station |= request.reason == "stale_position" or trackers.has_returned(before, vehicle)
            asking[name], vehicle = trackers.follow(network, request, goals.get(request.station), before, vehicle)
            if asking[name].status == "cancelled":
                receipt.cancelled_requests.append(request.id)
                _note_step(tx, network, asked.pop(name), asking.pop(name))
                vehicle, may_get_a_station = vehicle._replace(asked_since_charged=False), True
        latest[name], receipt_of[name] = vehicle, receipt
    for name, request in asking.items():
        _note_step(tx, network, asked[name], request)
    opened = []
    for name in (name for name in receipt_of if name not in asking):
        latest[name], is_low = trackers.watch_charge(network, latest[name])
        if is_low:
            opened.append(lifecycle.opened(latest[name], network.now.timestamp(), "low_charge"))
            receipt_of[name].opened_requests.append(opened[-1].id)
    vehicles.update(tx, network, [known[name] for name in receipt_of], [latest[name] for name in receipt_of])
    open_all(tx, network, opened)
    if may_get_a_station:
        networks.wake(tx, network)


def _note_step(tx: Connection, network: Network, before: Request, after: Request) -> None:
    if after.status == "cancelled":
        record(tx, network, before, after, "request.cancelled", network.now.timestamp(), reason=after.reason)
    elif after.arrived_at is not None:
        record(tx, network, before, after, "request.arrived", after.arrived_at, planned_station=before.station)


def _read_stations(tx: Connection, network: Network, readings: list[Sent[StationReading]]) -> None:
    """At most one for each station."""
    found = racks.load(tx, network, [sent.reading.id for sent in readings], to_read=True)
    with racks.changing(tx, network, found):
        counted, counts = [], []
        for sent in _sound(network, tables.stations, readings, found.station_row):
            reading, station = sent.reading, found.station_row[sent.reading.id]
            numbers = [NONE if packs is None else packs for packs in (reading.ready_packs, reading.charging_packs)]
            if numbers != [NONE, NONE]:
                if (model := _model_counted(found, station, sent)) is None:
                    continue
                counted.append(sent)
                counts.append((station, model, reading.at.timestamp(), *numbers))
            found.stations.heard_at[station] = max(found.stations.heard_at[station], reading.at.timestamp())
        if counts:
            for index in np.flatnonzero(count_stock(found, Counts._make(map(np.array, zip(*counts, strict=True))))):
                counted[index].receipt.outdated += 1


def _model_counted(found: Racks, station: int, sent: Sent[StationReading]) -> int | None:
    """None if the count is rejected."""
    sites, models = found.stations, np.array(list(found.models), object)
    possible = list(models[sites.listed[station]]) or list(models)
    likely = possible if len(possible) == 1 else list(models[sites.counted_at[station] > -np.inf])
    model = sent.reading.battery_model or (likely[0] if len(likely) == 1 else None)
    if not sites.reports_counts[station]:
        sent.reject(tables.stations, "id", "this station's stock is known pack by pack; set its `reports` to counts")
    elif model not in possible:
        message = f"must be one of the station's models: {records.some_of(possible) or 'it has none'}"
        sent.reject(tables.stations, "battery_model", message)
    else:
        return found.model_row[model]
    return None
