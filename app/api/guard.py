"""The way of every call to its route: who may make it, how large it may be, and which lane it takes.

The key is checked before the body is read, and the body is limited while it is.
"""

from collections.abc import Callable, Collection, Coroutine
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.routing import APIRoute
from starlette.types import Message, Receive

from app.access import keys
from app.access.keys import Key, NarrowRole, RankedRole
from app.api.bodies import JsonRequest
from app.api.lane_process import CHECKED_KEY
from app.api.lanes import HeavyLane, SharedLane, lane_of
from app.api.service import Service, service_of
from app.api.writes import as_write
from app.errors import ForbiddenError, UnauthenticatedError

NETWORK_PATH = "/v1/networks/{network}"
ROLE_FIELD, NARROW_ROLES_FIELD = "x-role", "x-narrow-roles"


def _needs(role: RankedRole) -> dict[str, Any]:
    return {ROLE_FIELD: role, "security": [{"key": []}]}


def also(*roles: NarrowRole) -> dict[str, Any]:
    """As in `FLEET | also("station")`. The route itself must then keep such a key to its own station or vehicle."""
    return {NARROW_ROLES_FIELD: list(roles)}


# Each guarded route gives one of these as its `openapi_extra`, so what is enforced is what is documented.
VIEWER, FLEET, OPERATOR, ADMIN = (_needs(role) for role in keys.ROLES)


class GuardedRoute(APIRoute):
    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        if "GET" not in options["methods"]:
            endpoint = as_write(endpoint, options["status_code"] or 200)
        super().__init__(path, endpoint, **options)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, lane, extra = super().get_route_handler(), lane_of(self.endpoint), self.openapi_extra or {}
        role, narrow_roles = extra[ROLE_FIELD], extra.get(NARROW_ROLES_FIELD, ())

        async def guarded(request: Request) -> Response:
            service, network = service_of(request), request.path_params.get("network")
            if (key := request.scope.get(CHECKED_KEY)) is None:
                key = await _authenticate(service, request.headers.get("authorization", ""))
                service.rate_limit.count(key)
            _authorize(key, role, narrow_roles, network)
            request.state.key, request.state.route = key, self
            request = JsonRequest(request.scope, _limited(request, service.settings.max_body_bytes))
            if isinstance(lane, HeavyLane):
                return await service.heavy.answer(lane, request, handle)
            if isinstance(lane, SharedLane) and lane.room:
                async with service.gates.turn(f"readings of the network {network!r}", lane.room, request):
                    return await handle(request)
            return await handle(request)

        return guarded


def guarded_router(tag: str, prefix: str = NETWORK_PATH) -> APIRouter:
    return APIRouter(prefix=prefix, tags=[tag], route_class=GuardedRoute)


async def _authenticate(service: Service, authorization: str) -> Key:
    scheme, _, secret = authorization.partition(" ")
    if scheme.lower() != "bearer" or not (secret := secret.strip()):
        raise UnauthenticatedError("send a key as `Authorization: Bearer KEY`")
    key = keys.environment_key(service.settings, secret) or await service.stored_keys.submit(secret)
    if key is None:
        raise UnauthenticatedError("the key is unknown or revoked, or has expired")
    return key


def _authorize(key: Key, role: RankedRole, narrow_roles: Collection[NarrowRole], network: str | None) -> None:
    if key.network is not None and network not in (None, key.network):
        raise ForbiddenError(f"this key reaches only the network {key.network!r}")
    if not key.may(role, narrow_roles):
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
