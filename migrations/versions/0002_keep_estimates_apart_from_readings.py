"""Keep estimates apart from readings, and counted packs like named ones"""

import sqlalchemy as sa
from alembic import op

from app.db.types import DOCUMENT, ID, UtcTime

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("stations", sa.Column("settled_at", UtcTime()))
    op.add_column("batteries", sa.Column("located_at", UtcTime()))
    op.add_column("batteries", sa.Column("estimated_soc_percent", sa.Double()))
    op.add_column("station_messages", sa.Column("vehicle", ID))
    op.execute(
        "UPDATE station_messages SET vehicle = holder.id FROM vehicles AS holder"
        " WHERE holder.network = station_messages.network AND lower(holder.id_token) = station_messages.id_token"
    )

    op.alter_column("station_counts", "ready_at", new_column_name="packs")
    keys = [sa.column(name) for name in ("network", "station", "model")]
    counts = sa.table("station_counts", *keys, sa.column("counted_at", UtcTime()), sa.column("packs", DOCUMENT))
    for row in op.get_bind().execute(sa.select(counts)).all():
        # Only when each pack is ready was kept. As "full from then on", it stays ready at exactly that time.
        packs = [[100, ready_at, row.counted_at.timestamp()] for ready_at in row.packs]
        its_own = counts.update().filter_by(network=row.network, station=row.station, model=row.model)
        op.get_bind().execute(its_own.values(packs=packs))
