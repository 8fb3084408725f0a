from typing import Annotated

from fastapi import Path, Query

from app.access import audit, keys
from app.access.audit import AuditEntry
from app.access.keys import Key, KeySpec, NewKey, Role
from app.api.calls import AnyCall, InNetwork, Paged
from app.api.guard import ADMIN, OPERATOR, VIEWER, also, guarded_router
from app.db.paging import Page
from app.errors import ForbiddenError
from app.fields import Id

router = guarded_router("Keys and the audit trail", "/v1")
KeyId = Annotated[Id, Path(description="The `id` that creating the key gave.")]
KeyFilter = Annotated[Id | None, Query(description="The id of a key.")]


@router.get("/me", openapi_extra=VIEWER | also("station", "driver"))
async def get_own_key(call: AnyCall) -> Key:
    """The role and network of the key that makes this call."""
    return call.key


@router.post("/keys", openapi_extra=ADMIN, status_code=201)
def create_key(call: AnyCall, spec: KeySpec) -> NewKey:
    """Make a key. Only a hash is stored, so its secret is shown this once."""
    if call.key.network not in (None, spec.network):
        raise ForbiddenError(f"this key can make keys only for the network {call.key.network!r}")
    with call.service.database.write() as tx:
        key = keys.create(tx, spec)
        call.audit(tx, spec.network)
        return key


@router.get("/keys", openapi_extra=ADMIN)
def list_keys(call: AnyCall, paging: Paged, role: Role | None = None) -> Page[Key]:
    """The stored keys, revoked ones too. A driver's is forgotten a day after it has expired."""
    with call.service.database.read() as tx:
        return keys.page(tx, paging, network=call.key.network, role=role)


@router.get("/keys/{key}", openapi_extra=ADMIN)
def get_key(call: AnyCall, key: KeyId) -> Key:
    """Everything about it but its secret."""
    with call.service.database.read() as tx:
        return keys.get(tx, key, network=call.key.network)


@router.delete("/keys/{key}", openapi_extra=ADMIN, status_code=204)
def revoke_key(call: AnyCall, key: KeyId) -> None:
    """The key stops working at once. It stays listed, since the audit trail names it."""
    with call.service.database.write() as tx:
        call.audit(tx, keys.revoke(tx, key, network=call.key.network).network)


@router.get("/networks/{network}/audit", openapi_extra=OPERATOR)
def list_network_audit(
    call: InNetwork, paging: Paged, key: KeyFilter = None, action: Id | None = None
) -> Page[AuditEntry]:
    """Which key changed what in this network, newest first. Telemetry and setting the clock are not listed."""
    with call.read() as (tx, network):
        return audit.page(tx, paging, network=network.id, key=key, action=action)


@router.get("/audit", openapi_extra=ADMIN)
def list_audit(call: AnyCall, paging: Paged, key: KeyFilter = None, action: Id | None = None) -> Page[AuditEntry]:
    """The same over all that this key reaches, with changes to keys and to networks since erased."""
    with call.service.database.read() as tx:
        return audit.page(tx, paging, network=call.key.network, key=key, action=action)
