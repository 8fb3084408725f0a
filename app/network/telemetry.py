"""Readings from packs, vehicles and stations, and the receipt for them."""

from typing import Annotated, Any, NamedTuple, Self, TypeVar

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator, model_validator
from pydantic_core import ErrorDetails

from app.errors import FieldProblem
from app.fields import MAX_BATCH, Count, Id, Input, Named, Output, Percent, Time, Whole, example
from app.network.requests import Located

MAX_REJECTIONS_LISTED = 100
MAX_PACKS_LISTED, MAX_PACKS_IN_A_CALL = 2000, 100_000
_Packs = Annotated[Whole, Field(ge=0, le=MAX_PACKS_LISTED)]


class Reading(Named):
    at: Time


class BatteryReading(Reading):
    soc_percent: Percent
    health_percent: Percent | None = None


class VehicleReading(Located, Reading):
    soc_percent: Percent | None = None


class ListedPack(Named):
    soc_percent: Percent | None = None
    health_percent: Percent | None = None
    faulty: bool | None = None
    """False takes back the station's own mark, and never an operator's."""
    slot: Count | Id | None = None
    model: Id | None = None
    """Registers a pack that is not known yet; needed only where there could be several."""


class StationReading(Reading):
    """With `id` and `at` alone, it says that the station is alive and its stock as known."""

    ready_packs: _Packs | None = None
    charging_packs: _Packs | None = None
    battery_model: Id | None = None
    """Of the packs counted; needed only where there could be several."""
    batteries: Annotated[list[ListedPack], Field(max_length=MAX_PACKS_LISTED, fail_fast=True)] | None = None
    """A snapshot: all the packs that the station holds at `at`. One that is not listed is missing."""
    mains: bool | None = None
    """False in a power cut."""

    @property
    def counts_packs(self) -> bool:
        """Beside a snapshot, counts say nothing more."""
        return self.batteries is None and (self.ready_packs, self.charging_packs) != (None, None)


class Malformed(NamedTuple):
    error: ErrorDetails
    id: str | None


def _keep_going(readings: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Only a list with a malformed reading is checked one reading at a time."""
    try:
        return validate(readings)
    except ValidationError as error:
        if not error.errors()[0]["loc"]:
            raise
    if len(readings) > MAX_BATCH:
        raise ValueError(f"at most {MAX_BATCH} readings in all, not {len(readings)}")
    return [_alone(each, validate) for each in readings]


def _alone(reading: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate([reading])[0]
    except ValidationError as error:
        first = error.errors()[0]
        return Malformed(first | {"loc": first["loc"][1:]}, _id_of(reading))


def _id_of(value: Any) -> str | None:
    try:
        return Named.model_validate({"id": value.get("id")}).id if isinstance(value, dict) else None
    except ValidationError:
        return None


Kind = TypeVar("Kind", bound=Reading)
_Readings = Annotated[list[Kind], Field(max_length=MAX_BATCH, fail_fast=True), WrapValidator(_keep_going)]


class Telemetry(Input):
    model_config = example(
        batteries=[{"id": "pack-1", "at": "2025-01-31T08:00:00+08:00", "soc_percent": 100}],
        vehicles=[{"id": "taxi-1", "at": "2025-01-31T08:00:00+08:00", "lat": 22.53, "lon": 114.06, "soc_percent": 19}],
    )

    batteries: _Readings[BatteryReading] = []
    vehicles: _Readings[VehicleReading] = []
    stations: _Readings[StationReading] = []

    @property
    def readings(self) -> int:
        return len(self.batteries) + len(self.vehicles) + len(self.stations)

    @model_validator(mode="after")
    def _not_too_many(self) -> Self:
        if self.readings > MAX_BATCH:
            raise ValueError(f"at most {MAX_BATCH} readings in all, not {self.readings}")
        if sum(len(getattr(reading, "batteries", None) or ()) for reading in self.stations) > MAX_PACKS_IN_A_CALL:
            raise ValueError(f"at most {MAX_PACKS_IN_A_CALL} packs in all snapshots together")
        return self


class Rejection(Output):
    field: str
    """Such as `batteries[3].at`."""
    id: str | None
    message: str


class HeldBack(Rejection):
    """A part of an accepted reading that cannot be true. The rest of that reading counts."""


class Receipt(Output):
    accepted: int = 0
    """Sound readings, the outdated among them."""
    outdated: int = 0
    """Older than what is known, so without effect."""
    rejected_count: int = 0
    rejected: list[Rejection] = []
    """The first 100."""
    registered_batteries: list[str] = []
    """Unknown packs that a snapshot listed."""
    opened_requests: list[str] = []
    """For vehicles that fell below `auto_request_soc_percent`."""
    cancelled_requests: list[str] = []
    """Those that a false reading of low charge had opened."""
    held_back_count: int = 0
    held_back: list[HeldBack] = []
    """The first 100."""

    def hold_back(self, problem: FieldProblem, reading_id: str) -> None:
        self.held_back_count += 1
        if len(self.held_back) < MAX_REJECTIONS_LISTED:
            self.held_back.append(HeldBack(field=problem.field, id=reading_id, message=problem.message))

    def reject(self, problem: FieldProblem, reading_id: str | None) -> None:
        self.rejected_count += 1
        if len(self.rejected) < MAX_REJECTIONS_LISTED:
            self.rejected.append(Rejection(field=problem.field, id=reading_id, message=problem.message))
