"""Exact admission as an integer program over groups of packs, and the way from its counts back to single packs.

The paper's model (12) pools all packs that have maintenance, and so admits leases that no single pack could serve.
Here a *group* is the free runs of one model that end together. The program has an integer count for each lease and
each group that outlasts it, and on each day keeps a group's counts within the runs that have begun. That is exact:
hand out a group's runs in order of first day, and the constraint on that day says that enough are idle, while any
idle one lasts long enough.

The variables are changes to the present arrangement, so the simplex method starts a few pivots from the answer, and
most leases keep their packs.
"""

import numpy as np
import scipy  # loads scipy.sparse on first use
from numpy.typing import NDArray

from solvers.admission.problem import AdmissionProblem, Holdings, Ints
from solvers.highs import Program

MAX_ENTRIES = 20_000_000


class TooLargeProblemError(ValueError):
    def __init__(self) -> None:
        super().__init__(f"rearranging these leases needs a program of more than {MAX_ENTRIES:,} entries")


class Regrouping:
    """Variables, in order: packs that a lease gains in a group; packs that it gives up there; steps that it forgoes."""

    def __init__(self, problem: AdmissionProblem, present: Holdings) -> None:
        self._problem, self._present = problem, present
        runs, ends = problem.runs, np.unique(problem.lease_end)
        # Runs that outlast the same leases end together, for all that matters.
        keys = runs.model * (len(ends) + 1) + np.searchsorted(ends, runs.end, side="right")
        _, sample, self._run_group = np.unique(keys, return_index=True, return_inverse=True)
        self._groups = len(sample)
        if len(problem.lease_packs) * self._groups > 10 * MAX_ENTRIES:
            raise TooLargeProblemError

        # A group's load rises only on a lease's first day, so only those days need a row.
        days = np.unique(problem.lease_first_day)
        self._first_row, self._end_row = np.searchsorted(days, [problem.lease_first_day, problem.lease_end])
        begun = np.zeros((self._groups, len(days) + 1))
        np.add.at(begun, (self._run_group, np.searchsorted(days, runs.first_day)), 1)
        self._capacity = begun.cumsum(axis=1)[:, :-1]

        fits = problem.lease_models[:, runs.model[sample]] & (problem.lease_end[:, None] <= runs.end[sample])
        self._lease, self._group = np.nonzero(fits & (self._capacity > 0).T[self._first_row])
        self._present_run = problem.run_of(present)
        pair = np.searchsorted(
            self._lease * self._groups + self._group, present.lease * self._groups + self._run_group[self._present_run]
        )
        self._held = np.bincount(pair, minlength=len(self._lease))
        self._holding = np.flatnonzero(self._held)

    def exact_program(self) -> Program:
        """Every lease gets all its packs. The cost counts those that change group."""
        nothing = np.zeros(len(self._problem.lease_packs), np.int64)
        return self._program(1.0, nothing, nothing, nothing.astype(np.float64))

    def choice_program(self, step: Ints, steps: Ints, step_value: NDArray[np.float64]) -> tuple[Program, Ints | None]:
        """A lease may forgo `step` packs up to `steps` times, at `step_value` each. Also a start, if one is known."""
        program = self._program(0.0, step, steps, step_value)
        lacking = self._problem.lease_packs - self._problem.held(self._present)
        start = np.concatenate([np.zeros(len(self._lease) + len(self._holding), np.int64), lacking // step.clip(1)])
        return program, start if program.allows(start) else None

    def _program(self, move_cost: float, step: Ints, steps: Ints, step_value: NDArray[np.float64]) -> Program:
        problem, leases = self._problem, len(self._problem.lease_packs)
        pair = np.concatenate([np.arange(len(self._lease)), self._holding])
        sign = np.concatenate([np.ones(len(self._lease)), -np.ones(len(self._holding))])
        lease, length = self._lease[pair], (self._end_row - self._first_row)[self._lease[pair]]
        if length.sum() > MAX_ENTRIES:
            raise TooLargeProblemError

        column = np.repeat(np.arange(len(pair)), length)
        first_row = self._group[pair] * self._capacity.shape[1] + self._first_row[lease]
        row = np.arange(len(column)) + (first_row - (length.cumsum() - length))[column]
        present_load = np.bincount(row, (self._held[pair] * (sign > 0))[column], minlength=self._capacity.size)
        lacking = (problem.lease_packs - problem.held(self._present)).astype(np.float64)
        entries = (
            np.concatenate([sign, step.astype(np.float64), sign[column]]),
            (
                np.concatenate([lease, np.arange(leases), leases + row]),
                np.concatenate([np.arange(len(pair) + leases), column]),
            ),
        )
        matrix = scipy.sparse.csr_array(entries, shape=(leases + self._capacity.size, len(pair) + leases))
        matrix.eliminate_zeros()
        return Program(
            cost=np.concatenate([move_cost * (sign > 0), step_value]),
            matrix=matrix,
            row_lower=np.concatenate([lacking, np.full(self._capacity.size, -np.inf)]),
            row_upper=np.concatenate([lacking, self._capacity.ravel() - present_load]),
            upper=np.concatenate(
                [problem.lease_packs[self._lease] - self._held, self._held[self._holding], steps], dtype=np.float64
            ),
        )

    def arrangement(self, x: Ints) -> Holdings:
        """Single packs for a solution of either program."""
        count = self._held + x[: len(self._lease)]
        count[self._holding] -= x[len(self._lease) : len(self._lease) + len(self._holding)]
        changed = np.unique(self._group[count != self._held])
        holdings = self._present.where(~np.isin(self._run_group[self._present_run], changed))
        for group in changed:
            pairs = np.flatnonzero((self._group == group) & (count > 0))
            holdings = holdings.plus(self._colour(group, self._lease[pairs], count[pairs]))
        return holdings

    def _colour(self, group: int, leases: Ints, counts: Ints) -> Holdings:
        """Hand out a group's runs by first day: to each lease its own if idle, or else those claimed again last."""
        first_day, end, runs = self._problem.lease_first_day, self._problem.lease_end, self._problem.runs
        members = np.flatnonzero(self._run_group == group)
        never = end.max()

        own: dict[int, list[tuple[int, int]]] = {lease: [] for lease in leases.tolist()}
        claimed_on = np.full(len(members), never)
        staying = np.flatnonzero((self._run_group[self._present_run] == group) & np.isin(self._present.lease, leases))
        staying = staying[np.argsort(-first_day[self._present.lease[staying]])]
        places = np.searchsorted(members, self._present_run[staying])
        for lease, place in zip(self._present.lease[staying].tolist(), places.tolist(), strict=True):
            own[lease].append((place, claimed_on[place]))
            claimed_on[place] = first_day[lease]

        idle_from = runs.first_day[members]
        order = np.argsort(first_day[leases], kind="stable")
        given: list[int] = []
        for lease, count in zip(leases[order].tolist(), counts[order].tolist(), strict=True):
            for place, next_claim in own[lease]:
                claimed_on[place] = next_claim
            taken = [place for place, _ in own[lease] if idle_from[place] <= first_day[lease]][:count]
            idle_from[taken] = end[lease]
            if len(taken) < count:
                idle = np.flatnonzero(idle_from <= first_day[lease])
                taken += idle[np.argsort(-claimed_on[idle], kind="stable")[: count - len(taken)]].tolist()
                idle_from[taken] = end[lease]
            given += taken
        return Holdings(np.repeat(leases[order], counts[order]), runs.pack[members[given]])
