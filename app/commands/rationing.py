"""Rationing: only so many more vehicles are given a station."""

from __future__ import annotations

from sqlalchemy import Connection, func, select

from app.db.tables import swap_requests
from app.fields import Count, Input, example
from app.store import networks
from app.store.networks import Network


class RationSpec(Input):
    model_config = example(swaps=25)

    swaps: Count
    """How many more vehicles may be given a station, from now."""


def set_ration(tx: Connection, network: Network, swaps: int | None) -> None:
    networks.change(tx, network, ration_swaps=swaps, ration_after_tick=network.tick_count)
    networks.replan(tx, network)


def swaps_left(tx: Connection, network: Network) -> int | None:
    """None without a ration. A request that is cancelled, expires or loses its station gives its share back."""
    if network.ration_swaps is None:
        return None
    request = swap_requests.c
    granted = select(func.count()).where(
        request.network == network.id,
        request.assigned_in_tick > network.ration_after_tick,
        request.status.in_(["assigned", "arrived", "completed"]),
    )
    return max(0, network.ration_swaps - tx.execute(granted).scalar_one())
