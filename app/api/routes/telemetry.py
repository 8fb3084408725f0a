from typing import Annotated

from fastapi import Query

from app.api.calls import Batch, InNetwork
from app.api.guard import FLEET, OPERATOR, guarded_router
from app.commands import demand_history, telemetry
from app.commands.demand_history import PastRequest
from app.fields import Output, Time
from app.network.telemetry import Receipt, Telemetry

router = guarded_router("Telemetry and demand")


class Accepted(Output):
    accepted: int


@router.post("/telemetry", openapi_extra=FLEET)
def send_telemetry(call: InNetwork, readings: Telemetry) -> Receipt:
    """Up to 10,000 readings, in any order. For each field the newest `at` wins, and an absent one changes nothing.

    Good readings are kept even if others are malformed, name something unknown, or are more than five minutes ahead
    of the network's clock; the answer lists those. If not one is well formed, the call is refused.
    """
    with call.write(audited=False) as (tx, network):
        return telemetry.apply(tx, network, readings)


@router.post("/demand-history", openapi_extra=OPERATOR)
def add_demand_history(call: InNetwork, batch: Batch[PastRequest]) -> Accepted:
    """Up to 10,000 past requests for the forecast, beside the network's own. Sending them again changes nothing."""
    with call.write(with_body=False) as (tx, network):
        demand_history.save(tx, network, batch.items)
    return Accepted(accepted=len(batch.items))


@router.delete("/demand-history", openapi_extra=OPERATOR, status_code=204)
def delete_demand_history(
    call: InNetwork, before: Annotated[Time | None, Query(description="Only what is older.")] = None
) -> None:
    """Forget the demand that was posted or imported. The network's own requests stay."""
    with call.write() as (tx, network):
        demand_history.clear(tx, network, before=before)
