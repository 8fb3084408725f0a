"""Follow packs and power"""

import sqlalchemy as sa
from alembic import op

from app.db.types import DOCUMENT, ID, SERIAL, UtcTime

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.create_table(
        "power_limits",
        sa.Column("network", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("station", ID, nullable=False),
        sa.Column("starts_at", UtcTime(), nullable=False),
        sa.Column("ends_at", UtcTime(), nullable=False),
        sa.Column("kw", sa.Double(), nullable=False),
        sa.Column("note", sa.Text(), nullable=True),
        sa.CheckConstraint("starts_at < ends_at", name=op.f("ck_power_limits_order")),
        sa.ForeignKeyConstraint(
            ["network", "station"],
            ["stations.network", "stations.id"],
            name=op.f("fk_power_limits_stations"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["network"], ["networks.id"], name=op.f("fk_power_limits_networks"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("network", "id", name=op.f("pk_power_limits")),
    )
    op.create_index(
        op.f("ix_power_limits_network_station"),
        "power_limits",
        ["network", "station"],
        unique=False,
        postgresql_where=sa.text("station IS NOT NULL"),
    )
    op.create_table(
        "battery_history",
        sa.Column("number", SERIAL, nullable=False),
        sa.Column("network", ID, nullable=False),
        sa.Column("battery", ID, nullable=False),
        sa.Column("at", UtcTime(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("station", ID, nullable=True),
        sa.Column("vehicle", ID, nullable=True),
        sa.Column("soc_percent", sa.Double(), nullable=True),
        sa.Column("health_percent", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(
            ["network", "battery"],
            ["batteries.network", "batteries.id"],
            name=op.f("fk_battery_history_batteries"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["network"], ["networks.id"], name=op.f("fk_battery_history_networks"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("number", name=op.f("pk_battery_history")),
    )
    op.create_index(
        op.f("ix_battery_history_network_at"),
        "battery_history",
        ["network", "at"],
        unique=False,
        postgresql_where=sa.text("at IS NOT NULL"),
    )
    op.create_index(
        op.f("ix_battery_history_network_battery"),
        "battery_history",
        ["network", "battery"],
        unique=False,
        postgresql_where=sa.text("battery IS NOT NULL"),
    )
    op.add_column("batteries", sa.Column("noted_health_percent", sa.Double(), nullable=True))
    op.add_column("batteries", sa.Column("flat_soc_percent", sa.Double(), nullable=True))
    op.add_column("batteries", sa.Column("slot", ID, nullable=True))
    op.add_column("batteries", sa.Column("last_station", ID, nullable=True))
    op.add_column("batteries", sa.Column("last_vehicle", ID, nullable=True))
    op.add_column("batteries", sa.Column("missing_since", UtcTime(), nullable=True))
    op.add_column("batteries", sa.Column("alarmed_at", UtcTime(), nullable=True))
    op.add_column("batteries", sa.Column("flat_since", UtcTime(), nullable=True))
    op.add_column("batteries", sa.Column("reported_faulty", sa.Boolean(), server_default=sa.false(), nullable=False))
    op.add_column("batteries", sa.Column("stalled", sa.Boolean(), server_default=sa.false(), nullable=False))
    op.add_column("batteries", sa.Column("flat_readings", sa.Integer(), server_default="0", nullable=False))
    op.create_index(
        op.f("ix_batteries_network_missing_since"),
        "batteries",
        ["network", "missing_since"],
        unique=False,
        postgresql_where=sa.text("missing_since IS NOT NULL"),
    )
    op.add_column("stations", sa.Column("snapshot_at", UtcTime(), nullable=True))
    op.add_column("stations", sa.Column("limited_until", UtcTime(), nullable=True))
    op.add_column("stations", sa.Column("stopped_at", UtcTime(), nullable=True))
    op.add_column("stations", sa.Column("mains_at", UtcTime(), nullable=True))
    op.add_column("stations", sa.Column("rose_at", UtcTime(), nullable=True))
    op.add_column("stations", sa.Column("mains_lost", sa.Boolean(), server_default=sa.false(), nullable=False))
    op.add_column("swaps", sa.Column("guesses", DOCUMENT, nullable=True))
