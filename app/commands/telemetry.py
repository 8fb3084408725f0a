"""Taking readings: the good ones are kept, and the others reported."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from sqlalchemy import Connection

from app.commands import station_readings
from app.commands.readings import Sent, sound
from app.commands.requests import open_all, record
from app.cores import in_background
from app.db import tables
from app.errors import FieldProblem, InvalidInputError
from app.fields import field_problem
from app.network import facts, lifecycle, trackers
from app.network.arrays import NONE, in_rounds
from app.network.network import Network
from app.network.racks import Racks, rows_of
from app.network.requests import Request
from app.network.stalls import read_and_watch
from app.network.telemetry import BatteryReading, Kind, Malformed, Receipt, Telemetry, VehicleReading
from app.store import networks, racks, requests, stations, vehicles

_LEAST_TO_OVERLAP = 500  # readings, whose packs are then loaded on a thread while they are sorted out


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

    if of_packs := [each for call in calls for each in call.batteries if not isinstance(each, Malformed)]:
        ids, charge_only = [each.id for each in of_packs], all(each.health_percent is None for each in of_packs)
        load = partial(racks.load, tx, network, (), to_read=True, charge_only=charge_only)
        loading = in_background(load, ids).result if len(ids) >= _LEAST_TO_OVERLAP else partial(load, ids)
        _read_packs(tx, network, well_formed([call.batteries for call in calls]), loading)
    if of_vehicles := well_formed([call.vehicles for call in calls]):
        _read_vehicles(tx, network, of_vehicles)
    if of_stations := well_formed([call.stations for call in calls]):
        # A station's readings take effect in turn, each on what the one before has left.
        for some in in_rounds(np.unique([sent.reading.id for sent in of_stations], return_inverse=True)[1]):
            station_readings.apply(tx, network, [of_stations[index] for index in some])
    for call, receipt in zip(calls, receipts, strict=True):
        receipt.accepted += call.readings - receipt.rejected_count
    return receipts


def refusal(telemetry: Telemetry) -> InvalidInputError | None:
    if not telemetry.readings or any(not isinstance(each, Malformed) for _, listed in telemetry for each in listed):
        return None
    return InvalidInputError.of([problem for problem, _ in _malformed(telemetry)])


def _malformed(telemetry: Telemetry) -> list[tuple[FieldProblem, str | None]]:
    return [
        (field_problem(reading.error, under=(name, index)), reading.id)
        for name, readings in telemetry
        if Malformed in map(type, readings)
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


def _read_packs(
    tx: Connection, network: Network, readings: list[Sent[BatteryReading]], loading: Callable[[], Racks]
) -> None:
    ids = [each.id for each, _, _ in readings]
    at = np.fromiter([each.at.timestamp() for each, _, _ in readings], float)
    soc_percent = np.fromiter([each.soc_percent for each, _, _ in readings], float)
    health_percent = np.fromiter([each.health_percent for each, _, _ in readings], float)
    found = loading()
    rows = rows_of(ids, found.pack_row)
    is_sound = (rows != NONE) & (at <= network.latest_believed.timestamp())
    sound(network, tables.batteries, [readings[index] for index in np.flatnonzero(~is_sound)], found.pack_row)
    taken = np.flatnonzero(is_sound)
    fact = facts.Readings(rows[taken], at[taken], soc_percent[taken], health_percent[taken], network.now.timestamp())
    with racks.changing(tx, network, found):
        is_outdated = fact.outdated(found)
        read_and_watch(found, fact, doubting=network.settings.doubt_readings)
        found.hear(found.packs.station[fact.pack[~is_outdated]], fact.at[~is_outdated])
    for index in taken[is_outdated]:
        readings[index].receipt.outdated += 1


def _read_vehicles(tx: Connection, network: Network, readings: list[Sent[VehicleReading]]) -> None:
    known = vehicles.load(tx, network, {sent.reading.id for sent in readings})
    asked = requests.open_by_vehicle(tx, network, known)
    goals = stations.positions(tx, network, {request.station for request in asked.values() if request.station})
    latest, asking, receipt_of = dict(known), dict(asked), {}
    may_get_a_station = False
    for reading, place, receipt in sound(network, tables.vehicles, readings, known):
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
