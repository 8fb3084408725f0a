from typing import Annotated

from fastapi import Query, Response

from app.api.calls import MAY_CREATE, AnyCall, InNetwork, Paged, note_created
from app.api.guard import ADMIN, OPERATOR, VIEWER, guarded_router
from app.commands import clock
from app.commands.clock import Clock
from app.db.paging import Page
from app.fields import patched
from app.leases import promises
from app.network.presets import PRESETS, Preset
from app.network.settings import NetworkChanges, NetworkSpec, replacing
from app.store import networks
from app.store.networks import NetworkView

router = guarded_router("Networks", "/v1/networks")
presets_router = guarded_router("Networks", "/v1/presets")


@presets_router.get("", openapi_extra=VIEWER)
def list_presets() -> Page[Preset]:
    """The kinds of fleet that a network's `preset` may name, and the defaults that each gives."""
    return Page(items=list(PRESETS.values()), next_cursor=None)


@router.put("/{network}", openapi_extra=OPERATOR, responses=MAY_CREATE)
def put_network(call: InNetwork, spec: NetworkSpec, response: Response) -> NetworkView:
    """Create a network, one independent fleet and its stations, or replace its settings.

    Where `max_wait_seconds` or `use_reserve` is off, it stays off unless it is given.
    """
    with call.service.database.write() as tx:
        created = networks.create(tx, call.network_id, spec)
        if spec.tariff or not created:  # a new network has no tariff yet, which that says
            network = networks.lock(tx, call.network_id)
            clock.change_settings(tx, network, replacing(network.settings, spec))
        call.audit(tx, call.network_id)
        note_created(response, created)
        return networks.view(networks.load(tx, call.network_id))


@router.get("", openapi_extra=VIEWER)
def list_networks(call: AnyCall, paging: Paged) -> Page[NetworkView]:
    """The networks that this key reaches."""
    with call.service.database.read() as tx:
        return networks.page(tx, paging, only=call.key.network)


@router.get("/{network}", openapi_extra=VIEWER)
def get_network(call: InNetwork) -> NetworkView:
    """Its settings, its clock and when it last ticked."""
    with call.read() as (_, network):
        return networks.view(network)


@router.patch("/{network}", openapi_extra=OPERATOR)
def change_network(call: InNetwork, changes: NetworkChanges) -> NetworkView:
    """Change the settings named, and keep the others."""
    with call.write() as (tx, network):
        clock.change_settings(tx, network, patched(NetworkSpec, network.settings, changes))
        return networks.view(networks.load(tx, network.id))


@router.delete("/{network}", openapi_extra=ADMIN, status_code=204)
def delete_network(
    call: InNetwork, force: Annotated[bool, Query(description="Also erase all that it holds.")] = False
) -> None:
    """Erase a network, its history and the keys tied to it. Refused while it has stations, vehicles or models."""
    with call.write() as (tx, network):
        networks.remove(tx, network, force=force)


@router.put("/{network}/clock", openapi_extra=OPERATOR)
def set_clock(call: InNetwork, moment: Clock) -> Clock:
    """Set the clock of a network whose `clock` is `manual`; for any other, this is a 409.

    Until the network has a request, the first setting or an earlier one also dates everything registered to `now`.
    From then on the clock only goes forward.
    """
    with call.write(audited=False) as (tx, network):
        clock.set_clock(tx, network, moment.now)
        promises.after_clock_change(tx, network, moment.now)
    return moment


@router.get("/{network}/clock", openapi_extra=VIEWER)
def get_clock(call: InNetwork) -> Clock:
    """The time by the network's clock."""
    with call.read() as (_, network):
        return Clock(now=network.now)
