"""Battery models: what a pack holds, and how fast it takes charge."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator
from sqlalchemy import Connection, select

from app.commands.stations import refit
from app.db.bulk import upsert
from app.db.paging import Page, Paging, fetch_page
from app.db.tables import batteries, battery_models, stations, vehicles
from app.errors import ConflictError
from app.fields import AS_OUTPUT, Input, Named, Percent, Text, changes_to, example
from app.network.charging import ChargeProfile
from app.network.network import Network
from app.store import networks, racks, records

MAX_MODELS = 100
_MIN_KW = 0.001


class CurvePoint(Input):
    soc_percent: Percent
    max_kw: Annotated[float, Field(ge=0, le=10_000)]


class BatteryModelSpec(Input):
    model_config = example(capacity_kwh=50, ready_soc_percent=90)

    name: Text | None = None
    capacity_kwh: Annotated[float, Field(ge=0.01, le=10_000)]
    ready_soc_percent: Annotated[float, Field(ge=1, le=100)] = 90
    """A pack may be issued from this charge on."""
    charge_curve: Annotated[list[CurvePoint], Field(max_length=101)] = []
    """The most power that a pack accepts at each charge, with straight lines between. Empty: the charger's power."""

    @model_validator(mode="after")
    def _curve_reaches_ready(self) -> Self:
        curve = self.charge_curve
        if any(point.soc_percent >= after.soc_percent for point, after in pairwise(curve)):
            raise ValueError("charge_curve must be in rising order of soc_percent")
        for index, point in enumerate(curve):
            if point.max_kw < _MIN_KW and (point.soc_percent <= self.ready_soc_percent or index == 0):
                raise ValueError(f"charge_curve falls to zero at {point.soc_percent:g}%, so a pack is never ready")
        return self


@changes_to(BatteryModelSpec)
class BatteryModelChanges(Input):
    model_config = example(ready_soc_percent=95)


class BatteryModel(BatteryModelSpec, Named):
    model_config = AS_OUTPUT


def get(tx: Connection, network: Network, model_id: str) -> BatteryModel:
    return BatteryModel(**records.fetch(tx, battery_models, network.id, model_id))


def page(tx: Connection, network: Network, paging: Paging) -> Page[BatteryModel]:
    rows, cursor = fetch_page(tx, records.matching(battery_models, network.id), battery_models.c.id, paging)
    return Page(items=[BatteryModel(**row) for row in rows], next_cursor=cursor)


def put(tx: Connection, network: Network, model_id: str, spec: BatteryModelSpec) -> bool:
    """Says whether the model is new."""
    known = racks.profiles(tx, network)
    if model_id not in known and len(known) >= MAX_MODELS:
        raise ConflictError(f"a network has at most {MAX_MODELS} battery models")
    curve = tuple((point.soc_percent, point.max_kw) for point in spec.charge_curve)
    if known.get(model_id) not in (None, ChargeProfile(spec.capacity_kwh, spec.ready_soc_percent, curve)):
        refit(tx, network, tx.scalars(select(stations.c.id).filter_by(network=network.id)).all())
    upsert(tx, battery_models, [{"network": network.id, "id": model_id, **spec.model_dump()}])
    networks.wake(tx, network)
    return model_id not in known


def remove(tx: Connection, network: Network, model_id: str) -> None:
    packs = tx.scalars(select(batteries.c.id).filter_by(network=network.id, model=model_id).order_by("id")).all()
    if packs:
        raise ConflictError(f"batteries {records.some_of(packs)} are of this model; delete them first")
    for table in (vehicles, stations):
        rows = tx.execute(select(table.c.id, table.c.battery_models).filter_by(network=network.id).order_by("id"))
        if users := [row.id for row in rows if model_id in (row.battery_models or ())]:
            raise ConflictError(f"{table.name} {records.some_of(users)} list this model; change them first")
    records.remove(tx, battery_models, network.id, model_id)
