"""Readings from packs, vehicles and stations.

They come late, twice and out of order, so for each field the newest wins, and an absent value changes nothing.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from typing import Annotated, Any, NamedTuple, Self, TypeVar

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator, model_validator
from pydantic_core import ErrorDetails
from sqlalchemy import Connection, Table, select

from app.commands import battery_models, pack_readings, requests, stations, vehicles
from app.commands.counts import CountedStock
from app.commands.requests import Located
from app.db.bulk import among, update_rows
from app.db.tables import batteries, station_counts
from app.db.tables import stations as station_table
from app.db.tables import vehicles as vehicle_table
from app.errors import FieldProblem, InvalidInputError
from app.fields import MAX_BATCH, Id, Input, Named, Output, Percent, Time, Whole, example, field_problem
from app.store import networks, records
from app.store.networks import Network

MAX_REJECTIONS_LISTED = 100
_Packs = Annotated[Whole, Field(ge=0, le=2000)]


class Reading(Named):
    at: Time


class BatteryReading(Reading):
    soc_percent: Percent
    health_percent: Percent | None = None


class VehicleReading(Located, Reading):
    soc_percent: Percent | None = None


class StationReading(Reading):
    """With `id` and `at` alone, it says that the station is alive and its stock as known."""

    ready_packs: _Packs | None = None
    charging_packs: _Packs | None = None
    battery_model: Id | None = None
    """Of the packs counted; needed only where there could be several."""


class _Malformed(NamedTuple):
    error: ErrorDetails


def _keep_going(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValidationError as error:
        return _Malformed(error.errors()[0])


Kind = TypeVar("Kind", bound=Reading)
_Readings = Annotated[list[Annotated[Kind, WrapValidator(_keep_going)]], Field(max_length=MAX_BATCH)]


class Telemetry(Input):
    model_config = example(
        batteries=[{"id": "pack-1", "at": "2025-01-31T08:00:00+08:00", "soc_percent": 100}],
        vehicles=[{"id": "taxi-1", "at": "2025-01-31T08:00:00+08:00", "lat": 22.53, "lon": 114.06, "soc_percent": 19}],
    )

    batteries: _Readings[BatteryReading] = []
    vehicles: _Readings[VehicleReading] = []
    stations: _Readings[StationReading] = []

    @property
    def readings(self) -> int:
        return len(self.batteries) + len(self.vehicles) + len(self.stations)

    @model_validator(mode="after")
    def _not_too_many(self) -> Self:
        if self.readings > MAX_BATCH:
            raise ValueError(f"at most {MAX_BATCH} readings in all, not {self.readings}")
        return self


class Rejection(Output):
    field: str
    """Such as `batteries[3].at`."""
    id: str | None
    message: str


class Receipt(Output):
    accepted: int = 0
    """Sound readings, the outdated among them."""
    outdated: int = 0
    """Older than what is known, so without effect."""
    rejected_count: int = 0
    rejected: list[Rejection] = []
    """The first 100."""
    opened_requests: list[str] = []
    """For vehicles that fell below `auto_request_soc_percent`."""


def apply(tx: Connection, network: Network, telemetry: Telemetry) -> Receipt:
    """Keep the good readings and report the others. Only a call in which nothing is well formed is refused."""
    malformed = [
        field_problem(reading.error, under=(name, index))
        for name, readings in telemetry
        for index, reading in enumerate(readings)
        if isinstance(reading, _Malformed)
    ]
    if malformed and len(malformed) == telemetry.readings:
        raise InvalidInputError.of(malformed)
    intake = _Intake(tx, network)
    for problem in malformed:
        intake.reject(problem, None)
    intake.batteries(telemetry.batteries)
    intake.vehicles(telemetry.vehicles)
    intake.stations(telemetry.stations)
    stations.mark_heard(tx, network, intake.heard_at)
    intake.receipt.accepted = telemetry.readings - intake.receipt.rejected_count
    return intake.receipt


def _ids(readings: Sequence[Reading]) -> set[str]:
    return {reading.id for reading in readings if not isinstance(reading, _Malformed)}


class _Intake:
    def __init__(self, tx: Connection, network: Network) -> None:
        self.tx, self.network = tx, network
        self.receipt = Receipt()
        self.heard_at: dict[str, datetime] = {}

    def reject(self, problem: FieldProblem, reading_id: str | None) -> None:
        self.receipt.rejected_count += 1
        if len(self.receipt.rejected) < MAX_REJECTIONS_LISTED:
            self.receipt.rejected.append(Rejection(field=problem.field, id=reading_id, message=problem.message))

    def _sound(self, table: Table, readings: Sequence[Kind], known: Collection[str]) -> Iterator[tuple[int, Kind]]:
        for index, reading in enumerate(readings):
            if not isinstance(reading, _Malformed) and self._check(table, index, reading, reading.id in known):
                yield index, reading

    def _check(self, table: Table, index: int, reading: Reading, is_known: bool) -> bool:
        """Reject a reading of something unknown, or from the future. Says whether it passed."""
        if not is_known:
            self.reject(FieldProblem(f"{table.name}[{index}].id", records.unknown(table, reading.id)), reading.id)
        elif problem := self.network.too_far_ahead(reading.at):
            self.reject(FieldProblem(f"{table.name}[{index}].at", problem), reading.id)
        else:
            return True
        return False

    def _hear(self, station: str, at: datetime) -> None:
        if station not in self.heard_at or at > self.heard_at[station]:
            self.heard_at[station] = at

    def batteries(self, readings: Sequence[BatteryReading]) -> None:
        if not readings:
            return
        latest = self.network.latest_believed
        well_formed = {index: each for index, each in enumerate(readings) if not isinstance(each, _Malformed)}
        effect = pack_readings.apply(
            self.tx, self.network, [each for each in well_formed.values() if each.at <= latest]
        )
        self.receipt.outdated += effect.outdated
        for station, at in effect.heard:
            self._hear(station, at)
        ahead = {each.id for each in well_formed.values() if each.at > latest}
        if not (ahead or effect.unknown):
            return
        # Only applying the readings showed which packs exist, so rejections are listed afterwards.
        unknown = effect.unknown | (ahead - records.existing(self.tx, batteries, self.network.id, ahead))
        for index, reading in well_formed.items():
            self._check(batteries, index, reading, reading.id not in unknown)

    def vehicles(self, readings: Sequence[VehicleReading]) -> None:
        if not readings:
            return
        names = ("network", "id", "lat", "lon", "position_at", "soc_percent", "soc_at", "asked_since_charged")
        query = select(*(vehicle_table.c[name] for name in names)).filter_by(network=self.network.id)
        rows = self.tx.execute(query.where(among(self.tx, vehicle_table.c.id, _ids(readings)))).all()
        known = {row[1]: dict(zip(names, row, strict=True)) for row in rows}
        changed = {}
        for _, reading in self._sound(vehicle_table, readings, known):
            state, at = known[reading.id], reading.at
            moved = reading.lat is not None and at >= (state["position_at"] or at)
            drained = reading.soc_percent is not None and at >= (state["soc_at"] or at)
            if moved:
                state |= {"lat": reading.lat, "lon": reading.lon, "position_at": at}
            if drained:
                state |= {"soc_percent": reading.soc_percent, "soc_at": at}
            if moved or drained:
                changed[reading.id] = state
            else:
                self.receipt.outdated += 1
        open_requests = vehicles.open_requests(self.tx, self.network, list(changed))
        self._ask_for_the_low([state for name, state in changed.items() if name not in open_requests])
        update_rows(self.tx, vehicle_table, list(changed.values()))
        if any(request["reason"] == "stale_position" for request in open_requests.values()):
            networks.wake(self.tx, self.network)

    def _ask_for_the_low(self, states: Sequence[dict[str, Any]]) -> None:
        """Open one request each time that a vehicle falls below the threshold, so that a cancelled one stays so."""
        threshold = self.network.settings.auto_request_soc_percent
        opened = []
        for state in states:
            if threshold is None or state["soc_percent"] is None or state["soc_percent"] >= threshold:
                state["asked_since_charged"] = False
            elif not state["asked_since_charged"] and state["lat"] is not None:
                state["asked_since_charged"] = True
                opened.append(requests.new_row(self.network, state, self.network.now, "low_charge"))
        requests.open_all(self.tx, self.network, opened)
        self.receipt.opened_requests = [row["id"] for row in opened]

    def stations(self, readings: Sequence[StationReading]) -> None:
        if not readings:
            return
        known = records.fetch_many(self.tx, station_table, self.network.id, _ids(readings))
        profiles = battery_models.profiles(self.tx, self.network)
        for index, reading in self._sound(station_table, readings, known):
            if reading.ready_packs is not None or reading.charging_packs is not None:
                station = known[reading.id]
                possible = station["battery_models"] or list(profiles)
                model = reading.battery_model or self._only_model(reading.id, possible)
                if station["reports"] != "counts":
                    message = "this station's stock is known pack by pack; set its `reports` to counts"
                    self.reject(FieldProblem(f"stations[{index}].id", message), reading.id)
                    continue
                if model is None or model not in possible:
                    message = f"must be one of the station's models: {records.some_of(possible) or 'it has none'}"
                    self.reject(FieldProblem(f"stations[{index}].battery_model", message), reading.id)
                    continue
                stock = CountedStock(self.tx, station, model, profiles[model])
                self.receipt.outdated += not stock.count(reading.at, reading.ready_packs, reading.charging_packs)
            self._hear(reading.id, reading.at)

    def _only_model(self, station_id: str, possible: Sequence[str]) -> str | None:
        if len(possible) > 1:
            counted = select(station_counts.c.model).filter_by(network=self.network.id, station=station_id)
            possible = self.tx.scalars(counted).all()
        return possible[0] if len(possible) == 1 else None
