"""Keep which OCPP transaction is in each slot of a station, and how new its status is"""

import sqlalchemy as sa
from alembic import op

from app.db.types import ID, UtcTime

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.create_table(
        "station_slots",
        sa.Column("network", ID, sa.ForeignKey("networks.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("station", ID, primary_key=True),
        sa.Column("slot", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("transaction", ID),
        sa.Column("transaction_at", UtcTime()),
        sa.Column("status_at", UtcTime()),
        sa.ForeignKeyConstraint(["network", "station"], ["stations.network", "stations.id"], ondelete="CASCADE"),
    )
