"""What all tables share."""

from random import SystemRandom
from typing import Any

from sqlalchemy import Column, Double, ForeignKey, ForeignKeyConstraint, Index, MetaData, text
from sqlalchemy.types import TypeEngine

from app.db.types import ID

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(referred_table_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ck": "ck_%(table_name)s_%(constraint_name)s",
    }
)


def required(name: str, kind: TypeEngine[Any] | type[TypeEngine[Any]], **options: Any) -> Column[Any]:
    return Column(name, kind, nullable=False, **options)


def stamp_column() -> Column[Any]:
    """A random number that every write of the row renews, so that a reader can tell whether it has changed."""
    draw = SystemRandom().random
    return Column("stamp", Double, default=lambda: draw(), onupdate=lambda: draw())


def network_column(*, primary_key: bool = False) -> Column[Any]:
    return Column("network", ID, ForeignKey("networks.id", ondelete="CASCADE"), primary_key=primary_key, nullable=False)


def named_in_network() -> tuple[Column[Any], Column[Any]]:
    """The key of something that the caller names."""
    return network_column(primary_key=True), Column("id", ID, primary_key=True)


def refers(column: str, table: str, *, ondelete: str | None = None) -> ForeignKeyConstraint:
    """A reference to something in the same network."""
    return ForeignKeyConstraint(["network", column], [f"{table}.network", f"{table}.id"], ondelete=ondelete)


def index_by(column: str, *then: str, unique: bool = False) -> Index:
    """Within a network. On PostgreSQL it serves only queries that name a value of `column`.

    That server takes a network that it has not counted yet for one row. It would then as soon use this index to find
    a row by its id, and read the whole network.
    """
    given = text(f"{column} IS NOT NULL")
    return Index(None, "network", column, *then, unique=unique, postgresql_where=given)
