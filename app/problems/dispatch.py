"""One dispatch problem as JSON, with ids and decimal costs, and its answer. Nothing is stored."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from app.errors import ConflictError, FieldProblem, InvalidInputError
from app.fields import Count, Id, Input, Named, Output, example
from solvers import DispatchPlan, DispatchProblem, InfeasibleError, max_unassigned_cost, solve_dispatch
from solvers.dispatch.problem import MAX_COST
from solvers.errors import listed

MAX_SLOTS = 2_000
MAX_ZONES = 1_000
_MAX_DECIMALS = 18
_MAX_ROUNDING = 1e-4  # of the median cost

Method = Literal["auto", "simplex", "matching"]
Cost = Annotated[float, Field(ge=0, le=MAX_COST)]
Forfeit = Annotated[float, Field(ge=0, le=1e15)]
PerSlot = Annotated[list[Count], Field(min_length=1, max_length=MAX_SLOTS, fail_fast=True)]


class ProblemOption(Input):
    station: Id
    slot: Count
    """Of arrival; 0 is the present one."""
    cost: Cost
    """Of getting there."""


class ProblemVehicle(Named):
    options: Annotated[list[ProblemOption], Field(fail_fast=True)]
    """At most one for each station. With none, the vehicle gets no station, at no cost."""
    unassigned_cost: Forfeit | None = None
    """Overrides the problem's."""


class ProblemStation(Named):
    ready: PerSlot
    """Packs that become ready in each slot; the first includes those on hand."""
    committed: PerSlot | None = None
    """Vehicles sent earlier that arrive in each slot; the first includes those waiting."""
    swap_capacity: PerSlot | None = None
    """Swaps that can start in each slot; by default, any number."""
    limit: Count | None = None
    """Vehicles that it may be sent, committed ones included."""
    zone: Id | None = None


class ProblemZone(Named):
    limit: Count | None = None
    """Vehicles that its stations and inner zones may be sent, committed ones included."""
    parent: Id | None = None
    """The zone that it lies in."""


class ProblemDocument(Input):
    model_config = example(
        wait_cost=180,
        shortage_cost=1800,
        stations=[{"id": "futian", "ready": [1, 0, 0]}, {"id": "luohu", "ready": [0, 1, 0]}],
        vehicles=[
            {
                "id": "taxi-1",
                "options": [{"station": "futian", "slot": 0, "cost": 60}, {"station": "luohu", "slot": 1, "cost": 300}],
            },
            {"id": "taxi-2", "options": [{"station": "futian", "slot": 0, "cost": 150}]},
        ],
    )

    wait_cost: Cost
    """For each vehicle that is waiting at the end of a slot."""
    shortage_cost: Cost = 0
    """Extra, for each vehicle that is still waiting at the end of the last slot."""
    unassigned_cost: Forfeit | None = None
    """For each vehicle that has options and takes none. Without it, each must take one."""
    network_limit: Count | None = None
    """Vehicles that all stations together may be sent, committed ones included."""
    stations: list[ProblemStation]
    zones: Annotated[list[ProblemZone], Field(max_length=MAX_ZONES)] = []
    vehicles: list[ProblemVehicle]

    @property
    def slots(self) -> int:
        return len(self.stations[0].ready) if self.stations else 1


class PlanDocument(Output):
    cost: int | float
    """The least total of travel, waiting, shortage and going without."""
    assignments: dict[str, str | None]
    """Each vehicle's station."""
    queue: dict[str, list[int]]
    """Each station's waiting vehicles at the end of each slot."""
    stock: dict[str, list[int]]
    """Each station's ready packs at the end of each slot."""
    arrival_price: dict[str, list[int | float]]
    """By station and slot: one more arrival would add at least this to the cost."""
    pack_price: dict[str, list[int | float]]
    """By station and slot: one more ready pack would save at most this."""
    rounded_to: float | None
    """The step that costs were rounded to for solving, if they had too many decimals to be taken exactly."""


def solve_document(document: ProblemDocument, method: Method = "auto") -> PlanDocument:
    """Raises `ConflictError` if the limits leave too few places."""
    if problems := list(_faults(document)):
        raise InvalidInputError.of(problems)
    costs = _Costs(document)
    try:
        plan = solve_dispatch(_problem(document, costs), method)
    except ValueError as error:
        raise InvalidInputError(str(error)) from None
    except InfeasibleError as error:
        vehicles = [document.vehicles[row].id for row in error.rows]
        stations = [document.stations[column].id for column in error.columns]
        raise ConflictError(
            f"the limits leave too few places for the vehicles {listed(vehicles)}, which can only use the stations "
            f"{listed(stations)}; give unassigned_cost to let some go without",
            vehicles=vehicles,
            stations=stations,
        ) from None

    station_ids = [station.id for station in document.stations]

    def by_station(table: Any) -> dict[str, Any]:
        return dict(zip(station_ids, table.tolist(), strict=True))

    chosen = [None if station < 0 else station_ids[station] for station in plan.station.tolist()]
    return PlanDocument(
        cost=costs.total(plan),
        assignments=dict(zip((vehicle.id for vehicle in document.vehicles), chosen, strict=True)),
        queue=by_station(plan.queue),
        stock=by_station(plan.stock),
        arrival_price=by_station(costs.unscaled(plan.prices.queue)),
        pack_price=by_station(costs.unscaled(plan.prices.rack)),
        rounded_to=None if costs.exact else 1 / costs.scale,
    )


class _Costs:
    """The solver counts in whole units: the coarsest power of ten that is exact, or else the finest that fits."""

    def __init__(self, document: ProblemDocument) -> None:
        vehicles, default = document.vehicles, document.unassigned_cost
        self.option = np.array([option.cost for vehicle in vehicles for option in vehicle.options])
        self.wait, self.shortage = document.wait_cost, document.shortage_cost
        own = [default if vehicle.unassigned_cost is None else vehicle.unassigned_cost for vehicle in vehicles]
        self.may_go_without = any(cost is not None for cost in own)
        self.forfeit = np.array([cost or 0.0 for cost in own]) * [bool(vehicle.options) for vehicle in vehicles]

        values = np.r_[self.option, self.forfeit, self.wait, self.shortage]
        most_forfeit = max_unassigned_cost(len(vehicles), len(document.stations), len(document.zones))

        def too_large(scale: int) -> str | None:
            if round(self.wait * scale) * document.slots + round(self.shortage * scale) > MAX_COST:
                return "wait_cost" if self.wait * document.slots > self.shortage else "shortage_cost"
            if self.option.max(initial=0) * scale > MAX_COST:
                return "vehicles[].options[].cost"
            return "unassigned_cost" if self.forfeit.max(initial=0) * scale > most_forfeit else None

        if field := too_large(1):
            limits = f"a wait through all slots may cost {MAX_COST:,}, and going without {most_forfeit:,}"
            raise InvalidInputError.at(field, f"too large: {limits}")
        for decimals in range(_MAX_DECIMALS + 1):
            self.scale: int = 10**decimals
            self.exact = np.allclose(self.scaled(values), values * self.scale, rtol=1e-14, atol=0)
            if self.exact or (field := too_large(10 * self.scale)):
                break
        rounding = np.abs(self.scaled(values) / self.scale - values).max()
        if not self.exact and rounding > _MAX_ROUNDING * np.median(values[values > 0]):
            cause = "so large that the other costs would lose their decimals; lower it, or round those"
            raise InvalidInputError.at(field, cause) if field else InvalidInputError("the costs are too small to count")

    def scaled(self, cost: Any) -> Any:
        return np.rint(np.multiply(cost, float(self.scale))).astype(np.int64)

    def unscaled(self, units: Any) -> Any:
        return units if self.scale == 1 else units / self.scale

    def total(self, plan: DispatchPlan) -> Any:
        if self.exact:
            return self.unscaled(plan.cost)
        waiting = [self.wait * plan.queue.sum(), self.shortage * plan.queue[:, -1].sum()]
        return math.fsum([*self.option[plan.option[plan.option >= 0]], *self.forfeit[plan.option < 0], *waiting])


def _problem(document: ProblemDocument, costs: _Costs) -> DispatchProblem:
    stations, zones, slots = document.stations, document.zones, document.slots
    station_number = {station.id: number for number, station in enumerate(stations)}
    zone_number: dict[str | None, int] = {None: -1} | {zone.id: number for number, zone in enumerate(zones)}
    options = [option for vehicle in document.vehicles for option in vehicle.options]

    def table(rows: Sequence[list[int] | None], default: int) -> Any:
        return np.array([row or [default] * slots for row in rows], np.int64).reshape(len(stations), slots)

    def limits(owners: Sequence[ProblemStation | ProblemZone]) -> list[int]:
        return [-1 if owner.limit is None else owner.limit for owner in owners]

    capacity = [station.swap_capacity for station in stations]
    return DispatchProblem(
        option_start=np.cumsum([0, *(len(vehicle.options) for vehicle in document.vehicles)]),
        option_station=[station_number[option.station] for option in options],
        option_slot=[option.slot for option in options],
        option_cost=costs.scaled(costs.option),
        ready=table([station.ready for station in stations], 0),
        committed=table([station.committed for station in stations], 0),
        swap_capacity=table(capacity, 2**62) if any(capacity) else None,
        wait_cost=costs.scaled(costs.wait),
        shortage_cost=costs.scaled(costs.shortage),
        unassigned_cost=costs.scaled(costs.forfeit) if costs.may_go_without else None,
        station_limit=limits(stations) if any(station.limit is not None for station in stations) else None,
        station_zone=[zone_number[station.zone] for station in stations] if zones else None,
        zone_limit=limits(zones) if zones else None,
        zone_parent=[zone_number[zone.parent] for zone in zones] if zones else None,
        network_limit=document.network_limit,
    )


def _faults(document: ProblemDocument) -> Iterator[FieldProblem]:
    """What no single field shows."""
    for name in ("stations", "zones", "vehicles"):
        first: dict[str, int] = {}
        for index, item in enumerate(getattr(document, name)):
            if first.setdefault(item.id, index) != index:
                yield FieldProblem(f"{name}[{index}].id", f"{item.id!r} is the id of {name}[{first[item.id]}] too")

    parents, slots = {zone.id: zone.parent for zone in document.zones}, document.slots
    for index, zone in enumerate(document.zones):
        around = zone.parent
        if around is not None and around not in parents:
            yield FieldProblem(f"zones[{index}].parent", f"there is no zone {around!r}")
        for _ in parents:
            if around is None or around == zone.id:
                break
            around = parents.get(around)
        if around == zone.id:
            yield FieldProblem(f"zones[{index}].parent", f"this puts {zone.id!r} inside itself")

    for index, station in enumerate(document.stations):
        if station.zone is not None and station.zone not in parents:
            yield FieldProblem(f"stations[{index}].zone", f"there is no zone {station.zone!r}")
        for name in ("ready", "committed", "swap_capacity"):
            if (row := getattr(station, name)) and len(row) != slots:
                yield FieldProblem(f"stations[{index}].{name}", f"has {len(row)} slots, and stations[0].ready {slots}")

    stations = {station.id for station in document.stations}
    each_needs_a_forfeit = document.unassigned_cost is None and any(
        vehicle.unassigned_cost is not None for vehicle in document.vehicles
    )
    for index, vehicle in enumerate(document.vehicles):
        if each_needs_a_forfeit and vehicle.options and vehicle.unassigned_cost is None:
            cause = "required, since other vehicles have one and the problem has none"
            yield FieldProblem(f"vehicles[{index}].unassigned_cost", cause)
        named = set()
        for number, option in enumerate(vehicle.options):
            place = f"vehicles[{index}].options[{number}]"
            if option.station not in stations:
                yield FieldProblem(f"{place}.station", f"there is no station {option.station!r}")
            elif option.station in named:
                yield FieldProblem(f"{place}.station", f"{vehicle.id!r} has two options for {option.station!r}")
            elif option.slot >= slots:
                yield FieldProblem(f"{place}.slot", f"must be at most {slots - 1}, since slots count from 0")
            named.add(option.station)
