"""Decisions about a pool. None touches the database, so those that book nothing can run outside its lock."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from app.errors import ConflictError, UnavailableError
from app.leases.pool import Pool, Promise
from app.leases.terms import Quote, Shortage
from solvers.admission import solve as admission
from solvers.admission.problem import Ints
from solvers.admission.program import TooLargeProblemError
from solvers.admission.solve import Admission, Selection
from solvers.highs import Deadline, TimeLimitError

_UNDECIDED = (TimeLimitError, TooLargeProblemError)
_MAX_SHORTAGES = 100
_EXPLAINING_SECONDS = 0.5  # the answer is known by then, and other writers wait


@contextmanager
def _deciding() -> Iterator[None]:
    try:
        yield
    except TimeLimitError:
        raise UnavailableError(
            "the time limit came before the answer. This is not a refusal, and nothing has changed; "
            "try again, or raise the network's lease_solve_seconds",
            reason="time_limit",
        ) from None
    except TooLargeProblemError as error:
        raise UnavailableError(f"{error}. This is not a refusal, and nothing has changed", reason="too_large") from None


def try_arranging(pool: Pool, deadline: Deadline) -> Admission:
    with _deciding():
        return admission.admit(pool.problem, pool.present, time_limit_seconds=deadline.seconds_left)


def admitted(pool: Pool, wish: Promise, deadline: Deadline) -> Pool:
    """The pool with `wish` as its last booked lease and packs for all, or a refusal that says what is short."""
    pool = pool.adding(wish)
    found = try_arranging(pool, deadline)
    if found.holdings is None:
        raise refusal("there are not enough packs", _why_not(pool, found, deadline))
    if cautious := pool.if_overdue_stay_out():  # nobody is left to wait for an overdue pack without need
        with suppress(UnavailableError):
            return pool.arranged(try_arranging(cautious, deadline).holdings or found.holdings)
    return pool.arranged(found.holdings)


def refusal(detail: str, shortages: Sequence[Shortage], **extra: object) -> ConflictError:
    if shortages:
        detail += ": " + "; ".join(map(str, shortages[:3])) + "; and on other days" * (len(shortages) > 3)
    listed = [shortage.model_dump(mode="json") for shortage in shortages]
    return ConflictError(detail, **{"reason": "not_enough_packs", "shortages": listed} | extra)


def shortages_of(pool: Pool, found: Admission) -> list[Shortage]:
    return [
        Shortage(
            kind="throughout" if short.throughout else "each_day",
            first_day=pool.day(short.first_day),
            last_day=pool.day(short.first_day + short.days - 1),
            battery_models=[pool.models[model] for model in short.models],
            packs_wanted=short.wanted,
            packs_available=short.available,
        )
        for short in found.shortages[:_MAX_SHORTAGES]
    ]


def _why_not(pool: Pool, found: Admission, deadline: Deadline) -> list[Shortage]:
    """For a pool whose last lease does not fit."""
    if found.shortages:
        return shortages_of(pool, found)
    seconds = min(deadline.seconds_left, _EXPLAINING_SECONDS)
    days = admission.blocked_days(pool.problem, len(pool.booked) - 1, pool.present, time_limit_seconds=seconds)
    shortage = Shortage(
        kind="arrangement",
        first_day=pool.day(days[0]),
        last_day=pool.day(days[-1]),
        battery_models=sorted(pool.booked[-1].models),
        packs_wanted=None,
        packs_available=None,
    )
    return [shortage]


def quote(pool: Pool, wish: Promise, deadline: Deadline) -> Quote:
    pool, lease = pool.adding(wish), len(pool.booked)
    found = try_arranging(pool, deadline)
    available = found.holdings is not None
    answer = Quote(
        available=available,
        shortages=[] if available else _why_not(pool, found, deadline),
        most_packs=None,
        earliest_first_day=wish.first_day if available else None,
        counts_on_overdue_packs=available and _counts_on_overdue_packs(pool, deadline),
        complete=False,
    )
    with suppress(*_UNDECIDED):
        problem, present = pool.problem, pool.present
        answer.most_packs = admission.most_packs(problem, lease, present, time_limit_seconds=deadline.seconds_left)
        if not available:
            day = admission.earliest_start(problem, lease, present, time_limit_seconds=deadline.seconds_left)
            answer.earliest_first_day = None if day is None else pool.day(day)
        answer.complete = True
    return answer


def _counts_on_overdue_packs(pool: Pool, deadline: Deadline) -> bool:
    """Whether the last lease would be short, or leave another short, if no overdue pack came back. In doubt, yes."""
    if (cautious := pool.if_overdue_stay_out()) is None:
        return False
    *others, wish = cautious.booked
    kept = _filled(replace(cautious, booked=others), np.zeros(len(others), np.int64), deadline) if others else None
    with suppress(UnavailableError):
        return try_arranging(kept.adding(wish) if kept else cautious, deadline).holdings is None
    return True


def best_of(
    pool: Pool, wishes: Sequence[Promise], values: Sequence[float], deadline: Deadline
) -> tuple[Pool, Selection]:
    """The pool with the most valuable set of `wishes` that fits."""
    promised = len(pool.booked)
    pool = pool.adding(*wishes)
    with _deciding():
        chosen = admission.select_leases(
            pool.problem,
            np.concatenate([np.zeros(promised), values]),
            np.arange(len(pool.booked)) >= promised,
            pool.present,
            time_limit_seconds=deadline.seconds_left,
        )
    booked = pool.arranged(chosen.holdings).booked
    return replace(pool, booked=[*booked[:promised], *(each for each in booked[promised:] if each.batteries)]), chosen


def settled(pool: Pool, deadline: Deadline, *, force: bool = False, restore: bool = False) -> Pool:
    """The pool made consistent: packs rearranged to keep every promise, or else as few lacking as can be.

    Leases that lacked packs before are topped up if `restore` says that some may have come free, and once a day.
    Without `force`, running out of time is an error and not a reason to take packs away.
    """
    out = [promise._replace(lacking=_unfit(pool, promise)) for promise in pool.out]
    if out != list(pool.out):
        pool = replace(pool, out=out)
    short = pool.short
    sound = pool.problem.sound_part(pool.present)
    if len(sound.lease) < pool.problem.lease_packs.sum():
        try:
            holdings = try_arranging(pool, deadline).holdings
        except UnavailableError:
            if not force:
                raise
            holdings = None
        pool = (
            _filled(pool, np.zeros(len(pool.booked), np.int64), deadline)
            if holdings is None
            else pool.arranged(holdings)
        )
    elif not short:
        return pool
    if short and (restore or any(promise.reviewed_on != pool.today for promise in short)):
        pool = _topped_up(pool, deadline)
    return replace(
        pool, booked=[each._replace(reviewed_on=pool.today) if each.lacking else each for each in pool.booked]
    )


def _topped_up(pool: Pool, deadline: Deadline) -> Pool:
    """Those who lack packs get what is free, and what was promised to anyone who booked while they were waiting."""
    waiting, least = {promise.id for promise in pool.short}, pool.problem.lease_packs
    earlier = replace(pool, booked=[each for each in pool.booked if waiting.isdisjoint(each.yields_to or ())])
    if len(earlier.booked) < len(pool.booked):
        served = _filled(_whole(earlier), earlier.problem.lease_packs, deadline)
        if served.problem.lease_packs.sum() > earlier.problem.lease_packs.sum():
            first = {promise.id: promise for promise in served.booked}
            pool = replace(pool, booked=[first.get(promise.id, promise) for promise in pool.booked])
            least = pool.problem.lease_packs * [promise.id in first for promise in pool.booked]
    return _filled(_whole(pool), least, deadline)


def _whole(pool: Pool) -> Pool:
    return replace(pool, booked=[promise._replace(lacking=0) for promise in pool.booked])


def _filled(pool: Pool, least: Ints, deadline: Deadline) -> Pool:
    """As many packs as possible above `least`; among equals, those who booked first get them."""
    count = len(pool.booked)
    pack_value = 100 * count + np.arange(count, 0, -1)
    try:
        found = admission.fill_leases(
            pool.problem, pack_value, least, pool.present, time_limit_seconds=deadline.seconds_left
        )
    except _UNDECIDED:
        return pool.arranged(pool.problem.sound_part(pool.present))
    return pool.arranged(found.holdings)


def _unfit(pool: Pool, promise: Promise) -> int:
    """How many of the packs that are out with a lease are gone, faulty, or due for maintenance before it ends."""
    due = {window.battery for window in pool.in_maintenance(promise.batteries, pool.today, promise.last_day)}
    return sum(pack in due or pool.model_of.get(pack) not in promise.models for pack in promise.batteries)
