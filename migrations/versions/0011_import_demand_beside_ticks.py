"""Import demand beside ticks"""

from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    with op.batch_alter_table("demand_history") as history:
        history.drop_constraint(op.f("fk_demand_history_networks"), type_="foreignkey")
