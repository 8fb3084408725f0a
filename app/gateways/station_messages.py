"""Acting on a station's `BatterySwap` messages.

Each message moves its packs at once, since its partner may be late or lost. `BatteryOut` records the swap, which
completes the vehicle's request, and `BatteryIn` joins that record whichever comes first.
"""

import hashlib
import json
from datetime import timedelta
from typing import Literal

from pydantic import ValidationError
from sqlalchemy import Connection, RowMapping, delete, func, select

from app.commands import batteries, requests, slots, swaps, telemetry
from app.db import tables
from app.db.bulk import update_rows
from app.db.tables import station_messages
from app.errors import InvalidInputError
from app.fields import Output
from app.gateways.ocpp import BatteryData, BatterySwap, StationMessage
from app.gateways.slot_reports import SlotReports
from app.network.batteries import BatteryItem
from app.network.network import Network
from app.network.requests import Arrival
from app.network.swaps import ReturnedPack, Swap, SwapSpec
from app.network.telemetry import BatteryReading, StationReading, Telemetry
from app.store import records
from app.store.racks import profiles
from app.store.requests import open_by_vehicle
from app.store.swaps import find as find_swap

PAIRED_WITHIN = timedelta(minutes=30)
REPEATED_WITHIN = timedelta(days=1)
KEPT_FOR = timedelta(days=7)
_REFUSED = "Refused"  # stands for the event type of a `BatteryIn` that the backend refused


class MessageReceipt(Output):
    outcome: Literal["recorded", "repeat"]
    vehicle: str | None
    """Null if no vehicle has the token."""
    swap: str | None = None
    """Null until the swap's `BatteryOut` has come."""
    request: str | None = None
    """The swap request that this swap completed, or that has now arrived."""
    warnings: list[str] = []


def receive(tx: Connection, network: Network, message: StationMessage) -> MessageReceipt:
    if isinstance(message.payload, BatterySwap):
        return _Message(tx, network, message, message.payload).act()
    at = network.time_of(message.at)
    records.fetch(tx, tables.stations, network.id, message.station, field="station")
    warnings = SlotReports(tx, network, message.station, at).act(message.payload)
    return MessageReceipt(outcome="recorded", vehicle=None, warnings=warnings)


class _Message:
    def __init__(self, tx: Connection, network: Network, message: StationMessage, payload: BatterySwap) -> None:
        self.tx, self.network, self.payload = tx, network, payload
        is_refused = payload.event_type == "BatteryIn" and message.response and message.response.refuses
        self.event_type = _REFUSED if is_refused else payload.event_type
        self.at = network.time_of(message.at)
        self.station = records.fetch(tx, tables.stations, network.id, message.station, field="station")
        self.token = self.payload.id_token.id_token.lower()
        self.vehicle = _vehicle_with(tx, network, self.payload.id_token.id_token)
        self.receipt = MessageReceipt(outcome="recorded", vehicle=self.vehicle["id"] if self.vehicle else None)
        # Imports write a slash in an id as a dash, too.
        self.packs = {pack.serial_number.replace("/", "-"): pack for pack in self.payload.battery_data}
        if len(self.packs) < len(self.payload.battery_data):
            raise InvalidInputError.at("payload.batteryData", "a serialNumber is there twice")
        self.stored = records.fetch_many(tx, tables.batteries, network.id, list(self.packs))
        self.key = {"network": network.id, "station": message.station, "request_id": self.payload.request_id}
        near = station_messages.c.at.between(self.at - REPEATED_WITHIN, self.at + REPEATED_WITHIN)
        query = select(station_messages).filter_by(**self.key, id_token=self.token).where(near)
        self.relatives = sorted(tx.execute(query).mappings(), key=lambda row: (abs(row["at"] - self.at), row["at"]))

    def act(self) -> MessageReceipt:
        said = [self.event_type, self.token, sorted((name, p.soc_percent) for name, p in self.packs.items())]
        fingerprint = hashlib.sha256(json.dumps(said).encode()).hexdigest()[:32]
        twin = next((row for row in self.relatives if row["fingerprint"] == fingerprint), None)
        if twin and self._repeats(twin):
            self.receipt.outcome = "repeat"
            return self._about(find_swap(self.tx, self.network, twin["swap"]))
        if self._was_refused():
            self.receipt.outcome = "repeat"
            return self.receipt
        if self.event_type == _REFUSED:
            self._refuse()
            self._remember(fingerprint, None)
            return self.receipt
        if self.vehicle is None:
            self.receipt.warnings.append("no vehicle has this idToken, so no request is matched")
        self._register_packs()
        self._take_readings()
        swap = None
        if self.payload.event_type != "BatteryOutTimeout":
            swap = self._hand_in() if self.payload.event_type == "BatteryIn" else self._hand_out()
        if self.event_type != "BatteryOut":
            slot_of = {name: pack.evse_id for name, pack in self.packs.items()}
            slots.fill(self.tx, self.network, self.station["id"], self.at.timestamp(), slot_of)
        self._remember(fingerprint, swap)
        return self._about(swap)

    def _repeats(self, twin: RowMapping) -> bool:
        """A retry may carry a new time. But if a pack was swapped since, only the station's number repeats."""
        since = [pack for pack in self.stored.values() if pack["swapped_at"] and pack["swapped_at"] > twin["at"]]
        return twin["at"] == self.at or not since

    def _was_refused(self) -> bool:
        """Whether this is a refused `BatteryIn` again without its response, or the refused packs being given back."""
        refusals = self._partners(_REFUSED)
        if self.event_type == "BatteryIn":
            refusals = [row for row in refusals if row["at"] == self.at]
        refused = {pack["id"] for row in refusals for pack in row["packs"]}
        return self.event_type != _REFUSED and self.packs.keys() <= refused

    def _refuse(self) -> None:
        self.receipt.warnings += [f"battery {name!r} was refused, so it is not stock" for name in self.packs]
        slots.set_aside(self.tx, self.network, self.station["id"], self.at.timestamp(), self.packs)
        telemetry.apply(self.tx, self.network, Telemetry(stations=[StationReading(id=self.station["id"], at=self.at)]))
        self._arrive()

    def _about(self, swap: Swap | None) -> MessageReceipt:
        if swap:
            self.receipt.swap, self.receipt.request = swap.id, swap.request
        return self.receipt

    def _register_packs(self) -> None:
        for name in [name for name in self.packs if name not in self.stored]:
            model, pack = self._only_model(), self.packs[name]
            here = None if self.payload.event_type == "BatteryIn" else self.station["id"]
            try:
                item = BatteryItem(id=name, model=model or "", soc_percent=pack.soc_percent, station=here)
            except ValidationError:
                cause = "its serialNumber cannot be an id" if model else "its model cannot be told"
                self.receipt.warnings.append(f"battery {name!r} is unknown and {cause}, so it is left out")
                del self.packs[name]
            else:
                batteries.save(self.tx, self.network, [item], read_at={name: self.at})
                self.receipt.warnings.append(f"battery {name!r} was unknown, and is now registered as a {model!r}")

    def _only_model(self) -> str | None:
        possible = set(profiles(self.tx, self.network))
        beside = [pack["model"] for pack in self.stored.values()]
        for models in (beside, self.vehicle and self.vehicle["battery_models"], self.station["battery_models"]):
            possible = possible.intersection(models or possible)
        return possible.pop() if len(possible) == 1 else None

    def _take_readings(self) -> None:
        readings = [
            BatteryReading(id=name, at=self.at, soc_percent=pack.soc_percent, health_percent=_health(pack))
            for name, pack in self.packs.items()
        ]
        alive = [StationReading(id=self.station["id"], at=self.at)]
        telemetry.apply(self.tx, self.network, Telemetry(batteries=readings, stations=alive))

    def _partners(self, event_type: str) -> list[RowMapping]:
        """The nearest in time first."""
        close = [row for row in self.relatives if abs(row["at"] - self.at) <= PAIRED_WITHIN]
        return [row for row in close if row["event_type"] == event_type]

    def _swaps_so_far(self) -> list[Swap]:
        found = (find_swap(self.tx, self.network, row["swap"]) for row in self._partners("BatteryOut"))
        return [swap for swap in found if swap]

    def _hand_in(self) -> Swap | None:
        returned = self._as_returned()
        swaps.move_packs(self.tx, self.network, self.station["id"], self.receipt.vehicle, self.at, returned=returned)
        for swap in self._swaps_so_far():
            # A pack that a swap issued comes back in a later one, whatever number the station gives that.
            if len(swap.returned) < swap.packs and self.packs.keys().isdisjoint(swap.issued):
                return swaps.add_packs(self.tx, self.network, swap, returned=returned)
        self._arrive()
        return None

    def _arrive(self) -> None:
        vehicle_id = self.receipt.vehicle
        found = open_by_vehicle(self.tx, self.network, [vehicle_id]).get(vehicle_id) if vehicle_id else None
        if found and found.requested_at <= self.at.timestamp():
            arrival = Arrival(at=self.at, station=self.station["id"])
            self.receipt.request = requests.arrive(self.tx, self.network, found.id, arrival).id

    def _hand_out(self) -> Swap:
        issued = list(self.packs)
        waiting = [row for row in self._partners("BatteryIn") if row["swap"] is None]
        returned = [ReturnedPack(**pack) for row in sorted(waiting, key=lambda row: row["at"]) for pack in row["packs"]]
        swap = self._unfinished_swap({pack.id for pack in returned})
        if swap is None:
            unnamed = not issued and self.station["reports"] == "counts"
            spec = SwapSpec(
                at=self.at,
                station=self.station["id"],
                vehicle=self.receipt.vehicle,
                issued=None if unnamed else issued,
                returned=[],
            )
            swap, _ = swaps.report(self.tx, self.network, spec)
        if further := [name for name in issued if name not in swap.issued]:
            swaps.move_packs(self.tx, self.network, self.station["id"], self.receipt.vehicle, self.at, issued=further)
        paired = [{**self.key, "at": row["at"], "fingerprint": row["fingerprint"], "swap": swap.id} for row in waiting]
        update_rows(self.tx, station_messages, paired)
        return swaps.add_packs(self.tx, self.network, swap, issued=issued, returned=returned)

    def _unfinished_swap(self, returned: set[str]) -> Swap | None:
        """Some cabinets send a message for each pack of a vehicle that takes several."""
        wanted = self.vehicle["packs_per_swap"] if self.vehicle else 0
        for swap in self._swaps_so_far():
            if 0 < len(swap.issued) <= wanted - len(self.payload.battery_data) and returned.isdisjoint(swap.issued):
                return swap
        return None

    def _as_returned(self) -> list[ReturnedPack]:
        return [ReturnedPack(id=name, soc_percent=pack.soc_percent) for name, pack in self.packs.items()]

    def _remember(self, fingerprint: str, swap: Swap | None) -> None:
        row = {"at": self.at, "fingerprint": fingerprint, "event_type": self.event_type, "id_token": self.token}
        packs = [{"id": name, "soc_percent": pack.soc_percent} for name, pack in self.packs.items()]
        about = {"packs": packs, "vehicle": self.receipt.vehicle, "swap": swap and swap.id}
        self.tx.execute(station_messages.insert(), self.key | row | about)
        old = station_messages.c.at < self.at - KEPT_FOR
        self.tx.execute(delete(station_messages).where(station_messages.c.network == self.network.id, old))


def _health(pack: BatteryData) -> float | None:
    """The schema requires `soH`, so a station that cannot measure it has only 0 to send."""
    return pack.health_percent or None


def _vehicle_with(tx: Connection, network: Network, token: str) -> RowMapping | None:
    """OCPP's tokens have no letter case. The usual spellings are tried first, since the index serves those."""
    column = tables.vehicles.c.id_token
    query = records.matching(tables.vehicles, network.id).order_by(column != token, column)
    for condition in (column.in_([token, token.upper(), token.lower()]), func.lower(column) == token.lower()):
        if vehicle := tx.execute(query.where(condition)).mappings().first():
            return vehicle
    return None
