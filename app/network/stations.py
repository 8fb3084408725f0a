"""Stations, as an operator describes them and as the service shows them."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from app.fields import AS_OUTPUT, Count, Id, Input, Latitude, Longitude, Named, Text, Whole, changes_to, example
from app.network.hours import Period
from app.network.settings import Charging

StationStatus = Literal["open", "closed"]
_Kilowatts = Annotated[float, Field(ge=0.01, le=1_000_000)]


class StationSpec(Input):
    model_config = example(name="Futian", lat=22.541, lon=114.055, bays=1, swap_seconds=180, chargers=10, charger_kw=40)

    name: Text | None = None
    lat: Latitude
    lon: Longitude
    status: StationStatus = "open"
    bays: Annotated[Whole, Field(ge=1, le=1000)] = 1
    """How many swaps can run at once."""
    swap_seconds: Annotated[float, Field(ge=1, le=7200)] = 180
    chargers: Annotated[Whole, Field(ge=0, le=100_000)] | None = None
    """Null: one for every pack."""
    charger_kw: _Kilowatts = 40
    """Of each charger."""
    site_limit_kw: Annotated[float, Field(ge=0, le=1_000_000)] | None = None
    """Of all chargers together; with 0 nothing charges."""
    battery_models: Annotated[list[Id], Field(max_length=100)] | None = None
    """The models that it swaps. Null: those that it holds."""
    opening_hours: Annotated[list[Period], Field(max_length=50)] = []
    """In the network's time zone. Empty: always open."""
    reports: Literal["packs", "counts"] = "packs"
    """Whether its stock is known pack by pack, or from counts in the `stations` of telemetry."""
    quota: Count | None = None
    """The most vehicles heading there or waiting there. Only a pin may exceed it."""
    max_packs: Count | None = None
    """The packs that it has room for. Only placement and vans' plans keep to it. Null: no limit."""
    tariff: Id | None = None
    """Null: the network's, as for the next."""
    charging: Charging | None = None


@changes_to(StationSpec)
class StationChanges(Input):
    model_config = example(bays=2)


class StationItem(StationSpec, Named):
    model_config = example(id="luohu", name="Luohu", lat=22.548, lon=114.118)


class Station(StationItem):
    model_config = AS_OUTPUT

    zone: str | None
    open_now: bool
    """By its status, opening hours and closures."""
    heard_at: datetime
    """Its latest reading or swap."""
    stale: bool
    """Not heard of for `stale_after_seconds`: used only by vehicles that can reach no fresh station."""
    not_charging_since: datetime | None
    """It has reported a power cut, or its packs' readings have stopped rising. Those packs are not counted on."""
    packs: int
    ready_packs: int
    """That can be issued now."""
    incoming_vehicles: int
    """Heading there or waiting there."""
