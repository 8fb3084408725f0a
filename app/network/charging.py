"""How long a pack takes to charge."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from app.network.arrays import Flags, Floats, Ints

CHARGE_STEPS = 40


class ChargeProfile(NamedTuple):
    """What a battery model contributes to its charging time."""

    capacity_kwh: float
    ready_soc_percent: float
    curve: tuple[tuple[float, float], ...] = ()  # (charge in percent, most kW that the pack accepts there)

    def power_kw(self, soc_percent: Floats, charger_kw: Floats | float) -> Floats:
        most_kw = np.interp(soc_percent, *np.array(self.curve).T) if self.curve else np.full(len(soc_percent), np.inf)
        return np.asarray(np.minimum(charger_kw, most_kw))

    def percent_per_second(self, soc_percent: Floats, charger_kw: Floats) -> Floats:
        return 100 * self.power_kw(soc_percent, charger_kw) / self.capacity_kwh / 3600


@lru_cache(maxsize=4096)
def charge_table(profile: ChargeProfile, charger_kw: float) -> Floats:
    """Seconds until ready, from each of CHARGE_STEPS + 1 charges evenly spaced from empty to ready."""
    samples_per_step = 8
    samples = CHARGE_STEPS * samples_per_step
    soc_percent = (np.arange(samples) + 0.5) * profile.ready_soc_percent / samples
    power_kw = profile.power_kw(soc_percent, charger_kw)
    sample_kwh = profile.capacity_kwh * profile.ready_soc_percent / 100 / samples
    table = np.append(np.cumsum((sample_kwh / power_kw * 3600)[::-1])[::-1][::samples_per_step], 0.0)
    table.flags.writeable = False
    return table


def seconds_to_ready(tables: Floats, row: Ints, soc_percent: Floats, ready_soc_percent: Floats) -> Floats:
    """For each pack, its charging time by the given row of a stack of charge tables."""
    steps = tables.shape[1] - 1
    place = np.clip(soc_percent / ready_soc_percent, 0, 1) * steps
    below = np.minimum(place.astype(np.int64), steps - 1)
    share = place - below
    return np.asarray(tables[row, below] * (1 - share) + tables[row, below + 1] * share)


def soonest_first(group: Ints, ready_at: Floats) -> Ints:
    """The order of packs by group, then by time. Several times as quick as `np.lexsort`, whose sorts are stable."""
    follows, count = group[1:] > group[:-1], len(group)
    if (follows | ((group[1:] == group[:-1]) & (ready_at[1:] >= ready_at[:-1]))).all():
        return np.arange(count)
    by_time = np.argsort(ready_at)
    return by_time.take(np.sort(group[by_time] * count + np.arange(count)) % count)


def charge_tables(profiles: list[ChargeProfile], charger_kw: Floats, wanted: Flags) -> tuple[Floats, Ints]:
    """A stack of charge tables, and its row for each pair of a power and a profile that is `wanted`."""
    powers, power = np.unique(charger_kw, return_inverse=True)
    pair = power[:, None] * len(profiles) + np.arange(len(profiles))
    pairs = np.flatnonzero(np.bincount(pair[wanted]))
    tables = [charge_table(profiles[each % len(profiles)], float(powers[each // len(profiles)])) for each in pairs]
    return np.array(tables).reshape(len(pairs), CHARGE_STEPS + 1), np.searchsorted(pairs, pair)
