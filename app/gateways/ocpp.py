"""OCPP 2.1's `BatterySwap` request, field for field as its JSON schema has it, and our envelope around it."""

from typing import Annotated, Any, Literal, get_args

from pydantic import ConfigDict, Field, ValidationInfo, ValidatorFunctionWrapHandler, field_validator
from pydantic.alias_generators import to_camel

from app.fields import Id, Input, Percent, Text, Time, Whole, example
from app.gateways.ocpp_reports import Report
from app.network.swaps import MAX_PACKS

_Integer = Annotated[Whole, Field(ge=-(2**31), lt=2**31)]  # OCPP's integers have 32 bits


class _Part(Input):
    model_config = ConfigDict(alias_generator=to_camel)


class CustomData(_Part):
    model_config = ConfigDict(extra="allow")

    vendor_id: str = Field(max_length=255)


class AdditionalInfo(_Part):
    additional_id_token: Annotated[Text, Field(max_length=255)]
    type: str = Field(max_length=50)
    custom_data: CustomData | None = None


class IdToken(_Part):
    id_token: Annotated[Text, Field(max_length=255)]
    """Matched with the vehicles' `id_token`, in any letter case."""
    type: str = Field(max_length=20)
    additional_info: list[AdditionalInfo] | None = Field(default=None, min_length=1, max_length=100)
    custom_data: CustomData | None = None


class BatteryData(_Part):
    evse_id: _Integer = Field(ge=0)
    serial_number: Annotated[Text, Field(max_length=50)]
    """The battery's id."""
    soc_percent: Percent = Field(alias="soC")
    health_percent: Percent = Field(alias="soH")
    production_date: str | None = None
    vendor_info: str | None = Field(default=None, max_length=500)
    custom_data: CustomData | None = None


class BatterySwap(_Part):
    event_type: Literal["BatteryIn", "BatteryOut", "BatteryOutTimeout"]
    request_id: _Integer
    """The station's number for the swap, shared by its messages. It is no swap request's id."""
    id_token: IdToken
    battery_data: list[BatteryData] = Field(min_length=1, max_length=MAX_PACKS)
    custom_data: CustomData | None = None


class BatterySwapResponse(_Part):
    custom_data: CustomData | None = None

    @property
    def refuses(self) -> bool:
        """The response has no status of its own, so OCPP puts a refusal in its `customData`."""
        return bool(self.custom_data and (self.custom_data.model_extra or {}).get("status") == "Rejected")


_PAYLOADS: dict[str, type[Input]] = {kind.__name__: kind for kind in (BatterySwap, *get_args(Report))}


class StationMessage(Input):
    model_config = example(
        station="futian",
        at="2025-01-31T08:00:00+08:00",
        payload={
            "eventType": "BatteryIn",
            "requestId": 17,
            "idToken": {"idToken": "04A2B3C4", "type": "ISO14443"},
            "batteryData": [{"evseId": 3, "serialNumber": "pack-0042", "soC": 11.5, "soH": 97}],
        },
    )

    station: Id
    at: Time
    """When the charging backend first received the message."""
    action: Literal[
        "BatterySwap", "Heartbeat", "StatusNotification", "NotifyEvent", "MeterValues", "TransactionEvent"
    ] = "BatterySwap"
    payload: Report | BatterySwap
    response: BatterySwapResponse | None = None
    """What the backend answered to a `BatteryIn`. Packs that it refused do not become stock."""

    @field_validator("payload", mode="wrap")
    @classmethod
    def _as_its_action_says(cls, value: Any, _: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        return _PAYLOADS[info.data["action"]].model_validate(value) if "action" in info.data else value
