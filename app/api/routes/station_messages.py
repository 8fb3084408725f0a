from app.api.calls import InNetwork
from app.api.guard import FLEET, guarded_router
from app.gateways import station_messages
from app.gateways.ocpp import StationMessage
from app.gateways.station_messages import MessageReceipt

router = guarded_router("Swaps")


@router.post("/station-messages", openapi_extra=FLEET)
def send_station_message(call: InNetwork, message: StationMessage) -> MessageReceipt:
    """Forward the payload of an OCPP 2.1 `BatterySwap` request, with the station and the time.

    `BatteryIn` puts packs in the station. `BatteryOut` puts packs on the vehicle that has the token, records the swap
    and completes its request. They may come in either order, and a repeat changes nothing.
    """
    with call.write(audited=False) as (tx, network):
        return station_messages.receive(tx, network, message)
