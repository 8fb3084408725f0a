"""Vehicles, and what is known of where they are."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, NamedTuple

from pydantic import Field

from app.fields import AS_OUTPUT, Id, Input, Named, Text, Whole, changes_to, example

MAX_PACKS_PER_SWAP = 4


class VehicleSpec(Input):
    model_config = example(battery_models=["lfp-50"], range_km=300)

    name: Text | None = None
    battery_models: Annotated[list[Id], Field(min_length=1, max_length=100)]
    """Those that it accepts."""
    range_km: Annotated[float, Field(ge=0.1, le=10_000)]
    """When full."""
    packs_per_swap: Annotated[Whole, Field(ge=1, le=MAX_PACKS_PER_SWAP)] = 1
    id_token: Annotated[Text, Field(min_length=1, max_length=255)] | None = None
    """What it shows a station, such as a card's number. Station messages name the vehicle by it."""


@changes_to(VehicleSpec)
class VehicleChanges(Input):
    model_config = example(range_km=280)


class VehicleItem(VehicleSpec, Named):
    model_config = example(id="taxi-2", battery_models=["lfp-50"], range_km=300)


class Vehicle(VehicleItem):
    model_config = AS_OUTPUT

    lat: float | None
    lon: float | None
    position_at: datetime | None
    position_stale: bool
    """Its position is unknown, or older than `stale_after_seconds`."""
    soc_percent: float | None
    soc_at: datetime | None


class VehicleKind(NamedTuple):
    """All that decides whether a station's packs will do."""

    battery_models: frozenset[str]
    packs_per_swap: int


class VehicleState(NamedTuple):
    id: str
    battery_models: Sequence[str]
    range_km: float
    packs_per_swap: int
    lat: float | None = None
    lon: float | None = None
    position_at: float | None = None
    soc_percent: float | None = None
    soc_at: float | None = None
    asked_since_charged: bool = False  # keeps a low charge from reopening a cancelled request
    doubted_lat: float | None = None  # a position that is held back until another agrees
    doubted_lon: float | None = None
    doubted_at: float | None = None
    fell_from_percent: float | None = None  # the charge before a fall that driving cannot explain
    fell_at: float | None = None
    dated_ahead_at: float | None = None  # the last reading that showed the tracker's clock to run fast
    swapped_at: float | None = None
    near_station_since: float | None = None  # of the station that it was sent to


def kind_of(vehicle: VehicleSpec | VehicleState) -> VehicleKind:
    return VehicleKind(frozenset(vehicle.battery_models), vehicle.packs_per_swap)


def read(
    vehicle: VehicleState,
    at: float,
    lat: float | None,
    lon: float | None,
    soc_percent: float | None,
    *,
    is_newest: bool = False,
) -> VehicleState:
    """For the position and for the charge the newest wins. If neither does, the result is the vehicle itself."""
    if lat is not None and (is_newest or at >= (vehicle.position_at or at)):
        vehicle = vehicle._replace(
            lat=lat, lon=lon, position_at=at, doubted_lat=None, doubted_lon=None, doubted_at=None
        )
    if soc_percent is not None and (is_newest or at >= (vehicle.soc_at or at)):
        vehicle = vehicle._replace(soc_percent=soc_percent, soc_at=at, fell_from_percent=None, fell_at=None)
    return vehicle
