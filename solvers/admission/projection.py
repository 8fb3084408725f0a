"""Admission projected onto inequalities over sets of models: the paper's Fourier binary constraint elimination.

Eliminating who gets which model leaves, for each set S of models and each span of days,

    packs wanted throughout the span by leases that accept nothing outside S  ≤  packs of S free throughout the span.

For leases of one day these are Hall's conditions, and decide admission. For longer ones they are only necessary: a
broken one is a certificate of refusal that a person can check, and none broken proves nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.admission.problem import AdmissionProblem, Ints

# Past these, some inequalities go untested and the integer program decides.
MAX_MODEL_SETS = 1024
_MAX_SPAN_CELLS = 4_000_000


class Shortage(NamedTuple):
    first_day: int
    days: int
    models: tuple[int, ...]
    wanted: int
    available: int
    throughout: bool  # the counts are of packs for all these days together, not for each of them


def model_sets(lease_models: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """[sets, models], small ones first: the sets whose inequalities imply those of all 2^models.

    They are the connected unions of what leases accept. Any other set either holds a model that adds supply and no
    demand, or falls into parts whose inequalities add up to its own.
    """
    models = lease_models.shape[1]
    packed = np.packbits(lease_models, axis=1, bitorder="little")
    kinds = sorted({int.from_bytes(row, "little") for row in set(map(bytes, packed))})
    sets, seen = list(kinds), set(kinds)
    for known in sets:  # grows
        if len(sets) >= MAX_MODEL_SETS:
            break
        fresh = sorted({known | kind for kind in kinds if known & kind} - seen)
        seen.update(fresh)
        sets.extend(fresh)
    sets = sorted(sets[:MAX_MODEL_SETS], key=int.bit_count)
    rows = np.frombuffer(b"".join(bits.to_bytes(packed.shape[1], "little") for bits in sets), np.uint8)
    return np.unpackbits(rows.reshape(len(sets), packed.shape[1]), axis=1, count=models, bitorder="little").astype(bool)


def find_shortages(problem: AdmissionProblem, first_day: int, end: int) -> list[Shortage]:
    """Each day's most broken inequality between `first_day` and `end`, or failing any, that of the shortest span."""
    view = _Projection(problem, first_day, end)
    if not len(view.sets):
        return []
    wanted, available = view.by_day()
    found: list[Shortage] = []
    for step in np.flatnonzero((wanted > available).any(axis=0)).tolist():
        shortage = view.worst(wanted[:, step], available[:, step], step, step)
        if found and found[-1].first_day + found[-1].days == shortage.first_day and found[-1][2:] == shortage[2:]:
            found[-1] = found[-1]._replace(days=found[-1].days + shortage.days)
        else:
            found.append(shortage)
    if found or max(len(view.sets), len(view.within.T)) * len(view.edges) ** 2 > _MAX_SPAN_CELLS:
        return found

    wanted, available = view.by_span()
    firsts, lasts = np.nonzero(np.triu((wanted > available).any(axis=0)))
    if not len(firsts):
        return []
    shortest = (view.edges[lasts + 1] - view.edges[firsts]).argmin()
    first, last = firsts[shortest], lasts[shortest]
    return [view.worst(wanted[:, first, last], available[:, first, last], first, last)]


def room_by_day(problem: AdmissionProblem, first_day: int, end: int) -> Ints:
    """[models, days]: no further lease of that model and day can have more packs than this."""
    view = _Projection(problem, first_day, end, also=np.eye(problem.lease_models.shape[1], dtype=bool))
    wanted, available = view.by_day()
    slack = np.maximum(available - wanted, 0).astype(np.int64)
    room = np.zeros((view.sets.shape[1], slack.shape[1]), np.int64)
    for model, in_set in enumerate(view.sets.T):
        room[model] = slack[in_set].min(axis=0, initial=len(problem.pack_model))
    return np.repeat(room, np.diff(view.edges), axis=1)


class _Spans(NamedTuple):
    row: Ints
    first_step: Ints
    end_step: Ints
    packs: Ints


class _Projection:
    """Supply and demand between two days, in steps within which nothing begins or ends."""

    def __init__(
        self, problem: AdmissionProblem, first_day: int, end: int, also: NDArray[np.bool_] | None = None
    ) -> None:
        runs = problem.runs
        days = np.concatenate([[first_day, end], problem.lease_first_day, problem.lease_end, runs.first_day, runs.end])
        self.edges = np.unique(days.clip(first_day, end))

        def spans(row: Ints, first_days: Ints, ends: Ints, packs: Ints) -> _Spans:
            first_step, end_step = np.searchsorted(self.edges, np.clip([first_days, ends], first_day, end))
            return _Spans(*(column[first_step < end_step] for column in (row, first_step, end_step, packs)))

        near = np.flatnonzero((problem.lease_first_day < end) & (problem.lease_end > first_day))
        numbers: dict[bytes, int] = {}
        kind = np.array([numbers.setdefault(bytes(row), len(numbers)) for row in problem.lease_models[near]], np.int64)
        kinds = problem.lease_models[near[np.unique(kind, return_index=True)[1]]]
        self.sets = model_sets(kinds if also is None else np.concatenate([kinds, also]))
        self.within = (~self.sets).astype(np.float64) @ kinds.T == 0  # [sets, kinds]
        self._demand = spans(kind, problem.lease_first_day[near], problem.lease_end[near], problem.lease_packs[near])
        self._supply = spans(runs.model, runs.first_day, runs.end, np.ones_like(runs.model))

    def by_day(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Packs wanted and available, [sets, steps]."""

        def total(member: NDArray[np.bool_], spans: _Spans) -> NDArray[np.float64]:
            change = np.zeros((member.shape[1], len(self.edges)))
            np.add.at(change, (spans.row, spans.first_step), spans.packs)
            np.add.at(change, (spans.row, spans.end_step), -spans.packs)
            return np.tensordot(member.astype(np.float64), change.cumsum(axis=1)[:, :-1], axes=1)

        return total(self.within, self._demand), total(self.sets, self._supply)

    def by_span(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Packs wanted and available throughout, [sets, first step, last step]."""

        def total(member: NDArray[np.bool_], spans: _Spans) -> NDArray[np.float64]:
            exactly = np.zeros((member.shape[1], len(self.edges) - 1, len(self.edges) - 1))
            np.add.at(exactly, (spans.row, spans.first_step, spans.end_step - 1), spans.packs)
            covering = exactly.cumsum(axis=1)[:, :, ::-1].cumsum(axis=2)[:, :, ::-1]
            return np.tensordot(member.astype(np.float64), covering, axes=1)

        return total(self.within, self._demand), total(self.sets, self._supply)

    def worst(self, wanted: NDArray[np.float64], available: NDArray[np.float64], first: int, last: int) -> Shortage:
        worst = (wanted - available).argmax()
        return Shortage(
            first_day=int(self.edges[first]),
            days=int(self.edges[last + 1] - self.edges[first]),
            models=tuple(np.flatnonzero(self.sets[worst]).tolist()),
            wanted=int(wanted[worst]),
            available=int(available[worst]),
            throughout=bool(first < last),
        )
