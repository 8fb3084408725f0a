"""Can every lease have its packs, the same ones on all its days? Exact, and NP-hard in general.

Section 8 of Sinha and Goteti, "A novel approach for solving a variant of Transportation Problem". Three tests run in
order of cost: the gaps in the present arrangement can say yes, the projection can say no, and the integer program
says either. Every function raises `TimeLimitError` when time runs out before it has an answer.
"""

from bisect import bisect_left
from contextlib import suppress
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers.admission.problem import AdmissionProblem, Holdings, Ints, whole_numbers
from solvers.admission.program import Regrouping
from solvers.admission.projection import Shortage, find_shortages
from solvers.errors import InfeasibleError
from solvers.highs import Deadline, TimeLimitError, satisfy_program, solve_program


class Admission(NamedTuple):
    holdings: Holdings | None  # `None` when no arrangement exists
    shortages: list[Shortage]  # the certificate, when the projection refused
    decided_by: Literal["gaps", "projection", "program"]


class Selection(NamedTuple):
    holdings: Holdings
    value: float
    bound: float  # no choice is worth more
    optimal: bool


def admit(
    problem: AdmissionProblem, present: Holdings | None = None, *, time_limit_seconds: float | None = None
) -> Admission:
    """An arrangement for all leases, close to `present`, which may be partial or no longer valid."""
    deadline = Deadline(time_limit_seconds)
    holdings = _fill_gaps(problem, problem.sound_part(present), problem.lease_packs)
    lacking = problem.held(holdings) < problem.lease_packs
    if not lacking.any():
        return Admission(_checked(problem, holdings, problem.lease_packs), [], "gaps")

    # The other leases have their packs, so any broken inequality involves one of these.
    first_day, end = int(problem.lease_first_day[lacking].min()), int(problem.lease_end[lacking].max())
    if shortages := find_shortages(problem, first_day, end):
        return Admission(None, shortages, "projection")

    regrouping = Regrouping(problem, holdings)
    x = satisfy_program(regrouping.exact_program(), deadline)
    if x is None:
        return Admission(None, [], "program")
    return Admission(_checked(problem, regrouping.arrangement(x), problem.lease_packs), [], "program")


def select_leases(
    problem: AdmissionProblem,
    value: ArrayLike,
    optional: ArrayLike,
    present: Holdings | None = None,
    *,
    time_limit_seconds: float | None = None,
) -> Selection:
    """The most valuable set of the `optional` leases that fits beside all others. Each gets all its packs or none."""
    may_go = np.broadcast_to(np.asarray(optional, dtype=bool), problem.lease_packs.shape)
    return _choose(problem, problem.lease_packs, may_go.astype(np.int64), value, present, time_limit_seconds)


def fill_leases(
    problem: AdmissionProblem,
    pack_value: ArrayLike,
    least: ArrayLike,
    present: Holdings | None = None,
    *,
    time_limit_seconds: float | None = None,
) -> Selection:
    """Give each lease from `least` to all of its packs, so that those above `least` are worth the most."""
    steps = whole_numbers("lease_packs − least", problem.lease_packs - whole_numbers("least", least))
    return _choose(problem, np.ones_like(steps), steps, pack_value, present, time_limit_seconds)


def most_packs(
    problem: AdmissionProblem, lease: int, present: Holdings | None = None, *, time_limit_seconds: float | None = None
) -> int:
    """The most packs that `lease` could have beside the others, even if it asks for fewer."""
    deadline = Deadline(time_limit_seconds)
    packs = problem.lease_packs.copy()
    packs[lease] = len(problem.pack_model) + 1
    greedy = replace(problem, lease_packs=packs)
    present = _fill_gaps(greedy, greedy.sound_part(present), packs)
    fits, too_many = 0, int(packs[lease])
    while too_many - fits > 1:
        packs[lease] = (fits + too_many) // 2
        found = admit(replace(problem, lease_packs=packs), present, time_limit_seconds=deadline.seconds_left)
        if found.holdings is None:
            excess = max((short.wanted - short.available for short in found.shortages), default=1)
            too_many = int(packs[lease]) - excess + 1
        else:
            fits, present = int(packs[lease]), found.holdings
    return fits


def earliest_start(
    problem: AdmissionProblem, lease: int, present: Holdings | None = None, *, time_limit_seconds: float | None = None
) -> int | None:
    """The first day, from its own on, on which `lease` could begin beside the others; `None` if it never can."""
    deadline = Deadline(time_limit_seconds)
    first_days = problem.lease_first_day.copy()
    worth_trying = int(first_days[lease])
    # A lease that fits can move a day earlier unless a pack has just come free, so only such days can be the first.
    others_end = np.delete(problem.lease_end, lease)
    for day in np.unique(np.concatenate([[worth_trying], others_end, problem.runs.first_day])).tolist():
        if day < worth_trying:
            continue
        first_days[lease] = day
        found = admit(replace(problem, lease_first_day=first_days), present, time_limit_seconds=deadline.seconds_left)
        if found.holdings is not None:
            return int(day)
        if not deadline.seconds_left:
            raise TimeLimitError
        for short in found.shortages:  # later starts that still span it fail in the same way
            worth_trying = max(worth_trying, short.first_day + (1 if short.throughout else short.days))
    return None


def blocked_days(
    problem: AdmissionProblem, lease: int, present: Holdings | None = None, *, time_limit_seconds: float | None = None
) -> range:
    """For a lease that does not fit beside the others: days of it that alone would not, none of them needlessly.

    This explains a refusal that the projection cannot. At the time limit the answer is still true, only longer.
    """
    deadline = Deadline(time_limit_seconds)

    def is_blocked(days: range) -> bool:
        first_days, lengths = problem.lease_first_day.copy(), problem.lease_days.copy()
        first_days[lease], lengths[lease] = days.start, len(days)
        shorter = replace(problem, lease_first_day=first_days, lease_days=lengths)
        return admit(shorter, present, time_limit_seconds=deadline.seconds_left).holdings is None

    days = range(problem.lease_first_day[lease], problem.lease_end[lease])
    with suppress(TimeLimitError):
        days = days[: bisect_left(range(len(days) - 1), True, key=lambda last: is_blocked(days[: last + 1])) + 1]
        days = days[bisect_left(range(1, len(days)), True, key=lambda first: not is_blocked(days[first:])) :]
    return days


def _choose(
    problem: AdmissionProblem,
    step: Ints,
    steps: Ints,
    value: ArrayLike,
    present: Holdings | None,
    time_limit_seconds: float | None,
) -> Selection:
    deadline = Deadline(time_limit_seconds)
    step_value: NDArray[np.float64] = np.broadcast_to(np.asarray(value, dtype=np.float64), steps.shape)
    if not ((step_value >= 0) & (step_value <= 1e15)).all():
        raise ValueError("values must be numbers from 0 to 1e15")
    everything = float(step_value @ steps)

    # Start from a greedy choice, the dearest pack-days first, so that a time limit still leaves a fair answer.
    least = problem.lease_packs - step * steps
    sound = problem.sound_part(present)
    holdings = _fill_gaps(problem, sound, least)
    order = np.argsort(-step_value / (step.clip(1) * problem.lease_days), kind="stable")
    holdings = _fill_gaps(problem, holdings, problem.lease_packs, order, step)
    if (problem.held(holdings) == problem.lease_packs).all():
        return Selection(_checked(problem, holdings, problem.lease_packs), everything, everything, optimal=True)

    regrouping = Regrouping(problem, holdings)
    program, start = regrouping.choice_program(step, steps, step_value)
    solution = solve_program(program, deadline, start=start)
    if solution is None:
        raise InfeasibleError("the packs that must be given do not fit")
    forgone = solution.x[len(solution.x) - len(steps) :]
    packs = problem.lease_packs - step * forgone
    holdings = regrouping.arrangement(solution.x)
    try:  # that program moves packs freely; the same counts can usually be had with few moves
        calmer = admit(replace(problem, lease_packs=packs), sound, time_limit_seconds=deadline.seconds_left).holdings
    except TimeLimitError:
        calmer = None
    total = float(step_value @ (steps - forgone))
    bound = total if solution.optimal else max(everything - solution.bound, total)
    return Selection(_checked(problem, calmer or holdings, packs), total, bound, solution.optimal)


def _fill_gaps(
    problem: AdmissionProblem, holdings: Holdings, wanted: Ints, order: Ints | None = None, step: Ints | None = None
) -> Holdings:
    """Top leases up towards `wanted`, in multiples of `step`, with packs that are idle as things stand.

    The tightest gaps go first, which leaves long stretches for long leases.
    """
    runs, first_day, end = problem.runs, problem.lease_first_day, problem.lease_end
    lacking = wanted - problem.held(holdings)
    order = np.argsort(first_day, kind="stable") if order is None else order
    held_run = problem.run_of(holdings)
    for lease in order[lacking[order] > 0]:
        idle_from, idle_until = runs.first_day.copy(), runs.end.copy()
        earlier = first_day[holdings.lease] <= first_day[lease]
        np.maximum.at(idle_from, held_run[earlier], end[holdings.lease[earlier]])
        np.minimum.at(idle_until, held_run[~earlier], first_day[holdings.lease[~earlier]])
        accepted = problem.lease_models[lease, runs.model]
        gaps = np.flatnonzero(accepted & (idle_from <= first_day[lease]) & (idle_until >= end[lease]))
        gaps = gaps[np.argsort((idle_until - idle_from)[gaps], kind="stable")[: lacking[lease]]]
        if step is None or (lacking[lease] - len(gaps)) % step[lease] == 0:
            holdings = holdings.plus(Holdings(np.full(len(gaps), lease), runs.pack[gaps]))
            held_run = np.concatenate([held_run, gaps])
    return holdings


def _checked(problem: AdmissionProblem, holdings: Holdings, packs: Ints) -> Holdings:
    sound = problem.sound_part(holdings)
    if len(sound.lease) != len(holdings.lease) or (problem.held(sound) != packs).any():
        raise RuntimeError("the arrangement that was found breaks a rule")
    return sound
