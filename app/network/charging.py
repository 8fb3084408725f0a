"""How long packs take to charge, and when each will be ready."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
CHARGE_STEPS = 40


class ChargeProfile(NamedTuple):
    """What a battery model contributes to its charging time."""

    capacity_kwh: float
    ready_soc_percent: float
    curve: tuple[tuple[float, float], ...] = ()  # (charge in percent, most kW that the pack accepts there)


@lru_cache(maxsize=4096)
def charge_table(profile: ChargeProfile, charger_kw: float) -> Floats:
    """Seconds until ready, from each of CHARGE_STEPS + 1 charges evenly spaced from empty to ready."""
    samples_per_step = 8
    samples = CHARGE_STEPS * samples_per_step
    soc_percent = (np.arange(samples) + 0.5) * profile.ready_soc_percent / samples
    power_kw = np.full(samples, float(charger_kw))
    if profile.curve:
        curve = np.array(profile.curve)
        power_kw = np.minimum(power_kw, np.interp(soc_percent, curve[:, 0], curve[:, 1]))
    sample_kwh = profile.capacity_kwh * profile.ready_soc_percent / 100 / samples
    table = np.append(np.cumsum((sample_kwh / power_kw * 3600)[::-1])[::-1][::samples_per_step], 0.0)
    table.flags.writeable = False
    return table


def seconds_to_ready(tables: Floats, row: NDArray[np.int64], soc_percent: Floats, ready_soc_percent: Floats) -> Floats:
    """For each pack, its charging time by the given row of a stack of charge tables."""
    steps = tables.shape[1] - 1
    place = np.clip(soc_percent / ready_soc_percent, 0, 1) * steps
    below = np.minimum(place.astype(np.int64), steps - 1)
    share = place - below
    return np.asarray(tables[row, below] * (1 - share) + tables[row, below + 1] * share)


def soonest_first(group: NDArray[np.int64], ready_at: Floats) -> NDArray[np.int64]:
    """The order of packs by group, then by time. Several times as quick as `np.lexsort`, whose sorts are stable."""
    by_time, count = np.argsort(ready_at), len(group)
    return by_time.take(np.sort(group[by_time] * count + np.arange(count)) % count)


def powered_chargers(chargers: int, charger_kw: float, site_limit_kw: float | None) -> tuple[int, float]:
    """How many chargers run at once, and at what power each, so that together they keep to the site's limit."""
    if site_limit_kw is None or chargers * charger_kw <= site_limit_kw:
        return chargers, charger_kw
    running = min(chargers, max(1, round(site_limit_kw / charger_kw)))
    return running, min(charger_kw, site_limit_kw / running)


def charging_starts(earliest_at: Sequence[float], charge_seconds: Sequence[float], chargers: int) -> list[float]:
    """When each of a station's packs gets a charger, taken in the order given. Never, without chargers."""
    free_at = [-np.inf] * min(chargers, len(earliest_at)) or [np.inf]
    starts = []
    for earliest, seconds in zip(earliest_at, charge_seconds, strict=True):
        starts.append(max(earliest, free_at[0]))
        heapq.heapreplace(free_at, starts[-1] + seconds)
    return starts
