"""OCPP 2.1's other requests that say something of a station. Only the fields that are used are read and checked."""

from typing import Annotated, Literal

from pydantic import AwareDatetime, ConfigDict, Field, Strict
from pydantic.alias_generators import to_camel

from app.fields import Input, Text, Whole

MAX_ENTRIES = 1000
_Timestamp = Annotated[AwareDatetime, Strict(False)]  # of any year, since a station may have lost its clock
_EvseId = Annotated[Whole, Field(ge=0, lt=2**31)]


class _Part(Input):
    model_config = ConfigDict(alias_generator=to_camel, extra="ignore")


class Heartbeat(Input):
    custom_data: dict[str, object] | None = Field(None, alias="customData")


class StatusNotification(_Part):
    timestamp: _Timestamp
    connector_status: Literal["Available", "Occupied", "Reserved", "Unavailable", "Faulted"]
    evse_id: _EvseId


class Evse(_Part):
    id: _EvseId


class Variable(_Part):
    name: str


class Component(Variable):
    evse: Evse | None = None


class EventData(_Part):
    timestamp: _Timestamp
    actual_value: str
    cleared: bool = False
    component: Component
    variable: Variable


class NotifyEvent(_Part):
    event_data: list[EventData] = Field(min_length=1, max_length=MAX_ENTRIES, fail_fast=True)


class UnitOfMeasure(_Part):
    multiplier: Whole = 0
    """A power of ten."""


class SampledValue(_Part):
    value: float
    measurand: str | None = None
    unit_of_measure: UnitOfMeasure = UnitOfMeasure()


class MeterValue(_Part):
    timestamp: _Timestamp
    sampled_value: list[SampledValue] = Field(min_length=1, max_length=MAX_ENTRIES, fail_fast=True)


class MeterValues(_Part):
    evse_id: _EvseId
    meter_value: list[MeterValue] = Field(min_length=1, max_length=MAX_ENTRIES, fail_fast=True)


class TransactionInfo(_Part):
    transaction_id: Annotated[Text, Field(max_length=36)]


class TransactionEvent(_Part):
    timestamp: _Timestamp
    transaction_info: TransactionInfo
    evse: Evse | None = None
    """A station may give it only in a transaction's first event."""
    meter_value: list[MeterValue] = Field([], max_length=MAX_ENTRIES, fail_fast=True)


Report = Heartbeat | StatusNotification | NotifyEvent | MeterValues | TransactionEvent
