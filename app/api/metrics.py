"""Metrics for Prometheus: this process's calls, and each network's state as the database has it."""

import time
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from prometheus_client import CollectorRegistry, Histogram, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy import Connection, Table, and_, func, select, true
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.db.tables import IS_OPEN, networks, station_alerts, swap_requests, ticks, webhook_deliveries

_COUNTED: dict[Table, Any] = {swap_requests: IS_OPEN, webhook_deliveries: webhook_deliveries.c.status == "pending"}
_PROCESS = CollectorRegistry()
ProcessCollector(registry=_PROCESS)
_CALL_SECONDS = Histogram(
    "swapdispatch_call_seconds", "Time until an answer begins", ["operation", "status"], registry=_PROCESS
)


class TimeCalls:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()

        async def timed(message: Message) -> None:
            if message["type"] == "http.response.start":
                operation = getattr(scope.get("route"), "name", "other")
                _CALL_SECONDS.labels(operation, message["status"]).observe(time.perf_counter() - started)
            await send(message)

        await self._app(scope, receive, timed)


class _Networks(Collector):
    def __init__(self, tx: Connection, only: str | None) -> None:
        self._tx, self._only = tx, only

    def collect(self) -> Iterator[Metric]:
        def gauge(name: str, text: str) -> GaugeMetricFamily:
            return GaugeMetricFamily(f"swapdispatch_{name}", text, labels=["network"])

        overdue = gauge("tick_overdue_seconds", "How long a tick has been due; it grows when no worker runs")
        duration = gauge("tick_duration_seconds", "Of the last tick")
        paused = gauge("paused", "1 while the network is paused")
        count = CounterMetricFamily("swapdispatch_ticks", "Ticks committed", labels=["network"])
        unrouted = CounterMetricFamily(
            "swapdispatch_router_failures", "Ticks that fell back on straight lines", labels=["network"]
        )
        last_tick = and_(ticks.c.network == networks.c.id, ticks.c.number == networks.c.tick_count)
        query = select(networks, ticks.c.duration_seconds).outerjoin_from(networks, ticks, last_tick)
        for row in self._tx.execute(query.where(networks.c.id == self._only if self._only else true())):
            late = datetime.now(UTC) - (row.next_tick_at or row.created_at)
            overdue.add_metric([row.id], 0 if row.manual or row.paused else max(0, late.total_seconds()))
            duration.add_metric([row.id], row.duration_seconds or 0)
            paused.add_metric([row.id], int(row.paused))
            count.add_metric([row.id], row.tick_count)
            unrouted.add_metric([row.id], row.router_failures)
        yield from (overdue, duration, paused, count, unrouted)
        yield self._counted("open_requests", "Open requests", swap_requests, "status")
        yield self._counted("station_alerts", "Stations in each condition", station_alerts, "kind")
        yield self._counted("pending_deliveries", "Events that wait for a webhook", webhook_deliveries, "webhook")

    def _counted(self, name: str, text: str, table: Table, label: str) -> Metric:
        family = GaugeMetricFamily(f"swapdispatch_{name}", text, labels=["network", label])
        query = select(table.c.network, table.c[label], func.count()).group_by(table.c.network, table.c[label])
        query = query.where(_COUNTED.get(table, true()))
        for network, value, count in self._tx.execute(
            query.where(table.c.network == self._only if self._only else true())
        ):
            family.add_metric([network, value], count)
        return family


def exposition(tx: Connection, only_network: str | None) -> bytes:
    """A key that is tied to one network sees that network alone."""
    return generate_latest(_Networks(tx, only_network)) + (b"" if only_network else generate_latest(_PROCESS))
