from typing import Annotated

from fastapi import Path, Response

from app.api.calls import MAY_CREATE, InNetwork, Paged, note_created
from app.api.guard import OPERATOR, VIEWER, guarded_router
from app.commands import battery_models
from app.commands.battery_models import BatteryModel, BatteryModelChanges, BatteryModelSpec
from app.db.paging import Page
from app.fields import Id, patched

router = guarded_router("Battery models")
ModelId = Annotated[Id, Path(examples=["lfp-50"])]


@router.put("/battery-models/{model}", openapi_extra=OPERATOR, responses=MAY_CREATE)
def put_battery_model(call: InNetwork, model: ModelId, spec: BatteryModelSpec, response: Response) -> BatteryModel:
    """Create or replace a kind of pack."""
    with call.write() as (tx, network):
        note_created(response, battery_models.put(tx, network, model, spec))
        return battery_models.get(tx, network, model)


@router.get("/battery-models", openapi_extra=VIEWER)
def list_battery_models(call: InNetwork, paging: Paged) -> Page[BatteryModel]:
    """In order of id."""
    with call.read() as (tx, network):
        return battery_models.page(tx, network, paging)


@router.get("/battery-models/{model}", openapi_extra=VIEWER)
def get_battery_model(call: InNetwork, model: ModelId) -> BatteryModel:
    """Its capacity and how it charges."""
    with call.read() as (tx, network):
        return battery_models.get(tx, network, model)


@router.patch("/battery-models/{model}", openapi_extra=OPERATOR)
def change_battery_model(call: InNetwork, model: ModelId, changes: BatteryModelChanges) -> BatteryModel:
    """Change the fields named, and keep the others."""
    with call.write() as (tx, network):
        spec = patched(BatteryModelSpec, battery_models.get(tx, network, model), changes)
        battery_models.put(tx, network, model, spec)
        return battery_models.get(tx, network, model)


@router.delete("/battery-models/{model}", openapi_extra=OPERATOR, status_code=204)
def delete_battery_model(call: InNetwork, model: ModelId) -> None:
    """Refused while a pack is of this model, or a vehicle or station lists it."""
    with call.write() as (tx, network):
        battery_models.remove(tx, network, model)
