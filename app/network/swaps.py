"""Swaps, as they are reported and as they are kept."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, Field
from pydantic.json_schema import SkipJsonSchema

from app.fields import Id, Input, Named, Output, Percent, Time, example

MAX_PACKS = 16


class ReturnedPack(Named):
    soc_percent: Percent | None = None
    """Default: the vehicle's last reading before the swap."""
    model: Id | None = None
    """Registers a pack that is not known yet."""


class Completion(Input):
    model_config = example(issued=["pack-1"], returned=[{"id": "pack-9", "soc_percent": 16, "model": "lfp-50"}])

    at: Time | None = None
    """The swap's end. Default: now."""
    started_at: Time | None = None
    """Default: one swap earlier."""
    station: Id | None = None
    """Default: where the issued packs were, or else where the vehicle was sent."""
    issued: Annotated[list[Id], Field(max_length=MAX_PACKS)] | None = None
    """Default: the packs that were ready first."""
    returned: Annotated[list[ReturnedPack], Field(max_length=MAX_PACKS)] | None = None
    """Default: the packs known to be on the vehicle."""


class SwapSpec(Completion):
    model_config = example(station="futian", vehicle="taxi-2")

    vehicle: Id | None = None
    """Null for a vehicle that is not registered."""


class GuessedPack(NamedTuple):
    """One that was moved by a guess, as it was before."""

    id: str
    was_at_station: bool  # else on the vehicle
    soc_percent: float
    placed_at: float
    located_at: float


class Guesses(BaseModel):
    """What a swap's report left out, kept so that a better report can put it right."""

    issued: bool
    returned: bool
    returned_soc_percent: float
    packs: list[GuessedPack]


class Swap(Output):
    id: str
    station: str
    vehicle: str | None
    request: str | None
    """Null for a walk-in."""
    planned_station: str | None
    battery_model: str | None
    packs: int
    started_at: datetime
    ended_at: datetime
    issued: list[str]
    returned: list[dict[str, Any]]
    """Each with `id` and `soc_percent`."""
    guesses: SkipJsonSchema[Guesses | None] = Field(default=None, exclude=True)

    @property
    def returned_ids(self) -> list[str]:
        return [pack["id"] for pack in self.returned]

    def named_packs(self) -> tuple[list[str] | None, list[ReturnedPack] | None]:
        """The issued and the returned, as they were reported."""
        returned = [ReturnedPack(**pack) for pack in self.returned]
        guessed = self.guesses
        return None if guessed and guessed.issued else self.issued, None if guessed and guessed.returned else returned

    def with_packs(self, issued: Sequence[str], returned: Sequence[ReturnedPack]) -> Swap:
        all_issued = list(dict.fromkeys([*self.issued, *issued]))
        entries = [*self.returned, *(pack.model_dump(include={"id", "soc_percent"}) for pack in returned)]
        changes = {"issued": all_issued, "returned": list({entry["id"]: entry for entry in entries}.values())}
        return self.model_copy(update=changes | {"packs": max(self.packs, len(all_issued))})
