"""Quoting and booking leases, one at a time or the best of a batch."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from pydantic import Field
from sqlalchemy import Connection

from app.db.tables import battery_models
from app.errors import ConflictError
from app.fields import Input, Output, example, new_id
from app.leases import decisions, store
from app.leases.pool import Pool, Promise
from app.leases.promises import deadline_of, review
from app.leases.terms import Lease, LeaseSpec, Quote, last_day_of
from app.network.network import Network
from app.store.records import BatchCheck
from solvers.admission.solve import Selection
from solvers.highs import Deadline

MAX_BATCH = 2_000


class Bid(LeaseSpec):
    value: float | None = Field(None, ge=0, le=1e12)
    """What accepting it is worth, in any one unit. Default: packs × days."""


class BatchSpec(Input):
    model_config = example(
        items=[{"first_day": "2030-02-04", "days": 5, "battery_models": ["lfp-50"], "packs": 1, "value": 120}]
    )

    items: list[Bid] = Field(max_length=MAX_BATCH)
    dry_run: bool = False
    """Choose, but book nothing."""
    time_limit_seconds: float = Field(10, ge=0, le=60)
    """When it is reached, the best set found is taken. The network is not locked meanwhile."""


class Verdict(Output):
    accepted: bool
    lease: Lease | None
    """Null in a dry run."""


class BatchOutcome(Output):
    value: float
    optimal: bool
    """False when the time limit came before the proof."""
    bound: float
    """No choice is worth more."""
    items: list[Verdict]
    """In the order asked."""


class Enquiry(NamedTuple):
    """All that a decision needs, so that it can be made after the transaction has ended."""

    network: Network
    pool: Pool
    wishes: list[Promise]


class Choice(NamedTuple):
    wishes: list[Promise]
    pool: Pool  # with those that were chosen
    selection: Selection

    def outcome(self, booked: Sequence[Lease] = ()) -> BatchOutcome:
        chosen, leases = {promise.id for promise in self.pool.booked}, {lease.id: lease for lease in booked}
        return BatchOutcome(
            value=self.selection.value,
            optimal=self.selection.optimal,
            bound=self.selection.bound,
            items=[Verdict(accepted=wish.id in chosen, lease=leases.get(wish.id)) for wish in self.wishes],
        )


def book(tx: Connection, network: Network, spec: LeaseSpec) -> Lease:
    [wish], deadline = _wishes(tx, network, [spec], batch=False), deadline_of(network)
    before = review(tx, network, deadline)
    after = decisions.admitted(before, wish, deadline)
    store.save_pool(tx, network, before, after)
    return store.add(tx, network, after, [spec.customer])[0]


def enquire(tx: Connection, network: Network, specs: Sequence[LeaseSpec], *, batch: bool) -> Enquiry:
    return Enquiry(network, store.load_pool(tx, network), _wishes(tx, network, specs, batch=batch))


def quote(enquiry: Enquiry) -> Quote:
    deadline = deadline_of(enquiry.network)
    return decisions.quote(decisions.settled(enquiry.pool, deadline), enquiry.wishes[0], deadline)


def choose(enquiry: Enquiry, bids: Sequence[Bid], deadline: Deadline) -> Choice:
    values = [bid.packs * bid.days if bid.value is None else bid.value for bid in bids]
    pool = decisions.settled(enquiry.pool, deadline)
    return Choice(enquiry.wishes, *decisions.best_of(pool, enquiry.wishes, values, deadline))


def book_choice(tx: Connection, network: Network, choice: Choice, bids: Sequence[Bid]) -> BatchOutcome:
    """The choice was made without the lock, so its arrangement is only a proposal. It holds unless the pool changed."""
    _wishes(tx, network, bids, batch=True)
    deadline = deadline_of(network)
    before = review(tx, network, deadline)
    proposed = {promise.id: promise.batteries for promise in choice.pool.booked}
    chosen = [(wish, bid) for wish, bid in zip(choice.wishes, bids, strict=True) if wish.id in proposed]
    promises = (*before.booked, *(wish for wish, _ in chosen))
    pool = replace(before, booked=[each._replace(batteries=proposed.get(each.id, each.batteries)) for each in promises])
    holdings = decisions.try_arranging(pool, deadline).holdings
    if holdings is None:
        raise ConflictError(
            "the pool changed while the batch was being chosen, and nothing was booked; send it again",
            reason="pool_changed",
        )
    after = pool.arranged(holdings)
    store.save_pool(tx, network, before, after)
    return choice.outcome(store.add(tx, network, after, [bid.customer for _, bid in chosen]))


def _wishes(tx: Connection, network: Network, specs: Sequence[LeaseSpec], *, batch: bool) -> list[Promise]:
    check, today = BatchCheck(tx, network.id, [], batch=batch), store.today(network)
    check.refers("battery_models", battery_models, [spec.battery_models for spec in specs])
    for index, spec in enumerate(specs):
        if spec.first_day < today:
            check.add(index, "first_day", f"has passed: it is {today} by the network's clock and time zone")
    check.raise_any()
    return [
        Promise(
            id=new_id("lease"),
            first_day=spec.first_day,
            last_day=last_day_of(spec.first_day, spec.days),
            models=list(dict.fromkeys(spec.battery_models)),
            packs=spec.packs,
        )
        for spec in specs
    ]
