"""The worker: ticks each network every slot, and at once when something waits.

Any number may share a database. A worker claims a network for a few seconds, which only saves the others work:
what keeps a late or frozen worker harmless is that a tick commits only if no other has since its snapshot.
"""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import takewhile

from sqlalchemy import Connection, and_, bindparam, or_, select, update

from app.access import answers, keys
from app.config import Settings
from app.db.engine import Database
from app.db.signals import SLOW_POLL_SECONDS
from app.db.tables import IS_OPEN, networks, swap_requests
from app.errors import ConflictError, NotFoundError
from app.events.webhooks.sender import Sender
from app.leases import promises
from app.logs import log_failure
from app.tick import renewals, toll_store, tolls
from app.tick.run import SupersededError, run_tick
from app.upkeep import recurring, retention

log = logging.getLogger(__name__)
Job = Callable[[threading.Event], None]  # runs until the event is set
_RETRY_SECONDS = 1.0
_POLLS_PER_RENEWAL_POLL = 10
_UNHURRIED_GAP = timedelta(seconds=0.25)  # between ticks that no driver waits for, or a run of swaps would take a core

_network = networks.c
_IS_WOKEN = _network.wakeups > _network.wakeups_served
_IS_DUE = and_(
    ~_network.manual,
    ~_network.paused,
    or_(_network.claimed_until.is_(None), _network.claimed_until <= bindparam("by")),
    or_(_network.next_tick_at.is_(None), _network.next_tick_at <= bindparam("by"), _IS_WOKEN),
)
_PENDING = select(swap_requests.c.id).filter_by(network=_network.id, status="pending").where(IS_OPEN).limit(1)
_COMING = (
    select(_network.id, _network.next_tick_at, _network.last_tick_at, _network.claimed_until)
    .add_columns(_IS_WOKEN.label("is_woken"), _PENDING.scalar_subquery().is_not(None).label("has_waiting_driver"))
    .where(_IS_DUE)
    .order_by(_network.last_tick_at)
)


class Worker:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings

    def run(self, stop: threading.Event) -> None:
        """Until `stop` is set; then the ticks under way finish."""
        log.info("worker started")
        woken = threading.Event()

        def wake_to_stop(stop: threading.Event) -> None:
            stop.wait()
            woken.set()

        jobs: list[Job] = [self._keep_up, Sender(self._database, self._settings).run, wake_to_stop]
        jobs.append(self._repeat("tolls", toll_store.due, partial(tolls.renew, self._database)))
        for kind, work in recurring.WORK.items():
            due = partial(renewals.due, kind=kind)
            jobs.append(self._repeat(kind, due, partial(work, self._database, self._settings)))
        beside = [threading.Thread(target=job, args=(stop,), daemon=True) for job in jobs]
        for thread in beside:
            thread.start()
        ticking: dict[str, Future[None]] = {}
        with (
            ThreadPoolExecutor(self._settings.worker_threads, thread_name_prefix="tick") as pool,
            self._database.signals.listening("due", lambda network_id: None if network_id in ticking else woken.set()),
        ):
            while not stop.is_set():
                ticking = {network_id: tick for network_id, tick in ticking.items() if not tick.done()}
                try:
                    seconds_left = {name: left for name, left in self._coming().items() if name not in ticking}
                except Exception as error:
                    log_failure(log, "cannot look for networks to tick", error)
                    stop.wait(_RETRY_SECONDS)
                    continue
                for network_id in [name for name, left in seconds_left.items() if left <= 0]:
                    ticking[network_id] = pool.submit(self._tick, network_id, stop)
                    ticking[network_id].add_done_callback(lambda _: woken.set())
                woken.wait(min([self._poll_seconds, *(left for left in seconds_left.values() if left > 0)]))
                woken.clear()
            pool.shutdown(cancel_futures=True)
        for thread in beside:
            thread.join()
        log.info("worker stopped")

    @property
    def _poll_seconds(self) -> float:
        return max(self._settings.poll_seconds, SLOW_POLL_SECONDS * self._database.signals.reach_every_process)

    def _coming(self) -> dict[str, float]:
        """The seconds until each network is due, of those due before the next poll; the longest unticked first."""
        with self._database.read() as tx:
            rows = tx.execute(_COMING, {"by": datetime.now(UTC) + timedelta(seconds=self._poll_seconds)}).all()
        now, seconds_left = datetime.now(UTC), {}
        for row in rows:
            due_at = row.next_tick_at or now
            if row.is_woken:
                rests = not row.has_waiting_driver and row.last_tick_at and row.last_tick_at <= now
                due_at = min(due_at, row.last_tick_at + _UNHURRIED_GAP if rests else now)
            seconds_left[row.id] = (max(due_at, row.claimed_until or due_at) - now).total_seconds()
        return seconds_left

    def _claim(self, network_id: str) -> bool:
        now = datetime.now(UTC)
        claim = update(networks).where(networks.c.id == network_id, _IS_DUE)
        with self._database.write() as tx:
            until = now + timedelta(seconds=self._settings.claim_seconds)
            return bool(tx.execute(claim.values(claimed_until=until), {"by": now}).rowcount)

    def _tick(self, network_id: str, stop: threading.Event) -> None:
        """After a failure the claim is left to run out, which spaces the retries."""
        try:
            if not self._claim(network_id):
                return
            tick = run_tick(self._database, self._settings, network_id, renew_tolls=False)
        except (ConflictError, NotFoundError, SupersededError) as error:
            log.info("tick dropped", extra={"network": network_id, "cause": error.detail})
        except Exception as error:
            log_failure(log, "tick failed", error, network=network_id)
            stop.wait(self._settings.poll_seconds)  # the claim itself may be what fails
        else:
            counts = {name: len(getattr(tick, name)) for name in ("assignments", "unassigned", "expired")}
            facts = {"network": network_id, "tick": tick.id, "duration_seconds": tick.duration_seconds, **counts}
            log.log(logging.INFO if any(counts.values()) else logging.DEBUG, "tick", extra=facts)

    def _repeat(
        self, what: str, due: Callable[[Connection, datetime], list[str]], work: Callable[[str], object]
    ) -> Job:
        """On a thread of its own, and one network at a time, so that no tick waits for it."""

        def job(stop: threading.Event) -> None:
            while not stop.wait(_POLLS_PER_RENEWAL_POLL * self._settings.poll_seconds):
                try:
                    with self._database.read() as tx:
                        network_ids = due(tx, datetime.now(UTC))
                except Exception as error:
                    log_failure(log, f"cannot look for {what} to renew", error)
                    continue
                for network_id in takewhile(lambda _: not stop.is_set(), network_ids):
                    try:
                        with suppress(NotFoundError):
                            work(network_id)
                    except Exception as error:
                        log_failure(log, f"cannot renew the {what}", error, network=network_id)

        return job

    def _keep_up(self, stop: threading.Event) -> None:
        """Slow chores that no write sets off: pruning history, and finding leases that an overdue one endangers."""
        while not stop.wait(self._settings.upkeep_seconds):
            try:
                with self._database.read() as tx:
                    live = list(tx.scalars(select(networks.c.id).where(~networks.c.manual)))
                answers.prune(self._database, stop)
                with self._database.write() as tx:
                    keys.prune(tx)
            except Exception as error:
                log_failure(log, "upkeep cannot begin", error)
                continue
            for network_id in takewhile(lambda _: not stop.is_set(), live):
                try:
                    with suppress(NotFoundError):
                        promises.review_if_any(self._database, network_id)
                        retention.prune(self._database, network_id, stop)
                except Exception as error:
                    log_failure(log, "upkeep failed", error, network=network_id)
