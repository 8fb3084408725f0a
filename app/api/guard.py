"""Who may call a route. The key is checked before the body is read, and the body is limited while it is."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from starlette.types import Message, Receive

from app.access import keys
from app.access.keys import Key, Role
from app.api.bodies import JsonRequest
from app.api.service import Service, service_of
from app.errors import ForbiddenError, UnauthenticatedError

NETWORK_PATH = "/v1/networks/{network}"
ROLE_FIELD = "x-role"


def _needs(role: Role) -> dict[str, Any]:
    return {ROLE_FIELD: role, "security": [{"key": []}]}


# Each guarded route gives one of these as its `openapi_extra`, so what is enforced is what is documented.
VIEWER, FLEET, OPERATOR, ADMIN = (_needs(role) for role in keys.ROLES)


class GuardedRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        role: Role = (self.openapi_extra or {})[ROLE_FIELD]

        async def guarded(request: Request) -> Response:
            service = service_of(request)
            key = await _authenticate(service, request.headers.get("authorization", ""))
            service.rate_limit.count(key)
            _authorize(key, role, request.path_params.get("network"))
            request.state.key, request.state.route = key, self
            return await handle(JsonRequest(request.scope, _limited(request, service.settings.max_body_bytes)))

        return guarded


def guarded_router(tag: str, prefix: str = NETWORK_PATH) -> APIRouter:
    return APIRouter(prefix=prefix, tags=[tag], route_class=GuardedRoute)


async def _authenticate(service: Service, authorization: str) -> Key:
    def look_up() -> Key | None:
        with service.database.read() as tx:
            return keys.stored_key(tx, secret)

    scheme, _, secret = authorization.partition(" ")
    if scheme.lower() != "bearer" or not (secret := secret.strip()):
        raise UnauthenticatedError("send a key as `Authorization: Bearer KEY`")
    key = keys.environment_key(service.settings, secret) or await run_in_threadpool(look_up)
    if key is None:
        raise UnauthenticatedError("the key is unknown or revoked")
    return key


def _authorize(key: Key, role: Role, network: str | None) -> None:
    if key.network is not None and network not in (None, key.network):
        raise ForbiddenError(f"this key reaches only the network {key.network!r}")
    if not key.may(role):
        raise ForbiddenError(f"this needs the role {role} or above, and the key's role is {key.role}")


def _limited(request: Request, max_bytes: int) -> Receive:
    too_large = HTTPException(413, f"the body may have {max_bytes:,} bytes at most")
    declared = request.headers.get("content-length", "")
    if declared.isascii() and declared.isdigit() and (len(declared) > 18 or int(declared) > max_bytes):
        raise too_large
    received_bytes = 0

    async def receive() -> Message:
        nonlocal received_bytes
        message = await request.receive()
        received_bytes += len(message.get("body", b""))
        if received_bytes > max_bytes:
            raise too_large
        return message

    return receive
