"""What a route is given: the caller's key, and transactions that it opens in its own body.

A write is committed before its answer goes, but not always when its block ends: see `app.api.writes`.
"""

import json
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Annotated, Any, Generic, NamedTuple, TypeVar

from fastapi import Depends, Path, Query, Request, Response
from pydantic import Field
from sqlalchemy import Connection

from app.access import audit
from app.access.keys import Key
from app.api import idempotency
from app.api.service import Service, service_of
from app.db.paging import Paging
from app.fields import MAX_BATCH, Id, Input, Text, Time, example
from app.network.network import Network
from app.store import networks

_MAX_AUDITED_BYTES = 4096
Item = TypeVar("Item")


class Later(NamedTuple):
    seconds: float
    answer: Callable[[], Awaitable[Any]]


@dataclass(kw_only=True)
class Call:
    service: Service
    key: Key
    action: str
    method: str
    path: str  # decoded, and with no proxy's prefix
    target: str
    body: bytes  # empty unless it is small JSON that the route has checked
    idempotency_key: str
    shared: tuple[Connection, Network] | None = None  # while the route runs in a shared commit
    later: Later | None = None

    def audit(self, tx: Connection, network_id: str | None, *, with_body: bool = True) -> None:
        audit.record(tx, self.key, network_id, self.action, self.target, self._sent() if with_body else None)

    def answer_later(self, seconds: float, answer: Callable[[], Awaitable[Any]]) -> None:
        """After the commit, replace what the route returned by `answer`, which takes so long at most."""
        self.later = Later(seconds, answer)

    def _sent(self) -> Any:
        """The body, if it can be stored and shown again."""
        try:
            sent = json.loads(self.body)
            json.dumps(sent, allow_nan=False, ensure_ascii=False).encode()
        except (ValueError, RecursionError):
            return None
        return sent


@dataclass(kw_only=True)
class NetworkCall(Call):
    network_id: str

    @contextmanager
    def read(self) -> Iterator[tuple[Connection, Network]]:
        with self.service.database.read() as tx:
            yield tx, networks.load(tx, self.network_id)

    @contextmanager
    def write(self, *, audited: bool = True, with_body: bool = True) -> Iterator[tuple[Connection, Network]]:
        """Holds the network's lock. Bodies that give a vehicle's position are kept out of the audit trail."""
        with nullcontext(self.shared) if self.shared else self._locked() as (tx, network):
            if audited:
                self.audit(tx, network.id, with_body=with_body)
            yield tx, network

    @contextmanager
    def write_unlocked(self, *, with_body: bool = True) -> Iterator[tuple[Connection, Network]]:
        """For rows that no rule of the network reads while it changes something."""
        with self.service.database.write() as tx:
            network = networks.load(tx, self.network_id)
            self.audit(tx, network.id, with_body=with_body)
            yield tx, network

    @contextmanager
    def _locked(self) -> Iterator[tuple[Connection, Network]]:
        with self.service.database.write() as tx:
            yield tx, networks.lock(tx, self.network_id)


def audit_all(tx: Connection, calls: Sequence[NetworkCall]) -> None:
    """Without their bodies."""
    audit.record_all(tx, [audit.Action(call.key, call.network_id, call.action, call.target) for call in calls])


async def _call(request: Request) -> Call:
    size = request.headers.get("content-length", "")
    is_json = request.headers.get("content-type", "").startswith("application/json")
    route = request.state.route
    small = route.body_field is not None and is_json and size.isdigit() and int(size) <= _MAX_AUDITED_BYTES
    target = request.scope.get("raw_path", b"").decode("ascii", "replace")[:1000]
    body = await request.body() if small else b""
    return Call(
        service=service_of(request),
        key=request.state.key,
        action=route.name,
        method=request.method,
        path=route.path_format.format_map(request.path_params),
        target=target,
        body=body,
        idempotency_key=request.headers.get(idempotency.HEADER, ""),
    )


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
