"""The lists of a scenario's settings as tables: battery models, vehicle types and outages."""

import json
from datetime import datetime
from typing import NamedTuple

from app.files.names import name_list, write_names
from app.files.reader import Column, Number, boolean, identifier, moment
from app.files.reader.cells import protect
from app.files.reader.files import nested
from app.sim.scenario.settings import BatteryModel, Outage, Section, VehicleType


class ListTable(NamedTuple):
    item: type[Section]
    columns: tuple[Column, ...]


_ID, _SHARE = Column("id", identifier, required=True), Column("share", Number())
LISTS = {
    "battery_models": ListTable(
        BatteryModel,
        (
            _ID,
            _SHARE,
            Column("capacity_kwh", Number(unit="kwh")),
            Column("ready_soc_percent", Number(unit="percent")),
            Column("charge_curve", lambda context: nested),
        ),
    ),
    "vehicle_types": ListTable(
        VehicleType,
        (
            _ID,
            _SHARE,
            Column("battery_models", name_list),
            Column("packs_per_swap", Number(whole=True)),
            Column("range_km", Number(unit="km")),
        ),
    ),
    "outages": ListTable(
        Outage,
        (
            Column("station", identifier, required=True),
            Column("starts_at", moment, required=True),
            Column("minutes", Number(unit="minutes"), required=True),
            Column("announced", boolean),
        ),
    ),
}


def cell_of(item: Section, name: str) -> object:
    """Empty for what the item leaves to `[battery]` or `[vehicle]`."""
    value = getattr(item, name)
    if name not in item.model_fields_set:
        return ""
    if isinstance(value, list):
        return json.dumps(value) if name == "charge_curve" else write_names(value)
    if isinstance(value, datetime):
        return value.isoformat()
    return protect(value) if isinstance(value, str) else value
