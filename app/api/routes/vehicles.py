from typing import Annotated

from fastapi import Path, Query, Response

from app.api import own_vehicle
from app.api.calls import MAY_CREATE, Batch, InNetwork, Paged, Search, note_created
from app.api.guard import ADMIN, OPERATOR, VIEWER, also, guarded_router
from app.commands import vehicles
from app.db.paging import Page
from app.drivers.options import DriverOptions, Question
from app.errors import InvalidInputError
from app.fields import Id, Latitude, Longitude, Percent, patched
from app.network.vehicles import Vehicle, VehicleChanges, VehicleItem, VehicleSpec
from app.store import vehicles as stored
from app.store.records import Saved
from app.upkeep.erasure import erase_history

router = guarded_router("Vehicles")
VehicleId = Annotated[Id, Path(examples=["taxi-1"])]


@router.put("/vehicles/{vehicle}", openapi_extra=OPERATOR, responses=MAY_CREATE)
def put_vehicle(call: InNetwork, vehicle: VehicleId, spec: VehicleSpec, response: Response) -> Vehicle:
    """Register or replace a vehicle. Its readings stay."""
    with call.write() as (tx, network):
        saved = vehicles.save(tx, network, [VehicleItem(id=vehicle, **dict(spec))], batch=False)
        note_created(response, saved.created > 0)
        return stored.get(tx, network, vehicle)


@router.post("/vehicles", openapi_extra=OPERATOR)
def put_vehicles(call: InNetwork, batch: Batch[VehicleItem]) -> Saved:
    """Register or replace up to 10,000 vehicles, all or nothing."""
    with call.write() as (tx, network):
        return vehicles.save(tx, network, batch.items)


@router.get("/vehicles", openapi_extra=VIEWER)
def list_vehicles(
    call: InNetwork, paging: Paged, soc_below_percent: Percent | None = None, search: Search = None
) -> Page[Vehicle]:
    """In order of id, each with its latest readings."""
    with call.read() as (tx, network):
        return stored.page(tx, network, paging, soc_below_percent=soc_below_percent, search=search)


@router.get("/vehicles/{vehicle}", openapi_extra=VIEWER | also("driver"))
def get_vehicle(call: InNetwork, vehicle: VehicleId) -> Vehicle:
    """Its settings and its latest position and charge."""
    own_vehicle.vehicle(call.key, vehicle)
    with call.read() as (tx, network):
        return stored.get(tx, network, vehicle)


@router.get("/vehicles/{vehicle}/options", openapi_extra=VIEWER | also("driver"))
async def get_options(
    call: InNetwork,
    vehicle: VehicleId,
    lat: Annotated[Latitude | None, Query(description="Default: its last telemetry.", examples=[22.535])] = None,
    lon: Annotated[Longitude | None, Query(examples=[114.06])] = None,
    soc_percent: Annotated[Percent | None, Query(examples=[40])] = None,
    destination_lat: Annotated[Latitude | None, Query(description="Where it goes afterwards.")] = None,
    destination_lon: Longitude | None = None,
) -> DriverOptions:
    """The stations to choose from, with the drive, wait and stock on arrival, and whether to swap now.

    It books nothing. In a network of 250 stations or more, the answer may be a second old.
    """
    own_vehicle.vehicle(call.key, vehicle)
    question = Question(
        vehicle, _point("", lat, lon), soc_percent, _point("destination_", destination_lat, destination_lon)
    )
    return await call.service.options.submit(question, call.network_id)


def _point(prefix: str, lat: float | None, lon: float | None) -> tuple[float, float] | None:
    if (lat is None) != (lon is None):
        raise InvalidInputError.at(
            prefix + ("lat" if lat is None else "lon"), f"{prefix}lat and {prefix}lon go together"
        )
    return None if lat is None or lon is None else (lat, lon)


@router.patch("/vehicles/{vehicle}", openapi_extra=OPERATOR)
def change_vehicle(call: InNetwork, vehicle: VehicleId, changes: VehicleChanges) -> Vehicle:
    """Change the fields named, and keep the others."""
    with call.write() as (tx, network):
        vehicles.save(tx, network, [patched(VehicleItem, stored.get(tx, network, vehicle), changes)], batch=False)
        return stored.get(tx, network, vehicle)


@router.delete("/vehicles/{vehicle}", openapi_extra=OPERATOR, status_code=204)
def delete_vehicle(call: InNetwork, vehicle: VehicleId) -> None:
    """Refused while it carries a pack or has an open request. Its past requests and swaps stay."""
    with call.write() as (tx, network):
        vehicles.remove(tx, network, vehicle)


@router.delete("/vehicles/{vehicle}/history", openapi_extra=ADMIN, status_code=204)
def erase_vehicle_history(call: InNetwork, vehicle: VehicleId) -> None:
    """Erase where a vehicle has been, also one that was deleted. Refused while it has an open request.

    Its past requests, swaps and events lose its name and its positions, and still count in reports. Ticks of that
    time can no longer be replayed.
    """
    with call.write() as (tx, network):
        erase_history(tx, network, vehicle)
