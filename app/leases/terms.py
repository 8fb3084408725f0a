"""What customers ask for, and what they are told."""

from datetime import date, datetime, timedelta
from typing import Annotated, Literal

from pydantic import Field

from app.fields import Day, Id, Input, Output, Text, Whole, example

MAX_DAYS = 3660
MAX_PACKS = 10_000

Days = Annotated[Whole, Field(ge=1, le=MAX_DAYS)]
Status = Literal["booked", "active", "overdue", "returned", "cancelled", "lapsed"]


def last_day_of(first_day: date, days: int) -> date:
    return first_day + timedelta(days - 1)


def days_from(first_day: date, last_day: date) -> int:
    """Counting both."""
    return (last_day - first_day).days + 1


class LeaseSpec(Input):
    model_config = example(first_day="2030-02-04", days=5, battery_models=["lfp-50"], packs=1)

    first_day: Day
    days: Days
    battery_models: list[Id] = Field(min_length=1, max_length=100)
    """Any mix of these will do."""
    packs: Annotated[Whole, Field(ge=1, le=MAX_PACKS)]
    customer: Text | None = None


class Lease(Output):
    id: str
    status: Status
    """`overdue` is active past its last day; `lapsed` was never handed over."""
    customer: str | None
    first_day: date
    last_day: date
    days: int
    battery_models: list[str]
    packs: int
    batteries: list[str]
    """Until the hand-over, these may change to make room for others."""
    returned_batteries: list[str]
    overdue_batteries: list[str] = []
    """Of a booked lease's `batteries`, those that are still out with an overdue lease."""
    at_risk: bool
    """A forced change or an overdue return has broken the promise."""
    packs_lacking: int
    created_at: datetime
    handed_over_at: datetime | None
    ended_at: datetime | None


class Shortage(Output):
    kind: Literal["each_day", "throughout", "arrangement"]
    """Too few packs on each of these days; too few that are free on all of them; or enough by every count, but no
    way to share them out so that each lease keeps its own."""
    first_day: date
    last_day: date
    battery_models: list[str]
    packs_wanted: int | None
    """By the leases that accept nothing but these models, the one asked about among them."""
    packs_available: int | None

    def __str__(self) -> str:
        models = " or ".join(map(repr, self.battery_models[:5])) + " or others" * (len(self.battery_models) > 5)
        days = (
            f"on {self.first_day}" if self.first_day == self.last_day else f"from {self.first_day} to {self.last_day}"
        )
        if self.kind == "arrangement":
            return f"{days}, no arrangement of the packs of {models} lets every lease keep the same ones"
        throughout = " throughout" * (self.kind == "throughout")
        return f"{days}, packs of {models}{throughout}: {self.packs_wanted} wanted, {self.packs_available} available"


class Quote(Output):
    available: bool
    shortages: list[Shortage]
    most_packs: int | None
    """The most that these days and models allow."""
    earliest_first_day: date | None
    """The first start, from the one asked for, at which the whole lease fits. Null if none does."""
    counts_on_overdue_packs: bool
    """It fits only if overdue packs come back: until then, it or an earlier lease has none to take their place."""
    complete: bool
    """False when the time limit came first; a null above then means not known."""
