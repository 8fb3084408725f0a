"""The `data` of each type of event, for the OpenAPI document. Tests hold what is sent to these.

A field that has a default is missing from some events, such as those stored by an earlier release.
"""

from datetime import date, datetime
from typing import Any, Literal

from pydantic import Field
from pydantic.json_schema import models_json_schema

from app.decision.decision import DiversionCause, UnassignedReason
from app.events.outbox import EventType
from app.fields import Output
from app.network.requests import ChoiceRefusal, Point, Source


class NoData(Output):
    """Also that of any event of a vehicle whose history was erased."""

    model_config = {"extra": "forbid"}


class RequestCreatedData(Output):
    source: Source


class _Decided(Output):
    tick: str
    diverted_from: str | None
    diversion_cause: DiversionCause | None
    choice_refused: ChoiceRefusal | None = None


class RequestAssignedData(_Decided):
    battery_model: str
    arrives_at: datetime
    wait_seconds: float | None
    drive_km: float
    uses_reserve: bool = False
    advised_station: str | None = None
    choice_cost_seconds: float | None = None


class RequestUnassignedData(_Decided):
    reason: UnassignedReason
    reason_detail: str
    nearest_station: str | None
    missing_km: float | None
    swap_cost_seconds: float | None
    earliest_swap_at: datetime | None = None


class RequestArrivedData(Output):
    planned_station: str | None


class RequestCompletedData(RequestArrivedData):
    swap: str | None
    """Null if only a station's snapshot has shown the swap."""
    issued: list[str]


class RequestChangedData(Output):
    """What an operator has changed; or, with `swap`, the late report of a swap that a snapshot had shown."""

    pinned: str = ""
    barred: str = ""
    released: Literal[True] = True
    priority: int = 0
    destination: Point | None = None
    swap: str = ""
    planned_station: str | None = None
    issued: list[str] = []


class RequestCancelledData(Output):
    reason: str = ""
    """Only if the service cancelled it."""


class RequestExpiredData(Output):
    tick: str
    reason: str
    reason_detail: str


class WalkInData(Output):
    swap: str


class SwapAdvisedData(Output):
    soc_percent: float
    drive_seconds: float
    wait_seconds: float
    reason: str


class ShortageData(Output):
    starts_at: datetime = Field(alias="from")
    waiting_vehicles: int


class PlanLimit(Output):
    starts_at: datetime
    ends_at: datetime
    kw: float


class ChargingPlanData(Output):
    limits: list[PlanLimit]
    """They replace the plan's earlier ones. At other times, the station charges at once."""


class BatteryFoundData(Output):
    battery: str


class BatteryMissingData(BatteryFoundData):
    missing_since: datetime


class LeaseData(Output):
    lease: str
    status: str
    first_day: date
    last_day: date
    packs: int
    batteries: list[str]
    returned_batteries: list[str]


class LeaseRiskData(Output):
    lease: str
    packs_lacking: int


DATA: dict[EventType, type[Output]] = {
    "request.created": RequestCreatedData,
    "request.assigned": RequestAssignedData,
    "request.diverted": RequestAssignedData,
    "request.unassigned": RequestUnassignedData,
    "request.changed": RequestChangedData,
    "request.arrived": RequestArrivedData,
    "request.completed": RequestCompletedData,
    "request.cancelled": RequestCancelledData,
    "request.expired": RequestExpiredData,
    "swap.walk_in": WalkInData,
    "vehicle.swap_advised": SwapAdvisedData,
    "station.stale": NoData,
    "station.fresh": NoData,
    "station.shortage_predicted": ShortageData,
    "station.shortage_over": NoData,
    "station.not_charging": NoData,
    "station.charging": NoData,
    "station.charging_plan_changed": ChargingPlanData,
    "battery.missing": BatteryMissingData,
    "battery.found": BatteryFoundData,
    "lease.booked": LeaseData,
    "lease.handed_over": LeaseData,
    "lease.extended": LeaseData,
    "lease.returned": LeaseData,
    "lease.cancelled": LeaseData,
    "lease.at_risk": LeaseRiskData,
    "lease.restored": LeaseRiskData,
}
_MAY_BE_ERASED = ("request.", "swap.", "vehicle.", "battery.")


def add(schemas: dict[str, Any]) -> None:
    """`Event` keeps its fields, and becomes one of a schema for each type, so that a client can switch on `type`."""
    models = dict.fromkeys(DATA.values())
    references, found = models_json_schema(
        [(each, "validation") for each in models], ref_template="#/components/schemas/{model}"
    )
    for name, schema in found["$defs"].items():
        for field in schema["properties"].values():
            field.pop("default", None)  # generators would take a field with a default to be always there
        schemas.setdefault(name, schema)
    nothing, variants = references[NoData, "validation"], []
    for kind, model in DATA.items():
        name, data = kind.replace(".", "_").title().replace("_", "") + "Event", references[model, "validation"]
        fields = {
            "type": {"type": "string", "const": kind},
            "data": {"anyOf": [data, nothing]} if kind.startswith(_MAY_BE_ERASED) else data,
        }
        schemas[name] = {"type": "object", "properties": fields, "required": list(fields)}
        variants.append({"$ref": f"#/components/schemas/{name}"})
    schemas["Event"]["oneOf"] = variants
