"""Acting on what a station says between swaps. In OCPP a slot is an EVSE, and a report names that, not the pack."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from math import nan

from sqlalchemy import Connection, select

from app.commands import slots, telemetry
from app.commands.slots import SlotReading
from app.db.bulk import upsert
from app.db.tables import station_slots
from app.gateways.ocpp_reports import (
    EventData,
    MeterValue,
    MeterValues,
    NotifyEvent,
    Report,
    StatusNotification,
    TransactionEvent,
)
from app.network.network import Network, moment
from app.network.telemetry import StationReading, Telemetry

_QUEUED_AT_MOST = timedelta(days=7)
_SLOT_COMPONENTS = ("evse", "connector", "batterycartridge")
_OUT_OF_ORDER = ("faulted", "unavailable")


class SlotReports:
    def __init__(self, tx: Connection, network: Network, station: str, received_at: datetime) -> None:
        self._tx, self._network, self._station, self._received_at = tx, network, station, received_at
        self._key = {"network": network.id, "station": station}
        self._warnings: list[str] = []

    def act(self, report: Report) -> list[str]:
        """Gives the warnings."""
        alive, readings = [StationReading(id=self._station, at=self._received_at)], list[SlotReading]()
        match report:
            case StatusNotification():
                is_faulty = report.connector_status.lower() in _OUT_OF_ORDER
                readings.append(SlotReading(report.evse_id, self._time(report.timestamp).timestamp(), faulty=is_faulty))
            case NotifyEvent():
                readings += (each for event in report.event_data for each in self._of_slot(event))
                alive += (each for event in report.event_data for each in self._of_mains(event))
            case MeterValues():
                readings += self._charges(report.evse_id, report.meter_value)
            case TransactionEvent() if (slot := self._slot_of(report)) is not None:
                readings += self._charges(slot, report.meter_value)
        # Each of a station's readings takes a round of its own, so only the latest word on its mains goes.
        latest = sorted(alive[1:], key=lambda reading: reading.at)[-1:]
        telemetry.apply(self._tx, self._network, Telemetry(stations=[*latest, alive[0]]))
        unknown = slots.read(self._tx, self._network, self._station, self._in_order(readings))
        return [*self._warnings, *(f"no battery is known to be in slot {slot}" for slot in unknown)]

    def _time(self, said: datetime) -> datetime:
        """A station that was offline sends what it has queued. A time ahead, or far behind, is from a bad clock."""
        return said if timedelta(0) <= self._received_at - said <= _QUEUED_AT_MOST else self._received_at

    def _percent(self, slot: int, value: float | str, multiplier: int = 0) -> float:
        try:
            percent = float(value) * 10.0**multiplier
        except (ValueError, OverflowError):
            percent = nan
        if not 0 <= percent <= 100:
            self._warnings = [f"a value for slot {slot} is no percentage, so it is left out"]
            return nan
        return percent

    def _charges(self, slot: int, values: Sequence[MeterValue]) -> Iterator[SlotReading]:
        for value in values:
            if sample := next((each for each in value.sampled_value if each.measurand == "SoC"), None):
                soc_percent = self._percent(slot, sample.value, sample.unit_of_measure.multiplier)
                yield SlotReading(slot, self._time(value.timestamp).timestamp(), soc_percent)

    def _of_slot(self, event: EventData) -> Iterator[SlotReading]:
        if event.component.evse and event.component.name.lower() in _SLOT_COMPONENTS:
            slot, at, value = event.component.evse.id, self._time(event.timestamp).timestamp(), event.actual_value
            match event.variable.name.lower():
                case "availabilitystate":
                    yield SlotReading(slot, at, faulty=value.lower() in _OUT_OF_ORDER)
                case "problem":
                    yield SlotReading(slot, at, faulty=_has_problem(event))
                case "soc":
                    yield SlotReading(slot, at, soc_percent=self._percent(slot, value))
                case "soh":
                    yield SlotReading(slot, at, health_percent=self._percent(slot, value) or nan)

    def _of_mains(self, event: EventData) -> Iterator[StationReading]:
        component, variable = event.component, event.variable
        is_whole_station = not (component.evse and component.evse.id)
        if is_whole_station and (component.name.lower(), variable.name.lower()) == ("electricalfeed", "problem"):
            yield StationReading(id=self._station, at=self._time(event.timestamp), mains=not _has_problem(event))

    def _slot_of(self, event: TransactionEvent) -> int | None:
        transaction = event.transaction_info.transaction_id
        if event.evse:
            self._note_if_newest(event.evse.id, "transaction_at", self._time(event.timestamp), transaction=transaction)
            return event.evse.id
        query = select(station_slots.c.slot).filter_by(**self._key, transaction=transaction)
        slot: int | None = self._tx.scalar(query.order_by(station_slots.c.transaction_at.desc()).limit(1))
        if slot is None:
            self._warnings.append("no event has said in which slot this transaction is")
        return slot

    def _in_order(self, readings: Sequence[SlotReading]) -> list[SlotReading]:
        """Without those of the whole station, which is EVSE 0, and without any word on a fault but the newest."""
        readings = sorted((each for each in readings if each.slot), key=lambda each: each.at)
        faults = {each.slot: each for each in readings if each.faulty is not None}
        newest = [each for each in faults.values() if self._note_if_newest(each.slot, "status_at", moment(each.at))]
        return [each for each in readings if each.faulty is None] + newest

    def _note_if_newest(self, slot: int, column: str, at: datetime, **values: str) -> bool:
        known_at = self._tx.scalar(select(station_slots.c[column]).filter_by(**self._key, slot=slot))
        if is_newest := known_at is None or at >= known_at:
            upsert(self._tx, station_slots, [{**self._key, "slot": slot, column: at, **values}])
        return is_newest


def _has_problem(event: EventData) -> bool:
    return event.actual_value.lower() == "true" and not event.cleared
