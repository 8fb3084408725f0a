"""The simulated world as a client of a running service: its reports become calls, and the answers orders."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import httpx

from app.errors import InvalidInputError
from app.network.arrays import NONE
from app.network.network import moment
from app.network.telemetry import ListedPack, StationReading
from app.sim.scenario.day import Day
from app.sim.services.network_api import NetworkApi, RefusedError, rfc3339
from app.sim.world.messages import (
    Answer,
    Arrived,
    GaveUp,
    Listed,
    Moved,
    Order,
    PowerPlan,
    Report,
    Requested,
    StationChanged,
    Swapped,
    first_pack_on,
    first_packs_of,
    vehicle_of,
)

EVENTS_PER_CALL = 1000


class Client:
    """`vehicles` names the vehicle of each trip; by default every trip has one of its own."""

    def __init__(self, api: NetworkApi, day: Day, vehicles: Sequence[str] = ()) -> None:
        scenario = day.scenario
        if scenario.rides:
            raise InvalidInputError("a scenario of trips can be simulated, but not played against a service")
        self._api, self._day = api, day
        self._vehicles = vehicles or [vehicle_of(trip) for trip in range(len(scenario.requests))]
        self._stations: list[str] = scenario.sites.id.tolist()
        self._models = [model.id for model in scenario.settings.models]
        self._station_row = {station: row for row, station in enumerate(self._stations)}
        self._shelves = scenario.sites.shelves
        self._request_of: dict[int, str] = {}
        self._trip_of: dict[str, int] = {}
        self._sent_to: dict[int, int] = {}  # by open trip; NONE while it waits for an answer
        self._cursor = self._plan_cursor = "0"

    def create_network(self, **changes: Any) -> None:
        """Create the network on a manual clock, with all that it has before the first request."""
        api, scenario = self._api, self._day.scenario
        settings = scenario.settings
        api.call("PUT", "", scenario.network_spec().model_dump(exclude_unset=True) | changes)
        api.call("PUT", "/clock", {"now": rfc3339(scenario.opens_at)})
        for model in settings.models:
            curve = [{"soc_percent": soc_percent, "max_kw": kw} for soc_percent, kw in model.charge_curve]
            spec = model.model_dump(include={"capacity_kwh", "ready_soc_percent"}) | {"charge_curve": curve}
            api.call("PUT", f"/battery-models/{model.id}", spec)
        if settings.tariff:
            api.call("PUT", "/tariffs/grid", settings.tariff.model_dump(mode="json"))
            api.call("PATCH", "", {"tariff": "grid"})
        api.post_all("/stations", [self._station(row) for row in range(len(self._stations))])
        api.post_all("/vehicles", self._fleet())
        api.post_all("/batteries", self._batteries())
        api.post_all("/demand-history", self._history())
        for number, closure in enumerate((each for each in self._day.closures if each.announced), 1):
            span = {"starts_at": rfc3339(closure.starts_at), "ends_at": rfc3339(closure.ends_at)}
            api.call("PUT", f"/closures/C{number}", {"station": self._stations[closure.station], **span})
        for number, cut in enumerate((each for each in self._day.power_cuts if each.announced), 1):
            span = {"starts_at": rfc3339(cut.starts_at), "ends_at": rfc3339(cut.ends_at)}
            api.call("PUT", f"/power-limits/L{number}", {"station": self._stations[cut.station], "kw": 0, **span})

    def tick(self, now: float, reports: list[Report]) -> Sequence[Answer]:
        """On a manual clock. It makes no call that could change nothing."""
        if reports or self._needs_a_decision:
            self._api.call("PUT", "/clock", {"now": rfc3339(now)})
        for report in reports:
            self.send(report)
        self.send_snapshots([self.snapshot(report) for report in reports if isinstance(report, Listed)])
        self._send_positions([report for report in reports if isinstance(report, Moved)])
        if not self._needs_a_decision:
            return []
        answer = self._api.call("POST", "/ticks")
        for expired in answer["expired"]:
            self._forget(self._trip_of.get(expired["request"], NONE))
        decided = answer["assignments"] + answer["unassigned"]
        orders = [self._order(each["request"], each.get("station"), each.get("battery_model")) for each in decided]
        return [*self._new_plans(), *filter(None, orders)]

    def _new_plans(self) -> list[PowerPlan]:
        if self._day.scenario.settings.service.charging != "planned":
            return []
        query: dict[str, str | int] = {
            "type": "station.charging_plan_changed",
            "cursor": self._plan_cursor,
            "limit": EVENTS_PER_CALL,
        }
        events = self._api.call("GET", "/events", None, **query)["items"]
        self._plan_cursor = events[-1]["id"] if events else self._plan_cursor

        def limit(starts_at: str, ends_at: str, kw: float) -> tuple[float, float, float]:
            return datetime.fromisoformat(starts_at).timestamp(), datetime.fromisoformat(ends_at).timestamp(), kw

        return [
            PowerPlan(self._station_row[event["station"]], [limit(**each) for each in event["data"]["limits"]])
            for event in events
            if event["station"] in self._station_row
        ]

    def new_orders(self) -> Sequence[Answer]:
        """On the system clock: what workers and operators have decided since the last call, from the event feed."""
        orders = []
        for event in self._api.call("GET", "/events", cursor=self._cursor, limit=EVENTS_PER_CALL)["items"]:
            self._cursor = event["id"]
            if event["type"] in ("request.assigned", "request.diverted"):
                orders.append(self._order(event["request"], event["station"], event["data"].get("battery_model")))
            elif event["type"] in ("request.unassigned", "request.cancelled"):
                orders.append(self._order(event["request"], None, None))
            if event["type"] in ("request.expired", "request.cancelled"):
                self._forget(self._trip_of.get(event["request"], NONE))
        return [*self._new_plans(), *filter(None, orders)]

    def use_system_clock(self) -> None:
        self._cursor = self._api.call("GET")["last_event"]
        self._api.call("PATCH", "", {"clock": "system"})

    def send(self, report: Report) -> None:
        """Any report but a position or a snapshot; those go in batches."""
        match report:
            case Requested(at, trip, lat, lon, soc_percent):
                body = {"vehicle": self._vehicles[trip], "lat": lat, "lon": lon, "soc_percent": soc_percent}
                request = self._api.call("POST", "/swap-requests", body | {"at": rfc3339(at)})["id"]
                self._request_of[trip], self._trip_of[request], self._sent_to[trip] = request, trip, NONE
            case Arrived(at, trip, station) if self._sent_to.get(trip) == station:
                self._advance(trip, "arrive", {"at": rfc3339(at)})
            case Swapped():
                self._send_swap(report)
            case GaveUp(at, trip):
                self._advance(trip, "cancel", {"at": rfc3339(at)})
                self._forget(trip)
            case StationChanged(_, station, is_open, announced=False):
                self._api.post_all("/stations", [self._station(station, is_open=is_open)])

    @property
    def _needs_a_decision(self) -> bool:
        return bool(self._sent_to) and (self._day.may_divert or NONE in self._sent_to.values())

    def _order(self, request: str, station: str | None, model: str | None) -> Order | None:
        """None for a request that somebody else made, and for an answer that changes nothing."""
        trip, row = self._trip_of.get(request), self._station_row.get(station or "", NONE)
        if trip is None or self._sent_to[trip] == row:
            return None
        self._sent_to[trip] = row
        return Order(trip, row, self._models.index(model) if model in self._models else NONE)

    def _advance(self, trip: int, step: str, body: dict[str, Any]) -> bool:
        """False if the trip has no open request: it never asked, or the request has expired."""
        if trip not in self._request_of:
            return False
        try:
            self._api.call("POST", f"/swap-requests/{self._request_of[trip]}/{step}", body)
        except RefusedError as error:
            if error.status != httpx.codes.CONFLICT:
                raise
            return False
        return True

    def _forget(self, trip: int) -> None:
        if trip in self._request_of:
            del self._trip_of[self._request_of.pop(trip)], self._sent_to[trip]

    def _send_swap(self, swap: Swapped) -> None:
        model = self._models[self._shelves[swap.shelves[0], 1]]
        body = {
            "at": rfc3339(swap.at),
            "started_at": rfc3339(swap.started_at),
            "station": self._stations[swap.station],
            "issued": swap.issued,
            # `model` registers a pack that the service meets for the first time.
            "returned": [
                {"id": pack, "soc_percent": swap.returned_soc_percent, "model": model} for pack in swap.returned
            ],
        }
        if not self._advance(swap.trip, "complete", body):
            self._api.call("POST", "/swaps", body | {"vehicle": self._vehicles[swap.trip]})
        self._forget(swap.trip)

    def snapshot(self, listed: Listed) -> StationReading:
        columns = listed.packs, listed.soc_percent, self._shelves[listed.shelves, 1].tolist()
        packs = [
            ListedPack(id=pack, soc_percent=soc_percent, model=self._models[model], slot=slot)
            for slot, (pack, soc_percent, model) in enumerate(zip(*columns, strict=True), 1)
        ]
        return StationReading(id=self._stations[listed.station], at=moment(listed.at), batteries=packs)

    def send_snapshots(self, snapshots: Sequence[StationReading]) -> None:
        self._api.post_all(
            "/telemetry", [each.model_dump(mode="json", exclude_none=True) for each in snapshots], "stations"
        )

    def _send_positions(self, moves: list[Moved]) -> None:
        readings = [
            {"id": self._vehicles[trip], "at": rfc3339(at), "lat": lat, "lon": lon, "soc_percent": soc_percent}
            for at, trip, lat, lon, soc_percent in moves
            if trip in self._sent_to
        ]
        self._api.post_all("/telemetry", readings, "vehicles")

    def _station(self, row: int, *, is_open: bool = True) -> dict[str, Any]:
        sites = self._day.scenario.sites
        columns = {name: getattr(sites, name)[row].item() for name in ("id", "name", "chargers", "charger_kw")}
        return columns | {
            "lat": sites.position[row, 0].item(),
            "lon": sites.position[row, 1].item(),
            "status": "open" if is_open and sites.bays[row] else "closed",
            "bays": max(1, int(sites.bays[row])),
            "swap_seconds": float(sites.swap_seconds[row]),
        }

    def _batteries(self) -> list[dict[str, Any]]:
        models = self._day.scenario.settings.models
        charged = [{"model": each.id, "soc_percent": each.ready_soc_percent} for each in models]
        packs = [
            {"id": first_pack_on(shelf), "station": self._stations[station], **charged[model]}
            for shelf, (station, model) in enumerate(self._shelves.tolist())
        ]
        types = self._day.scenario.settings.types
        type_of = dict(zip(self._vehicles, self._day.vehicle_type, strict=True))
        for vehicle, kind in ((vehicle, types[kind]) for vehicle, kind in type_of.items() if self._day.follows_packs):
            # Which model a vehicle that accepts several carries is settled only by its swap.
            for pack in first_packs_of(vehicle, kind.packs_per_swap) if len(kind.battery_models) == 1 else ():
                packs.append({"id": pack, "vehicle": vehicle, **charged[self._models.index(kind.battery_models[0])]})
        return packs

    def _fleet(self) -> list[dict[str, Any]]:
        specs = [kind.model_dump(exclude={"id", "share"}) for kind in self._day.scenario.settings.types]
        type_of = dict(zip(self._vehicles, self._day.vehicle_type.tolist(), strict=True))
        return [{"id": vehicle, **specs[kind]} for vehicle, kind in type_of.items()]

    def _history(self) -> list[dict[str, Any]]:
        history, types = self._day.history, self._day.scenario.settings.types
        models = [{"battery_model": kind.battery_models[0]} if len(kind.battery_models) == 1 else {} for kind in types]
        rows = zip(history.at.tolist(), history.position.tolist(), history.vehicle_type.tolist(), strict=True)
        return [{"at": rfc3339(at), "lat": lat, "lon": lon, **models[kind]} for at, (lat, lon), kind in rows]
