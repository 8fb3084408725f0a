from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from fastapi import Query
from sqlalchemy import Connection

from app.api import lanes, own_station, own_vehicle
from app.api.calls import Batch, InNetwork
from app.api.guard import FLEET, OPERATOR, also, guarded_router
from app.commands import demand_history, telemetry
from app.commands.demand_history import PastRequest
from app.errors import ServiceError
from app.fields import Output, Time
from app.network.network import Network
from app.network.telemetry import Receipt, Telemetry

router = guarded_router("Telemetry and demand")


class Accepted(Output):
    accepted: int


def _take_readings(
    tx: Connection, network: Network, calls: Sequence[Mapping[str, Any]]
) -> list[Receipt | ServiceError]:
    """A call that must be refused is left out, so that it costs the others nothing."""
    allowed = own_station.readings(tx, network, [(each["call"].key, each["readings"]) for each in calls])
    allowed = [
        own_vehicle.readings(call["call"].key, each) if isinstance(each, Telemetry) else each
        for call, each in zip(calls, allowed, strict=True)
    ]
    checked = [each if isinstance(each, ServiceError) else telemetry.refusal(each) or each for each in allowed]
    receipts = iter(telemetry.apply_all(tx, network, [each for each in checked if isinstance(each, Telemetry)]))
    return [next(receipts) if isinstance(each, Telemetry) else each for each in checked]


@router.post("/telemetry", openapi_extra=FLEET | also("station", "driver"))
@lanes.readings(_take_readings)
def send_telemetry(call: InNetwork, readings: Telemetry) -> Receipt:
    """Up to 10,000 readings, in any order. For each field the newest `at` wins, and an absent one changes nothing.

    Good readings are kept even if others are malformed, name something unknown, or are more than five minutes ahead
    of the network's clock; the answer lists those. If not one is well formed, the call is refused.
    """
    with call.write(audited=False) as (tx, network):
        [outcome] = _take_readings(tx, network, [{"call": call, "readings": readings}])
        if isinstance(outcome, ServiceError):
            raise outcome
        return outcome


@router.post("/demand-history", openapi_extra=OPERATOR)
def add_demand_history(call: InNetwork, batch: Batch[PastRequest]) -> Accepted:
    """Up to 10,000 past requests for the forecast, beside the network's own. Sending them again changes nothing."""
    with call.write_unlocked(with_body=False) as (tx, network):
        demand_history.save(tx, network, batch.items)
    return Accepted(accepted=len(batch.items))


@router.delete("/demand-history", openapi_extra=OPERATOR, status_code=204)
def delete_demand_history(
    call: InNetwork, before: Annotated[Time | None, Query(description="Only what is older.")] = None
) -> None:
    """Forget the demand that was posted or imported. The network's own requests stay."""
    with call.write_unlocked() as (tx, network):
        demand_history.clear(tx, network, before=before)
