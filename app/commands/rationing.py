"""Rationing: only so many more vehicles are given a station."""

from __future__ import annotations

from sqlalchemy import Connection

from app.fields import Count, Input, example
from app.network.network import Network
from app.store import networks


class RationSpec(Input):
    model_config = example(swaps=25)

    swaps: Count
    """How many more vehicles may be given a station, from now."""


def set_ration(tx: Connection, network: Network, swaps: int | None) -> None:
    networks.change(tx, network, ration_swaps=swaps, ration_after_tick=network.tick_count)
    networks.replan(tx, network)
