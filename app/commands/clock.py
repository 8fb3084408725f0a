"""Setting a network's clock, and changing its settings, which may switch clocks."""

from datetime import UTC, datetime

from sqlalchemy import Connection, select

from app.db.tables import swap_requests, tariffs
from app.errors import ConflictError
from app.fields import Input, Time, example
from app.network.network import MAX_CLOCK_SKEW, Network
from app.network.settings import NetworkSpec
from app.store import networks, records
from app.store.dating import date_all


class Clock(Input):
    model_config = example(now="2030-02-04T08:00:00+08:00")

    now: Time


def set_clock(tx: Connection, network: Network, now: datetime) -> None:
    if network.settings.clock != "manual":
        raise ConflictError("the network follows the system clock; set its `clock` to manual first")
    if now < network.now or not network.clock_was_set:
        _start_at(tx, network, now)
    networks.change(tx, network, manual_now=now)


def change_settings(tx: Connection, network: Network, spec: NetworkSpec) -> None:
    if spec.tariff:
        records.fetch(tx, tariffs, network.id, spec.tariff, field="tariff")
    if spec.clock != network.settings.clock:
        system_now = datetime.now(UTC)
        if network.now > system_now + MAX_CLOCK_SKEW:
            _start_at(tx, network, system_now)
        manual = spec.clock == "manual"
        networks.change(tx, network, manual=manual, manual_now=network.now if manual else None)
    networks.change(tx, network, settings=spec.model_dump())
    networks.replan(tx, network)


def _start_at(tx: Connection, network: Network, now: datetime) -> None:
    """Date what was registered so far to `now`, so that loading a fleet and setting the clock work in either order."""
    if tx.scalar(select(swap_requests.c.id).where(swap_requests.c.network == network.id).limit(1)):
        if now < network.now:
            raise ConflictError(f"the clock stands at {network.now.isoformat()}, and cannot go back over requests")
        return
    date_all(tx, network, now)
