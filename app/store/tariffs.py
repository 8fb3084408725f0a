"""Tariffs' rows, and which station has which."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, select

from app.db.bulk import among, upsert
from app.db.paging import Page, Paging, fetch_page
from app.db.tables import stations, tariffs
from app.network.arrays import NONE, Flags, Ints
from app.network.network import Network
from app.network.tariffs import Tariff, TariffSpec
from app.store import records


class Supply(NamedTuple):
    """How some stations buy electricity."""

    tariffs: list[Tariff]
    tariff: Ints  # [stations]: a row of those, or NONE
    is_planned: Flags


def get(tx: Connection, network: Network, tariff_id: str) -> Tariff:
    return Tariff(id=tariff_id, **records.fetch(tx, tariffs, network.id, tariff_id)["spec"])


def page(tx: Connection, network: Network, paging: Paging) -> Page[Tariff]:
    rows, cursor = fetch_page(tx, records.matching(tariffs, network.id), tariffs.c.id, paging)
    return Page(items=[Tariff(id=row["id"], **row["spec"]) for row in rows], next_cursor=cursor)


def save(tx: Connection, network: Network, tariff_id: str, spec: TariffSpec) -> None:
    document = spec.model_dump(mode="json", include=set(TariffSpec.model_fields))
    upsert(tx, tariffs, [{"network": network.id, "id": tariff_id, "spec": document}])


def supply_of(tx: Connection, network: Network, station_ids: Sequence[str]) -> Supply:
    query = select(*stations.c["id", "tariff", "charging"]).filter_by(network=network.id)
    rows = {row.id: row for row in tx.execute(query.where(among(tx, stations.c.id, station_ids)))}
    names = [rows[name].tariff or network.settings.tariff for name in station_ids]
    row_of = {name: row for row, name in enumerate(sorted(filter(None, set(names))))}
    return Supply(
        [get(tx, network, name) for name in row_of],
        np.array([row_of.get(name, NONE) for name in names], np.int64),
        np.array([(rows[name].charging or network.settings.charging) == "planned" for name in station_ids], bool),
    )
