"""How many of a station's chargers run, and at what power, as its limits change over time."""

from typing import NamedTuple

import numpy as np

from app.network.arrays import NONE, Flags, Floats, Ints
from app.network.racks import Racks

_LEAST_KW = 0.01  # a lower limit is a cut


class PowerSteps(NamedTuple):
    """Sorted by station and time. Each station's first step has always been in force."""

    station: Ints
    starts_at: Floats
    running: Ints
    charger_kw: Floats


def powered_chargers(racks: Racks) -> tuple[Ints, Floats]:
    """Per station, within the site's own limit."""
    return _within(racks, np.arange(len(racks.stations.id)), racks.stations.site_limit_kw)


def power_steps(racks: Racks) -> PowerSteps:
    """A power limit and a station that has stopped charging are the same thing here: less power from some time on."""
    stations, later = racks.stations, []
    for row in np.flatnonzero(stations.has_power_limits).tolist():
        limits = list(stations.power_limits[row] or ())
        if stations.stopped_at[row] > -np.inf:
            limits.append((stations.stopped_at[row], np.inf, 0))
        starts_at, ends_at, kw = np.array(limits).T
        for at in np.unique(np.append(starts_at, ends_at[ends_at < np.inf])).tolist():
            later.append((row, at, kw[(starts_at <= at) & (at < ends_at)].min(initial=stations.site_limit_kw[row])))
    count = len(stations.id)
    first = np.column_stack([np.arange(count), np.full(count, -np.inf), stations.site_limit_kw])
    steps = np.concatenate([first, np.reshape(later, (-1, 3))])
    station, starts_at, limit_kw = steps[np.argsort(steps[:, 0], kind="stable")].T.copy()
    return PowerSteps(station.astype(np.int64), starts_at, *_within(racks, station.astype(np.int64), limit_kw))


def is_cut(racks: Racks, at: float) -> Flags:
    """Per station: it has stopped charging, or a limit leaves it no power."""
    cut = racks.stations.stopped_at > -np.inf
    for row in np.flatnonzero(racks.stations.power_limits.astype(bool)).tolist():
        cut[row] |= any(start <= at < end and kw < _LEAST_KW for start, end, kw in racks.stations.power_limits[row])
    return cut


def limited_seconds(racks: Racks, now: float, station: Ints, charge_seconds: Floats) -> Floats:
    """How much longer charges of these lengths at each station take, begun now, for the power limits ahead."""
    extra_seconds, rows = (
        np.zeros_like(charge_seconds),
        np.flatnonzero(racks.stations.power_limits[station].astype(bool)),
    )
    if not len(rows):
        return extra_seconds
    steps = power_steps(racks)
    for row in rows.tolist():
        own = slice(*np.searchsorted(steps.station, [station[row], station[row] + 1]))
        kw, times = (steps.running * steps.charger_kw)[own], np.maximum(steps.starts_at[own], now)
        if kw[0] and kw[-1]:
            charged_seconds = np.append(0, np.cumsum(np.diff(times) * kw[:-1] / kw[0]))
            extra_seconds[row] = np.interp(charge_seconds[row], charged_seconds, times - now - charged_seconds)
    return extra_seconds


def _within(racks: Racks, station: Ints, limit_kw: Floats) -> tuple[Ints, Floats]:
    chargers, kw = racks.stations.chargers[station], racks.stations.charger_kw[station]
    installed = np.where(chargers == NONE, np.maximum(racks.count(racks.in_stock), 1)[station], chargers)
    running = np.minimum(installed, np.maximum(np.rint(limit_kw / kw), 1)).astype(np.int64) * (limit_kw >= _LEAST_KW)
    return running, np.where(running > 0, np.minimum(kw, limit_kw / np.maximum(running, 1)), kw)
