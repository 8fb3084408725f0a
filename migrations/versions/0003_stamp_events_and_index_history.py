"""Stamp events, index history, and keep indexes out of the queries that they do not serve"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("events", sa.Column("stamp", sa.BigInteger(), nullable=True))
    for column in ("vehicle", "station"):
        _index_by("events", column, "sequence")
        _index_by("swaps", column, "number")
        op.drop_index(f"ix_batteries_network_{column}")
        _index_by("batteries", column)
    op.drop_index("ix_events_request")
    _index_by("events", "request", "sequence")
    _index_by("ticks", "at")
    op.drop_index("ix_vehicles_network_id_token")
    _index_by("vehicles", "id_token", unique=True)


def _index_by(table: str, *columns: str, unique: bool = False) -> None:
    name, given = op.f("_".join(["ix", table, "network", *columns])), sa.text(f"{columns[0]} IS NOT NULL")
    op.create_index(name, table, ["network", *columns], unique=unique, postgresql_where=given)
