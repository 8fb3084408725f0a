"""Writing down the charge that packs have gained since their last reading, before what charges them changes.

Ready times are projected from that reading with a station's present chargers, as if it had always had them.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from datetime import UTC, datetime

import numpy as np
from sqlalchemy import Connection, RowMapping

from app.commands.inventory import Inventory, take_inventory
from app.db.bulk import update_rows
from app.db.tables import batteries
from app.store.networks import Network

_LEAST_CHARGING_SECONDS = 5  # less is not worth replacing a true reading with an estimate


def keep(
    tx: Connection, network: Network, stations: Sequence[RowMapping], *, only: Collection[str] | None = None
) -> None:
    """The packs at these stations, or `only` some of them, go on from where they are now."""
    if not stations:
        return
    stock, now = take_inventory(tx, network, stations), network.now.timestamp()
    needy = np.flatnonzero(~np.isnan(stock.pack_charging_from))
    tables, table_row = stock.charge_tables(stock.pack_station[needy], stock.pack_model[needy])
    ready_soc_percent = [profile.ready_soc_percent for profile in stock.profiles.values()]
    charged, waiting = [], []
    for pack, row in zip(needy.tolist(), table_row.tolist(), strict=True):
        key, ready_at = {"network": network.id, "id": stock.pack_id[pack]}, stock.pack_ready_at[pack]
        if only is not None and key["id"] not in only:
            continue
        if ready_at > now and now - stock.pack_charging_from[pack] < _LEAST_CHARGING_SECONDS:
            waiting.append(key | {"charging_from": network.now})
            continue
        charges = np.linspace(ready_soc_percent[stock.pack_model[pack]], 0, tables.shape[1])
        soc_percent = float(np.interp(ready_at - now, tables[row, ::-1], charges))
        at = datetime.fromtimestamp(min(ready_at, now), UTC)
        charged.append(key | {"soc_percent": soc_percent, "soc_at": at, "charging_from": at})
    update_rows(tx, batteries, charged)
    update_rows(tx, batteries, waiting)


def keep_turns(tx: Connection, network: Network, stock: Inventory, at: datetime) -> None:
    """Once a pack has left one station's stock, nothing else would show that others had to wait for its charger."""
    waiting = np.flatnonzero(~np.isnan(stock.pack_charging_from))
    if len(waiting) <= stock.chargers[0]:
        return
    since = np.minimum(stock.pack_charging_from, at.timestamp())
    rows = [{"id": stock.pack_id[pack], "charging_from": datetime.fromtimestamp(since[pack], UTC)} for pack in waiting]
    update_rows(tx, batteries, [{"network": network.id, **row} for row in rows])
