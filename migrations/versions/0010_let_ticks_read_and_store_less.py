"""Let ticks read and store less"""

import json
from collections import Counter, defaultdict

import sqlalchemy as sa
from alembic import op

from app.db.types import DOCUMENT, ID

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.add_column("tick_inputs", sa.Column("chain", ID))
    op.add_column("tick_inputs", sa.Column("link", sa.Integer()))
    op.create_index(op.f("ix_tick_inputs_chain_link"), "tick_inputs", ["chain", "link"], unique=True)
    op.add_column("forecasts", sa.Column("stamp", sa.Double()))

    kinds = op.create_table(
        "vehicle_kinds",
        sa.Column("network", ID, nullable=False),
        sa.Column("counts", DOCUMENT, nullable=False),
        sa.ForeignKeyConstraint(
            ["network"], ["networks.id"], name=op.f("fk_vehicle_kinds_networks"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("network", name=op.f("pk_vehicle_kinds")),
    )
    fleets: dict[str, Counter[tuple[frozenset[str], int]]] = defaultdict(Counter)
    query = "SELECT network, CAST(battery_models AS text), packs_per_swap, count(*) FROM vehicles GROUP BY 1, 2, 3"
    for network, models, packs_per_swap, count in op.get_bind().execute(sa.text(query)).all():
        fleets[network][frozenset(json.loads(models)), packs_per_swap] += count
    for network, fleet in fleets.items():
        counts = [[sorted(models), packs_per_swap, count] for (models, packs_per_swap), count in fleet.items()]
        op.get_bind().execute(kinds.insert().values(network=network, counts=counts))
