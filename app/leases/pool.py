"""The lease pool from today on, in memory, and its translation to the solver's arrays and back."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.admission.problem import AdmissionProblem, Holdings, Ints


class Promise(NamedTuple):
    """A lease that still has a claim on packs."""

    id: str
    first_day: date
    last_day: date
    models: Sequence[str]
    packs: int
    batteries: Sequence[str] = ()  # set aside for it, or still out with it
    lacking: int = 0
    reviewed_on: date | None = None
    yields_to: Sequence[str] | None = None  # leases that lacked packs on its days when it was booked


class Window(NamedTuple):
    id: str
    battery: str
    first_day: date
    last_day: date


@dataclass(frozen=True)
class Pool:
    today: date
    model_of: Mapping[str, str]  # the packs that can be leased, in order of id
    windows: Sequence[Window]  # of maintenance
    booked: Sequence[Promise]  # in order of booking; their packs may be rearranged
    out: Sequence[Promise]  # handed over; theirs may not

    def adding(self, *promises: Promise) -> Pool:
        return replace(self, booked=[*self.booked, *promises])

    def without(self, lease_id: str) -> Pool:
        booked, out = ([each for each in group if each.id != lease_id] for group in (self.booked, self.out))
        return replace(self, booked=booked, out=out)

    def day(self, number: int) -> date:
        return self.today + timedelta(number)

    def last_day_out(self, promise: Promise) -> date:
        """An overdue pack is expected back by tomorrow, on every day that it stays out."""
        return max(promise.last_day, self.today)

    def owed_during(self, promise: Promise) -> list[str]:
        """The booked leases that lack packs on any of its days."""
        return [
            short.id
            for short in self.short
            if short.first_day <= promise.last_day and promise.first_day <= short.last_day
        ]

    @cached_property
    def short(self) -> list[Promise]:
        return [promise for promise in self.booked if promise.lacking]

    def if_overdue_stay_out(self) -> Pool | None:
        """The pool as it would be if no overdue pack came back. None if nothing is overdue."""
        if all(promise.last_day >= self.today for promise in self.out):
            return None
        end = max([self.today, *(promise.last_day for promise in self.booked)])
        out = [each._replace(last_day=end) if each.last_day < self.today else each for each in self.out]
        return replace(self, out=out)

    def in_maintenance(self, packs: Iterable[str], first_day: date, last_day: date) -> list[Window]:
        first_day = max(first_day, self.today)
        windows = (window for pack in packs for window in self._windows_of.get(pack, ()))
        return [window for window in windows if max(window.first_day, first_day) <= min(window.last_day, last_day)]

    @cached_property
    def _windows_of(self) -> dict[str, list[Window]]:
        windows: dict[str, list[Window]] = {}
        for window in self.windows:
            windows.setdefault(window.battery, []).append(window)
        return windows

    @cached_property
    def models(self) -> list[str]:
        return sorted({*self.model_of.values(), *(model for promise in self.booked for model in promise.models)})

    @cached_property
    def _pack_numbers(self) -> dict[str, int]:
        return {pack: number for number, pack in enumerate(self.model_of)}

    @cached_property
    def problem(self) -> AdmissionProblem:
        """Day 0 is today. A lease that lacks packs asks only for those that it still has."""
        model_number = {model: number for number, model in enumerate(self.models)}
        accepted = np.zeros((len(self.booked), len(self.models)), bool)
        for row, promise in enumerate(self.booked):
            for model in promise.models:
                accepted[row, model_number[model]] = True
        busy = [(window.battery, window.first_day, window.last_day) for window in self.windows]
        busy += [(pack, self.today, self.last_day_out(promise)) for promise in self.out for pack in promise.batteries]
        busy = [span for span in busy if span[0] in self.model_of]
        return AdmissionProblem(
            np.array([model_number[model] for model in self.model_of.values()], np.int64),
            accepted,
            *self._spans([(promise.first_day, promise.last_day) for promise in self.booked]),
            np.array([promise.packs - promise.lacking for promise in self.booked], np.int64),
            np.array([self._pack_numbers[span[0]] for span in busy], np.int64),
            *self._spans([span[1:] for span in busy]),
        )

    def _spans(self, spans: Sequence[tuple[date, date]]) -> tuple[Ints, Ints]:
        """First days and lengths, without the days that have passed."""
        ordinals = np.array([day.toordinal() for span in spans for day in span], np.int64) - self.today.toordinal()
        first_day = ordinals[0::2].clip(0)
        return first_day, ordinals[1::2] + 1 - first_day

    @cached_property
    def present(self) -> Holdings:
        numbers = self._pack_numbers
        lease = [row for row, promise in enumerate(self.booked) for pack in promise.batteries if pack in numbers]
        packs = [numbers[pack] for promise in self.booked for pack in promise.batteries if pack in numbers]
        return Holdings(np.array(lease, np.int64), np.array(packs, np.int64))

    def arranged(self, holdings: Holdings) -> Pool:
        """With these packs set aside; a lease lacks whatever it does not hold."""
        ids = list(self.model_of)
        held: list[list[str]] = [[] for _ in self.booked]
        for pack, lease in sorted(zip(holdings.pack.tolist(), holdings.lease.tolist(), strict=True)):
            held[lease].append(ids[pack])
        booked = [
            promise
            if packs == promise.batteries and len(packs) == promise.packs - promise.lacking
            else promise._replace(batteries=packs, lacking=promise.packs - len(packs))
            for promise, packs in zip(self.booked, held, strict=True)
        ]
        return replace(self, booked=booked)
