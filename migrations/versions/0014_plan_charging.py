"""Plan charging"""

import sqlalchemy as sa
from alembic import op

from app.db.types import DOCUMENT, ID, UtcTime

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.add_column("stations", sa.Column("tariff", ID))
    op.add_column("stations", sa.Column("charging", sa.Text()))
    op.create_table(
        "tariffs",
        sa.Column("network", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("spec", DOCUMENT, nullable=False),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name=op.f("fk_tariffs_networks"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("network", "id", name=op.f("pk_tariffs")),
    )
    op.create_table(
        "plan_limits",
        sa.Column("network", ID, nullable=False),
        sa.Column("station", ID, nullable=False),
        sa.Column("ends_at", UtcTime(), nullable=False),
        sa.Column("starts_at", UtcTime(), nullable=False),
        sa.Column("kw", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name=op.f("fk_plan_limits_networks"), ondelete="CASCADE"),
        sa.ForeignKeyConstraint(
            ["network", "station"],
            ["stations.network", "stations.id"],
            name=op.f("fk_plan_limits_stations"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("network", "station", "ends_at", name=op.f("pk_plan_limits")),
    )
