"""What stands between FastAPI and every route that may write: its `Idempotency-Key`, and its transaction."""

import inspect
from collections.abc import Callable, Coroutine
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import wraps
from typing import Any

from fastapi import Response
from fastapi.concurrency import run_in_threadpool
from pydantic_core import to_json
from sqlalchemy import Connection

from app.access import answers
from app.access.answers import StoredAnswer
from app.api import idempotency
from app.api.calls import Call, NetworkCall
from app.api.commits import Write
from app.api.idempotency import Once
from app.api.lanes import SharedLane, lane_of
from app.db.engine import Database
from app.network.network import Network

_NOT_SENT = ("call", "response", "wait_seconds")  # a repeat may wait for another time
_HOLD_MARGIN = timedelta(seconds=1)


def as_write(endpoint: Callable[..., Any], status: int) -> Callable[..., Coroutine[Any, Any, Any]]:
    """The route's arguments must be named `call` and, if it sets its own status, `response`."""
    if inspect.iscoroutinefunction(endpoint):
        raise TypeError(f"{endpoint.__name__} may write, so it must be a plain function; see `Call.answer_later`")
    lane = lane_of(endpoint)

    @wraps(endpoint)
    async def write(**arguments: Any) -> Any:
        call: Call | None = arguments.get("call")
        if call is None:  # it cannot reach the database
            return await run_in_threadpool(endpoint, **arguments)
        service, once = call.service, None
        if call.idempotency_key:
            once = await _once(call, arguments, status, is_small=isinstance(lane, SharedLane) and bool(call.body))

        def run_shared(tx: Connection, network: Network) -> Any:
            call.shared = tx, network
            return endpoint(**arguments)

        def run_alone(database: Database) -> Any:
            call.service = replace(service, database=database)
            return endpoint(**arguments)

        if isinstance(lane, SharedLane) and isinstance(call, NetworkCall):
            answer = await service.writers.submit(Write(lane, run_shared, arguments, once), call.network_id)
        elif once:
            answer = await run_in_threadpool(idempotency.run_once, service.database, once, run_alone)
        else:
            answer = await run_in_threadpool(endpoint, **arguments)
        call.service, call.shared = service, None
        if call.later and not isinstance(answer, Response):
            answer = await call.later.answer()
            if once:
                await run_in_threadpool(_settle, service.database, once.to_store(answer))
        return answer

    return write


async def _once(call: Call, arguments: dict[str, Any], status: int, *, is_small: bool) -> Once:
    answer_id = answers.answer_id(call.key.id, call.method, call.path, call.idempotency_key)
    sent = [value for name, value in arguments.items() if name not in _NOT_SENT]
    if is_small:
        fingerprint = idempotency.fingerprint(sent, is_patch=call.method == "PATCH")
    else:
        fingerprint = await run_in_threadpool(idempotency.fingerprint, sent, is_patch=call.method == "PATCH")

    def to_store(answer: Any) -> StoredAnswer:
        response: Response | None = arguments.get("response")
        return StoredAnswer(
            answer_id,
            call.network_id if isinstance(call, NetworkCall) and call.action != "delete_network" else None,
            fingerprint,
            (response and response.status_code) or status,
            "" if answer is None else to_json(idempotency.without_secret(answer), inf_nan_mode="null").decode(),
            datetime.now(UTC) + timedelta(seconds=call.later.seconds) + _HOLD_MARGIN if call.later else None,
        )

    return Once(answer_id, fingerprint, to_store)


def _settle(database: Database, answer: StoredAnswer) -> None:
    with database.write() as tx:
        answers.settle(tx, answer)
