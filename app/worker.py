"""The worker: ticks each network every slot, and at once when something waits.

Any number may share a database. A worker claims a network for a few seconds, which only saves the others work:
what keeps a late or frozen worker harmless is that a tick commits only if no other has since its snapshot.
"""

import logging
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import takewhile

from sqlalchemy import ColumnElement, and_, or_, select, update

from app.config import Settings
from app.db.engine import Database
from app.db.tables import networks
from app.errors import ConflictError, NotFoundError
from app.events.webhooks.sender import Sender
from app.leases import promises
from app.logs import log_failure
from app.tick import toll_store, tolls
from app.tick.run import SupersededError, run_tick
from app.upkeep import retention

log = logging.getLogger(__name__)
_RETRY_SECONDS = 1.0
_POLLS_PER_RENEWAL_POLL = 10


def _is_due(now: datetime) -> ColumnElement[bool]:
    network = networks.c
    return and_(
        ~network.manual,
        ~network.paused,
        or_(network.claimed_until.is_(None), network.claimed_until <= now),
        or_(network.next_tick_at.is_(None), network.next_tick_at <= now, network.wakeups > network.wakeups_served),
    )


class Worker:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings

    def run(self, stop: threading.Event) -> None:
        """Until `stop` is set; then the ticks under way finish."""
        log.info("worker started")
        jobs = (self._renew_tolls, self._keep_up, Sender(self._database, self._settings).run)
        beside = [threading.Thread(target=job, args=(stop,), daemon=True) for job in jobs]
        for thread in beside:
            thread.start()
        ticking: dict[str, Future[None]] = {}
        with ThreadPoolExecutor(self._settings.worker_threads, thread_name_prefix="tick") as pool:
            while not stop.is_set():
                ticking = {network_id: tick for network_id, tick in ticking.items() if not tick.done()}
                try:
                    due = [network_id for network_id in self._due() if network_id not in ticking]
                except Exception as error:
                    log_failure(log, "cannot look for networks to tick", error)
                    stop.wait(_RETRY_SECONDS)
                    continue
                ticking |= {network_id: pool.submit(self._tick, network_id) for network_id in due}
                stop.wait(self._settings.poll_seconds)
            pool.shutdown(cancel_futures=True)
        for thread in beside:
            thread.join()
        log.info("worker stopped")

    def _due(self) -> list[str]:
        with self._database.read() as tx:
            query = select(networks.c.id).where(_is_due(datetime.now(UTC))).order_by(networks.c.last_tick_at)
            return list(tx.scalars(query))

    def _claim(self, network_id: str) -> bool:
        now = datetime.now(UTC)
        claim = update(networks).where(networks.c.id == network_id, _is_due(now))
        with self._database.write() as tx:
            until = now + timedelta(seconds=self._settings.claim_seconds)
            return bool(tx.execute(claim.values(claimed_until=until)).rowcount)

    def _tick(self, network_id: str) -> None:
        """After a failure the claim is left to run out, which spaces the retries."""
        try:
            if not self._claim(network_id):
                return
            tick = run_tick(self._database, self._settings, network_id, renew_tolls=False)
        except (ConflictError, NotFoundError, SupersededError) as error:
            log.info("tick dropped", extra={"network": network_id, "cause": error.detail})
        except Exception as error:
            log_failure(log, "tick failed", error, network=network_id)
        else:
            counts = {name: len(getattr(tick, name)) for name in ("assignments", "unassigned", "expired")}
            facts = {"network": network_id, "tick": tick.id, "duration_seconds": tick.duration_seconds, **counts}
            log.log(logging.INFO if any(counts.values()) else logging.DEBUG, "tick", extra=facts)

    def _renew_tolls(self, stop: threading.Event) -> None:
        """On a thread of its own, and one network at a time, so that no tick waits for it."""
        while not stop.wait(_POLLS_PER_RENEWAL_POLL * self._settings.poll_seconds):
            try:
                with self._database.read() as tx:
                    due = toll_store.due(tx, datetime.now(UTC))
            except Exception as error:
                log_failure(log, "cannot look for tolls to renew", error)
                continue
            for network_id in takewhile(lambda _: not stop.is_set(), due):
                try:
                    with suppress(NotFoundError):
                        tolls.renew(self._database, network_id)
                except Exception as error:
                    log_failure(log, "cannot renew the tolls", error, network=network_id)

    def _keep_up(self, stop: threading.Event) -> None:
        """Slow chores that no write sets off: pruning history, and finding leases that an overdue one endangers."""
        while not stop.wait(self._settings.upkeep_seconds):
            try:
                with self._database.read() as tx:
                    live = list(tx.scalars(select(networks.c.id).where(~networks.c.manual)))
            except Exception as error:
                log_failure(log, "cannot look for networks to keep up", error)
                continue
            for network_id in takewhile(lambda _: not stop.is_set(), live):
                try:
                    with suppress(NotFoundError):
                        promises.review_if_any(self._database, network_id)
                        retention.prune(self._database, network_id, stop)
                except Exception as error:
                    log_failure(log, "upkeep failed", error, network=network_id)
