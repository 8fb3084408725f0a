"""What all kinds of reading share."""

from collections.abc import Collection
from typing import Generic, NamedTuple

from sqlalchemy import Table

from app.errors import FieldProblem
from app.network.network import Network
from app.network.telemetry import Kind, Receipt
from app.store import records


class Sent(NamedTuple, Generic[Kind]):
    """A reading, with its place in the call that brought it and that call's receipt."""

    reading: Kind
    place: int
    receipt: Receipt

    def reject(self, table: Table, field: str, message: str) -> None:
        self.receipt.reject(FieldProblem(f"{table.name}[{self.place}].{field}", message), self.reading.id)

    def leave_out(self, table: Table, field: str, message: str, part_id: str) -> None:
        """Reject a part, and keep the rest of the reading."""
        self.receipt.reject(FieldProblem(f"{table.name}[{self.place}].{field}", message), part_id)
        self.receipt.accepted += 1


def sound(
    network: Network, table: Table, readings: list[Sent[Kind]], known: Collection[str | None]
) -> list[Sent[Kind]]:
    """Reject readings of something unknown, or from the future, and give the others."""
    kept, latest = [], network.latest_believed
    for sent in readings:
        if sent.reading.id not in known:
            sent.reject(table, "id", records.unknown(table, sent.reading.id))
        elif sent.reading.at > latest:
            sent.reject(table, "at", str(network.too_far_ahead(sent.reading.at)))
        else:
            kept.append(sent)
    return kept
