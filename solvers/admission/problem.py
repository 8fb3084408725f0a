"""Leases that keep the same packs for a run of days, and the packs that they may be given.

Days are integers from 0. Every span of days here is half open: `end` is the day after the last.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Ints = NDArray[np.int64]

LARGEST = 2**30  # of any day, length or count
_FOREVER = 2 * LARGEST + 1
_PACK_STRIDE = 2**32  # `pack * stride + day` lays all packs' calendars end to end, so that one sort serves them all


class Holdings(NamedTuple):
    """An arrangement: `lease[k]` has `pack[k]` on all its days."""

    lease: Ints
    pack: Ints

    def where(self, keep: NDArray[np.bool_] | Ints) -> Holdings:
        return Holdings(self.lease[keep], self.pack[keep])

    def plus(self, other: Holdings) -> Holdings:
        return Holdings(np.concatenate([self.lease, other.lease]), np.concatenate([self.pack, other.pack]))


class Runs(NamedTuple):
    """Each unbroken stretch of a pack's free days, by pack and day. A lease lies within a single run."""

    pack: Ints
    model: Ints
    first_day: Ints
    end: Ints


@dataclass(frozen=True, eq=False)
class AdmissionProblem:
    """The paper's three cases in one: leases of a day (8.1), of several (8.2), and packs with busy days (8.3)."""

    pack_model: Ints  # [packs]
    lease_models: NDArray[np.bool_]  # [leases, models]: which it accepts, in any mix
    lease_first_day: Ints  # [leases]
    lease_days: Ints
    lease_packs: Ints
    busy_pack: Ints = ()  # type: ignore[assignment]  # [spans] of maintenance or fixed leases; they may overlap
    busy_first_day: Ints = ()  # type: ignore[assignment]
    busy_days: Ints = ()  # type: ignore[assignment]

    def __post_init__(self) -> None:
        accepted = np.array(self.lease_models, dtype=bool)
        if accepted.ndim != 2:
            raise ValueError("lease_models needs a row per lease and a column per model")
        accepted.flags.writeable = False
        object.__setattr__(self, "lease_models", accepted)
        for length, names in (
            (np.size(self.pack_model), ["pack_model"]),
            (len(accepted), ["lease_first_day", "lease_days", "lease_packs"]),
            (np.size(self.busy_pack), ["busy_pack", "busy_first_day", "busy_days"]),
        ):
            for name in names:
                object.__setattr__(self, name, whole_numbers(name, getattr(self, name)))
                if getattr(self, name).shape != (length,):
                    raise ValueError(f"{name} must be a list of {length} numbers")
        if (self.pack_model >= accepted.shape[1]).any():
            raise ValueError("pack_model names a model that has no column in lease_models")
        if (self.busy_pack >= len(self.pack_model)).any():
            raise ValueError("busy_pack names a pack that is not in pack_model")
        if not (self.lease_days.all() and self.busy_days.all()):
            raise ValueError("lease_days and busy_days must be at least 1")

    @cached_property
    def lease_end(self) -> Ints:
        return self.lease_first_day + self.lease_days

    @cached_property
    def runs(self) -> Runs:
        origins = np.arange(len(self.pack_model)) * _PACK_STRIDE
        busy_from = self.busy_pack * _PACK_STRIDE + self.busy_first_day
        # Each pack is also busy before day 0 and from the end of time; its runs are the gaps in between.
        starts = np.concatenate([origins - 1, busy_from, origins + _FOREVER])
        ends = np.concatenate([origins, busy_from + self.busy_days, origins + _PACK_STRIDE])
        order = np.argsort(starts)
        gap_from, gap_to = np.maximum.accumulate(ends[order])[:-1], starts[order][1:]
        pack, first_day = np.divmod(gap_from[gap_from < gap_to], _PACK_STRIDE)
        return Runs(pack, self.pack_model[pack], first_day, gap_to[gap_from < gap_to] % _PACK_STRIDE)

    def run_of(self, holdings: Holdings) -> Ints:
        """The pack's last run to begin by the lease's first day."""
        wanted = holdings.pack * _PACK_STRIDE + self.lease_first_day[holdings.lease]
        return np.searchsorted(self.runs.pack * _PACK_STRIDE + self.runs.first_day, wanted, side="right") - 1

    def held(self, holdings: Holdings) -> Ints:
        return np.bincount(holdings.lease, minlength=len(self.lease_packs))

    def sound_part(self, holdings: Holdings | None) -> Holdings:
        """Without the holdings that break a rule. Of two that clash, the later lease gives way."""
        if holdings is None or not len(holdings.lease) or not len(self.runs.pack):
            return Holdings(np.zeros(0, np.int64), np.zeros(0, np.int64))
        lease, pack = kept = Holdings(whole_numbers("lease", holdings.lease), whole_numbers("pack", holdings.pack))
        if lease.shape != pack.shape or lease.max() >= len(self.lease_packs) or pack.max() >= len(self.pack_model):
            raise ValueError("holdings must pair the problem's leases with its packs")

        run = self.run_of(kept)
        free = (run >= 0) & (self.runs.pack[run] == pack) & (self.runs.end[run] >= self.lease_end[lease])
        kept = kept.where(free & self.lease_models[lease, self.pack_model[pack]])

        kept = kept.where(np.lexsort((self.lease_first_day[kept.lease], kept.pack)))
        taken_until = np.maximum.accumulate(kept.pack * _PACK_STRIDE + self.lease_end[kept.lease])
        clashes = np.zeros(len(kept.lease), bool)
        clashes[1:] = (kept.pack * _PACK_STRIDE + self.lease_first_day[kept.lease])[1:] < taken_until[:-1]
        kept = kept.where(~clashes)

        kept = kept.where(np.argsort(kept.lease, kind="stable"))
        rank = np.arange(len(kept.lease)) - np.searchsorted(kept.lease, kept.lease)
        return kept.where(rank < self.lease_packs[kept.lease])


def whole_numbers(name: str, values: ArrayLike) -> Ints:
    """A frozen copy, refusing fractions where a cast would drop them."""
    array = np.asarray(values)
    if array.size and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() > LARGEST):
        raise ValueError(f"{name} must hold whole numbers from 0 to {LARGEST:,}")
    array = array.astype(np.int64)
    array.flags.writeable = False
    return array
