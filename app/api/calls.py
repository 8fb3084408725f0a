"""What a route is given: the caller's key, and transactions that it opens in its own body.

A dependency that yields could commit after the answer has gone, so none is used for a transaction.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any, Generic, TypeVar

from fastapi import Depends, Path, Query, Request, Response
from pydantic import Field
from sqlalchemy import Connection

from app.access import audit
from app.access.keys import Key
from app.api.service import Service, service_of
from app.db.paging import Paging
from app.errors import UnavailableError
from app.fields import MAX_BATCH, Id, Input, Text, Time, example
from app.network.network import Network
from app.store import networks

_MAX_AUDITED_BYTES = 4096
Item = TypeVar("Item")


@dataclass(frozen=True)
class Call:
    service: Service
    key: Key
    action: str
    target: str
    body: bytes  # empty unless it is small JSON that the route has checked

    def audit(self, tx: Connection, network_id: str | None, *, with_body: bool = True) -> None:
        audit.record(tx, self.key, network_id, self.action, self.target, self._sent() if with_body else None)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Plans and posted problems take a core each, and dispatch must keep its own."""
        if not self.service.planning.acquire(timeout=self.service.settings.planning_wait_seconds):
            raise UnavailableError("this server is busy with another plan or problem; try again shortly", reason="busy")
        try:
            yield
        finally:
            self.service.planning.release()

    def _sent(self) -> Any:
        """The body, if it can be stored and shown again."""
        try:
            sent = json.loads(self.body)
            json.dumps(sent, allow_nan=False, ensure_ascii=False).encode()
        except (ValueError, RecursionError):
            return None
        return sent


@dataclass(frozen=True)
class NetworkCall(Call):
    network_id: str

    @contextmanager
    def read(self) -> Iterator[tuple[Connection, Network]]:
        with self.service.database.read() as tx:
            yield tx, networks.load(tx, self.network_id)

    @contextmanager
    def write(self, *, audited: bool = True, with_body: bool = True) -> Iterator[tuple[Connection, Network]]:
        """Holds the network's lock. Bodies that give a vehicle's position are kept out of the audit trail."""
        with self.service.database.write() as tx:
            network = networks.lock(tx, self.network_id)
            if audited:
                self.audit(tx, network.id, with_body=with_body)
            yield tx, network


async def _call(request: Request) -> Call:
    size = request.headers.get("content-length", "")
    is_json = request.headers.get("content-type", "").startswith("application/json")
    route = request.state.route
    small = route.body_field is not None and is_json and size.isdigit() and int(size) <= _MAX_AUDITED_BYTES
    target = request.scope.get("raw_path", b"").decode("ascii", "replace")[:1000]
    body = await request.body() if small else b""
    return Call(service_of(request), request.state.key, route.name, target, body)


async def _network_call(request: Request, network: Annotated[Id, Path(examples=["shenzhen"])]) -> NetworkCall:
    return NetworkCall(**vars(await _call(request)), network_id=network)


async def _paging(
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    cursor: Annotated[str | None, Query(max_length=1000, description="The `next_cursor` of the page before.")] = None,
) -> Paging:
    return Paging(limit, cursor)


AnyCall = Annotated[Call, Depends(_call)]
InNetwork = Annotated[NetworkCall, Depends(_network_call)]
Paged = Annotated[Paging, Depends(_paging)]
Search = Annotated[Text | None, Query(description="Part of an id or a name.")]
Since = Annotated[Time | None, Query(description="From this time on.")]
Until = Annotated[Time | None, Query(description="Before this time.")]
NewestFirst = Annotated[bool, Query(description="The default order is oldest first.")]
Force = Annotated[bool, Query(description="Go ahead even if it leaves leases short of packs, and flag those.")]
MAY_CREATE: dict[int | str, dict[str, Any]] = {201: {"description": "Created; the body is as for 200."}}


class NoFields(Input):
    """This call takes no fields, and refuses any, so that none is silently ignored."""

    model_config = example()


class Batch(Input, Generic[Item]):
    items: Annotated[list[Item], Field(max_length=MAX_BATCH)]


def note_created(response: Response, created: bool) -> None:
    response.status_code = 201 if created else 200
