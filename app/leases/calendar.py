"""The days ahead: what can still be promised of each model, and what each pack will be doing."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import date
from typing import Literal

import numpy as np

from app.db.paging import Page, Paging, cursor_after
from app.errors import InvalidInputError
from app.fields import Output
from app.leases.pool import Pool
from app.leases.terms import last_day_of
from solvers.admission.projection import room_by_day

MAX_DAYS = 366


class ModelDays(Output):
    """Each list has a number for each day. `leased`, `in_maintenance` and `free` add up to `packs`."""

    battery_model: str
    packs: int
    leased: list[int]
    in_maintenance: list[int]
    free: list[int]
    """Idle as the packs are arranged now: a lease of that one day is sure to get this many."""
    at_most: list[int]
    """No rearranging can free more. Between the two, and for a run of days, ask for a quote."""


class Calendar(Output):
    today: date
    days: list[date]
    items: list[ModelDays]
    leases_at_risk: list[int]
    """On each day, the leases that lack packs."""


class Span(Output):
    kind: Literal["booked", "active", "overdue", "maintenance"]
    id: str
    """Of the lease or the maintenance window."""
    first_day: date
    last_day: date
    """For an overdue lease, today."""
    at_risk: bool = False


class PackDays(Output):
    battery: str
    battery_model: str
    spans: list[Span]


def by_model(pool: Pool, first_day: date | None, days: int) -> Calendar:
    first_day, last_day = _period(pool, first_day, days)

    def columns(first: date, last: date) -> slice:
        return slice(max((first - first_day).days, 0), max((last - first_day).days + 1, 0))

    row_of = {pack: row for row, pack in enumerate(pool.model_of)}
    leased, serviced = np.zeros((2, len(row_of), days), bool)
    for pack, span in _spans(pool, first_day, last_day):
        (serviced if span.kind == "maintenance" else leased)[row_of[pack], columns(span.first_day, span.last_day)] = 1
    at_risk = np.zeros(days, np.int64)
    for promise in (*pool.booked, *pool.out):
        at_risk[columns(promise.first_day, pool.last_day_out(promise))] += promise.lacking > 0

    start = (first_day - pool.today).days
    room = room_by_day(pool.problem, start, start + days) if pool.models else np.zeros((0, days))
    items = []
    for number, model in enumerate(pool.models):
        own = pool.problem.pack_model == number
        items.append(
            ModelDays(
                battery_model=model,
                packs=int(own.sum()),
                leased=leased[own].sum(axis=0).tolist(),
                in_maintenance=(serviced & ~leased)[own].sum(axis=0).tolist(),
                free=(~serviced & ~leased)[own].sum(axis=0).tolist(),
                at_most=room[number].tolist(),
            )
        )
    all_days = [pool.day(start + offset) for offset in range(days)]
    return Calendar(today=pool.today, days=all_days, items=items, leases_at_risk=at_risk.tolist())


def by_pack(pool: Pool, first_day: date | None, days: int, paging: Paging, model: str | None) -> Page[PackDays]:
    packs = [pack for pack, own in pool.model_of.items() if model in (None, own)]
    packs = packs[bisect_right(packs, paging.after_id() or "") :]
    shown = {
        pack: PackDays(battery=pack, battery_model=pool.model_of[pack], spans=[]) for pack in packs[: paging.limit]
    }
    for pack, span in sorted(_spans(pool, *_period(pool, first_day, days)), key=lambda each: each[1].first_day):
        if pack in shown:
            shown[pack].spans.append(span)
    cursor = cursor_after(packs[paging.limit - 1]) if len(packs) > paging.limit else None
    return Page(items=list(shown.values()), next_cursor=cursor)


def _period(pool: Pool, first_day: date | None, days: int) -> tuple[date, date]:
    first_day = first_day or pool.today
    if first_day < pool.today:
        raise InvalidInputError.at("first_day", f"the calendar begins today, {pool.today}; past leases are in the list")
    return first_day, last_day_of(first_day, days)


def _spans(pool: Pool, first_day: date, last_day: date) -> Iterator[tuple[str, Span]]:
    """Those that touch the period, with their own days, which may reach beyond it."""
    for window in pool.in_maintenance(pool.model_of, first_day, last_day):
        yield (
            window.battery,
            Span(kind="maintenance", id=window.id, first_day=window.first_day, last_day=window.last_day),
        )
    for promises, is_out in ((pool.booked, False), (pool.out, True)):
        for promise in promises:
            until = pool.last_day_out(promise)
            if promise.first_day <= last_day and until >= first_day:
                span = Span(
                    kind="overdue" if until > promise.last_day else "active" if is_out else "booked",
                    id=promise.id,
                    first_day=promise.first_day,
                    last_day=until,
                    at_risk=promise.lacking > 0,
                )
                yield from ((pack, span) for pack in promise.batteries if pack in pool.model_of)
