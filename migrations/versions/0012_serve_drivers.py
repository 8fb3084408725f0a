"""Serve drivers"""

import sqlalchemy as sa
from alembic import op

from app.db.types import ID, UtcTime

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    for name in ("chosen_station", "choice_refused", "advised_station"):
        op.add_column("swap_requests", sa.Column(name, ID))
    op.add_column("swap_requests", sa.Column("advised_start_at", UtcTime()))
    op.add_column("vehicles", sa.Column("advised_at", UtcTime()))
    with op.batch_alter_table("api_keys") as keys:
        keys.add_column(sa.Column("vehicle", ID))
        keys.add_column(sa.Column("expires_at", UtcTime()))
        keys.create_foreign_key(
            op.f("fk_api_keys_vehicles"), "vehicles", ["network", "vehicle"], ["network", "id"], ondelete="CASCADE"
        )
        keys.drop_constraint(op.f("ck_api_keys_role"), type_="check")
        keys.create_check_constraint(
            op.f("ck_api_keys_role"), "role IN ('admin', 'operator', 'fleet', 'viewer', 'station', 'driver')"
        )
    given = sa.text("vehicle IS NOT NULL")
    op.create_index(op.f("ix_api_keys_network_vehicle"), "api_keys", ["network", "vehicle"], postgresql_where=given)
    op.create_table(
        "renewals",
        sa.Column("network", ID, nullable=False),
        sa.Column("kind", ID, nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("begun_at", UtcTime(), nullable=False),
        sa.Column("archive", sa.LargeBinary()),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name=op.f("fk_renewals_networks"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("network", "kind", name=op.f("pk_renewals")),
    )
