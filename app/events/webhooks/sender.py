"""Sends what is queued. Each webhook has a task of its own on one thread, so a stalled receiver holds up only itself.

A receiver that is down holds its whole queue, which keeps the order and costs one call a retry. An event that fails
at a receiver that is up is retried on its own, so that it cannot block those after it.
"""

import asyncio
import logging
import random
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing, suppress
from datetime import UTC, datetime, timedelta
from functools import cached_property, partial
from ssl import SSLContext
from typing import NamedTuple, TypeVar

import httpx
from sqlalchemy import Connection, RowMapping

from app.config import Settings
from app.db.engine import Database
from app.errors import NotFoundError
from app.events.webhooks import deliveries, registry
from app.events.webhooks.deliveries import Attempt, Due, WebhookKey
from app.events.webhooks.message import message_of
from app.events.webhooks.receiver import Answer, Receiver
from app.logs import log_failure

log = logging.getLogger(__name__)
Result = TypeVar("Result")

_TURN_EVENTS, _TURN_SECONDS = 100, 1.0  # a turn is recorded at once, so this much can be sent twice after a crash
_CLAIM_MARGIN_SECONDS = 5
_DATABASE_THREADS = 2  # so that webhooks cannot take the connections that ticks need
_RETRY_SECONDS = 1.0
_TIDY_SECONDS = 60
_DOUBLINGS_WHILE_DOWN, _DOUBLINGS_OF_AN_EVENT = 4, 10
_JITTER = 0.2
_ATTEMPTS_IN_ORDER = 20  # after which an event steps aside: it may be what brings the receiver down
_LONGEST_RETRY_AFTER_SECONDS = 3600
_GONE = 410


class _Turn(NamedTuple):
    webhook: RowMapping
    due: list[Due]


class Sender:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings
        self._threads = ThreadPoolExecutor(_DATABASE_THREADS, thread_name_prefix="webhook-store")
        self._tidy_at = 0.0

    def run(self, stop: threading.Event) -> None:
        """Until `stop` is set; then the calls under way finish."""
        with self._threads:
            asyncio.run(self._run(stop))

    @cached_property
    def _tls(self) -> SSLContext:
        return httpx.create_ssl_context()

    async def _run(self, stop: threading.Event) -> None:
        sending: dict[WebhookKey, asyncio.Task[None]] = {}
        while not stop.is_set():
            sending = {key: task for key, task in sending.items() if not task.done()}
            try:
                for key in await self._off_loop(self._ready):
                    sending[key] = sending.get(key) or asyncio.create_task(self._serve(key, stop))
            except Exception as error:
                log_failure(log, "cannot look for events to send", error)
                await asyncio.sleep(_RETRY_SECONDS)
            await asyncio.sleep(min(self._settings.poll_seconds, _RETRY_SECONDS))
        await asyncio.gather(*sending.values())

    async def _off_loop(self, work: Callable[[], Result]) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._threads, work)

    def _ready(self) -> list[WebhookKey]:
        self._tidy()
        with self._database.read() as tx:
            behind = registry.behind(tx)
            if not behind:
                return registry.ready(tx)
        for key in behind:
            with suppress(NotFoundError), self._database.write() as tx:
                registry.queue_new_events(tx, key)
        with self._database.read() as tx:
            return registry.ready(tx)

    def _tidy(self) -> None:
        give_up_seconds, keep_seconds = self._settings.webhook_give_up_seconds, self._settings.webhook_log_seconds
        if time.monotonic() >= self._tidy_at:
            with self._database.write() as tx:
                if not deliveries.tidy(tx, give_up_seconds=give_up_seconds, keep_seconds=keep_seconds):
                    self._tidy_at = time.monotonic() + min(_TIDY_SECONDS, give_up_seconds / 4, keep_seconds / 4)

    async def _serve(self, key: WebhookKey, stop: threading.Event) -> None:
        """After a failure of ours the claim is left to run out, which spaces the retries."""
        settings = self._settings
        try:
            if turn := await self._off_loop(partial(self._claim, key)):
                allowed, timeout_seconds = settings.webhook_allowed_ranges, settings.webhook_timeout_seconds
                async with aclosing(Receiver(turn.webhook["url"], allowed, self._tls, timeout_seconds)) as receiver:
                    while turn:
                        answers = await self._send(receiver, turn, stop)
                        go_on = not stop.is_set()
                        turn = await self._off_loop(partial(self._finish, key, turn, answers, go_on=go_on))
        except Exception as error:
            log_failure(log, "cannot send to a webhook", error, **key._asdict())

    async def _send(self, receiver: Receiver, turn: _Turn, stop: threading.Event) -> list[Answer]:
        webhook, ends_at, answers = turn.webhook, time.monotonic() + _TURN_SECONDS, []
        secrets = registry.signing_secrets(webhook, datetime.now(UTC))
        for event, _ in turn.due:
            answer = await receiver.post(message_of(event, webhook["network"], secrets))
            answers.append(answer)
            if answer.is_down or answer.status == _GONE or stop.is_set() or time.monotonic() > ends_at:
                break
        return answers

    def _claim(self, key: WebhookKey) -> _Turn | None:
        with self._database.write() as tx:
            return self._next_turn(tx, key)

    def _next_turn(self, tx: Connection, key: WebhookKey) -> _Turn | None:
        seconds = _TURN_SECONDS + self._settings.webhook_timeout_seconds + _CLAIM_MARGIN_SECONDS
        webhook = registry.claim(tx, key, seconds)
        return _Turn(webhook, deliveries.due(tx, key, _TURN_EVENTS)) if webhook else None

    def _finish(self, key: WebhookKey, turn: _Turn, answers: list[Answer], *, go_on: bool) -> _Turn | None:
        """Record a turn, and take the next if it goes to the same URL."""
        now = datetime.now(UTC)
        attempts = [self._attempt(due, answer, now) for due, answer in zip(turn.due, answers, strict=False)]
        if errors := [answer.error for answer in answers if answer.error]:
            log.warning("webhook delivery failed", extra={**key._asdict(), "events": len(errors), "cause": errors[-1]})
        with self._database.write() as tx:
            deliveries.record(tx, key, attempts)
            registry.release(tx, key, turn.webhook, **self._receiver_state(turn.webhook, answers, now))
            following = self._next_turn(tx, key) if go_on else None
            if following and following.webhook["url"] != turn.webhook["url"]:
                registry.release(tx, key, following.webhook)
                return None
            return following

    def _attempt(self, due: Due, answer: Answer, now: datetime) -> Attempt:
        attempts = due.attempts + 1
        keeps_its_place = answer.status == _GONE or (answer.is_down and attempts < _ATTEMPTS_IN_ORDER)
        retry_at = now if keeps_its_place else now + self._back_off(attempts, _DOUBLINGS_OF_AN_EVENT)
        if answer.error:
            return Attempt(due.event.sequence, "pending", attempts, now, retry_at, answer.status, answer.error)
        return Attempt(due.event.sequence, "delivered", attempts, now, None, answer.status, None)

    def _receiver_state(self, webhook: RowMapping, answers: list[Answer], now: datetime) -> registry.ReceiverState:
        if answers and answers[-1].status == _GONE:
            return {"failures": 0, "next_attempt_at": None, "paused": True}
        if not (answers and answers[-1].is_down):
            return {"failures": 0, "next_attempt_at": None}
        failures = webhook["failures"] + 1 if len(answers) == 1 else 1
        asked = timedelta(seconds=min(answers[-1].retry_after_seconds, _LONGEST_RETRY_AFTER_SECONDS))
        wait = max(self._back_off(failures, _DOUBLINGS_WHILE_DOWN), asked)
        return {"failures": failures, "next_attempt_at": now + wait}

    def _back_off(self, failures: int, most_doublings: int) -> timedelta:
        """A little late at random, so that what failed together does not return together."""
        multiple = 2 ** min(failures - 1, most_doublings) * random.uniform(1, 1 + _JITTER)
        return timedelta(seconds=self._settings.webhook_retry_seconds * multiple)
