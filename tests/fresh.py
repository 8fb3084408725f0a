"""Holding what this process has cached of a network against a plain read of its rows."""

import numpy as np
from sqlalchemy import select

from app.db.tables import networks as network_table
from app.db.tables import vehicles
from app.network.splicing import arrays_of, in_order
from app.network.vehicles import kind_of
from app.store import networks, racks, requests, state, vehicle_kinds


def _rows(table):
    return sorted(map(repr, zip(*(column.tolist() for column in table), strict=True)))


def assert_cache_is_fresh(tx):
    for network_id in tx.scalars(select(network_table.c.id)).all():
        network = networks.load(tx, network_id)
        cached, plain = state.load(tx, network), racks.load_all(tx, network)
        oldest_first = sorted(
            (each for each, _ in requests.open_after(tx, network, -1)),
            key=lambda each: (each[0].requested_at, each[0].number),
        )

        fleet = tx.execute(select(vehicles).filter_by(network=network_id))
        assert set(vehicle_kinds.load(tx, network)) == set(map(kind_of, fleet))
        assert cached.requests == oldest_first
        assert cached.racks.models == plain.models
        assert cached.racks.station_row == plain.station_row
        assert _rows(cached.racks.stations) == _rows(plain.stations)
        assert _rows(cached.racks.packs) == _rows(plain.packs)
        fresh = in_order(plain, network.settings.min_health_percent)
        for name in ("takes", "chargers", "charger_kw", "ready_at"):
            np.testing.assert_array_equal(getattr(cached.inventory, name), getattr(fresh, name))
        assert _rows((*cached.racks.packs, cached.inventory.issuable)) == _rows((*fresh.racks.packs, fresh.issuable))
        assert [each.shape for each in arrays_of(cached.inventory)] == [each.shape for each in arrays_of(fresh)]
