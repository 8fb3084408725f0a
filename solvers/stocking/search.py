"""Where packs do most good: a start by the square-root rule, then single packs moved while a replay says that it pays.

A pack's worth at a stock is found by replaying with one more, and with one less. Stocks that are far apart are tried in
the same replay, each judged by the requests of its own part of the map, so a round takes as many replays for a country
as for a city.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from solvers.stocking.replay import Array, Demand, Hardware, Replayed, replay

Progress = Callable[[float], None]  # called with the share of the work that has been done since the last call

_PART_STOCKS = 80
_SAFETY = 1.5  # standard deviations of the load
_MOST_ROUNDS, _MOST_STEPS = 16, 1_500_000_000  # work is counted, not timed, so that a search repeats exactly
_EVENNESSES = (0, 0.15, 0.3, 0.6, 1)  # of the starts that are tried: 0 goes by load, and 1 gives all the same
_TRIES_A_ROUND, _NEAR_MISSES = 40, 4
_SHEDDINGS = 3
_AMPLE_PACKS = 500


class Margins(NamedTuple):
    """Per stock, in seconds over the whole demand."""

    gain: Array  # by one more swap's packs
    loss: Array  # by one less


class Stocking:
    """`place` has coordinates for each stock, and `most_packs` a limit for each station."""

    def __init__(self, demand: Demand, hardware: Hardware, place: Array, most_packs: Array) -> None:
        self._demand, self._hardware, self._most_packs = demand, hardware, most_packs
        parts = _split(np.arange(len(place)), place)
        self._part, self._turn, self._parts = np.empty(len(place), np.int64), np.empty(len(place), np.int64), len(parts)
        for number, stocks in enumerate(parts):
            self._part[stocks], self._turn[stocks] = number, np.arange(len(stocks))
        self._request_part, self._alike = self._part[demand.candidates[:, 0]], np.ones(len(demand.at))
        asked = np.bincount(demand.candidates[:, 0], minlength=len(place))
        asked_packs = np.bincount(demand.candidates[:, 0], demand.packs, len(place))
        self._step = np.maximum(np.rint(asked_packs / np.maximum(asked, 1)), 1).astype(np.int64)

    def mean_seconds(self, packs: Array) -> float:
        return float(self._replay(packs).lost_seconds.sum()) / len(self._demand.at)

    def margins(self, packs: Array, weight: Array | None = None) -> Margins:
        weight = self._alike if weight is None else weight
        base, change = self._lost(packs, weight), np.zeros((2, len(packs)))
        for turn in range(self._turn.max() + 1):
            tried = self._turn == turn
            for row, sign in enumerate((1, -1)):
                lost = self._lost(np.maximum(packs + sign * self._step * tried, 0), weight) - base
                change[row, tried] = lost[self._part[tried]]
        return Margins(-change[0], change[1])

    def share(self, totals: Array, group: Array, progress: Progress = lambda share: None) -> Array:
        """The packs of each stock. Those of each `group` add up to its total, if the stations have room."""
        return self._improved(self._by_load(totals, group), group, 1, progress)

    def fewest(self, mean_seconds: float, progress: Progress = lambda share: None) -> Array:
        """As few packs as keep the mean within so many seconds; if none do, as many as help."""
        group = np.zeros(len(self._part), np.int64)
        too_few, enough = -1, int(min(self._most_packs.sum(), 4 * self._wanted.sum() + 4 * self._step.sum()))
        while enough - too_few > 1:
            total = (too_few + enough) // 2
            is_enough = self.mean_seconds(self._by_load(np.array([total]), group)) <= mean_seconds
            too_few, enough = (too_few, total) if is_enough else (total, enough)
        packs = self._by_load(np.array([enough]), group)
        for _ in range(_SHEDDINGS):
            packs = self._improved(packs, group, 1 / (_SHEDDINGS + 1), lambda share: progress(share / _SHEDDINGS))
            order = np.argsort(self.margins(packs).loss, kind="stable")
            order, size = order[packs[order] >= self._step[order]], max(len(packs) // _PART_STOCKS, 1)
            for some in np.split(order, range(size, len(order), size))[:_PART_STOCKS]:
                fewer = packs - np.bincount(some, self._step[some], len(packs)).astype(np.int64)
                packs = fewer if self.mean_seconds(fewer) <= mean_seconds else packs
        return packs

    def _replay(self, packs: Array) -> Replayed:
        return replay(self._demand, self._hardware, packs, self._alike, self._request_part, self._parts)

    def _lost(self, packs: Array, weight: Array) -> Array:
        return replay(self._demand, self._hardware, packs, weight, self._request_part, self._parts).lost_seconds

    def _weights(self, packs: Array) -> Array:
        """A day on which the whole city runs dry says little of where packs belong, and would drown the others."""
        day = ((self._demand.at - self._demand.at[0]) // 86_400).astype(np.int64)
        lost = replay(self._demand, self._hardware, packs, self._alike, day, day[-1] + 1).lost_seconds
        return np.asarray(np.maximum(lost[day] / np.bincount(day)[day], 1) ** -2.0)

    def _room(self, packs: Array) -> Array:
        return self._most_packs - np.bincount(self._hardware.station, packs, len(self._most_packs)).astype(np.int64)

    @cached_property
    def _wanted(self) -> Array:
        """Each stock's packs on charge in a busy hour, if no stock ran out, with a margin for chance."""
        by_hour = np.bincount(((self._demand.at - self._demand.at[0]) // 3600).astype(np.int64))
        busy_share = np.percentile(by_hour[by_hour > 0], 90) / len(self._demand.at)
        cycle_seconds = self._hardware.charge_seconds + self._hardware.swap_seconds[self._hardware.station]
        ample = np.minimum(self._most_packs[self._hardware.station], _AMPLE_PACKS)
        load = self._replay(ample).issued_packs * busy_share * cycle_seconds / 3600
        return np.asarray(load + _SAFETY * np.sqrt(load * self._step) + 1e-3)

    def _by_load(self, totals: Array, group: Array) -> Array:
        starts = [self._in_proportion(self._wanted ** (1 - evenness), totals, group) for evenness in _EVENNESSES]
        weight = self._weights(starts[0])
        return min(starts, key=lambda packs: self._lost(packs, weight).sum())

    def _in_proportion(self, wanted: Array, totals: Array, group: Array) -> Array:
        """What a station has no room for goes to the others."""
        station, packs = self._hardware.station, np.zeros(len(group), np.int64)
        for number, total in enumerate(totals.tolist()):
            while (left := total - packs[group == number].sum()) and (
                weight := wanted * (group == number) * (self._room(packs)[station] > 0)
            ).any():
                exact = left * weight / weight.sum()
                more = exact.astype(np.int64)
                more[np.argsort(np.where(weight > 0, more - exact, 1), kind="stable")[: left - more.sum()]] += 1
                room = self._room(packs)
                for stock in np.flatnonzero(more).tolist():
                    taken = min(more[stock], room[station[stock]])
                    packs[stock], room[station[stock]] = packs[stock] + taken, room[station[stock]] - taken
        return packs

    def _improved(self, packs: Array, group: Array, effort: float, progress: Progress) -> Array:
        round_steps = self._replay(packs).steps * (2 * (self._turn.max() + 1) + _TRIES_A_ROUND)
        rounds = max(int(effort * min(_MOST_STEPS / (round_steps + 1), _MOST_ROUNDS)), 1)
        weight = self._weights(packs)
        least, size = self._lost(packs, weight).sum(), max(len(packs) // (2 * _TRIES_A_ROUND), 1)
        for done in range(rounds):
            before, moves = packs, self._moves(packs, group, weight)
            for first in range(0, min(len(moves), size * _TRIES_A_ROUND), size):
                tried = packs.copy()
                for source, target in moves[first : first + size]:
                    tried[[source, target]] += -self._step[target], self._step[target]
                if (
                    tried.min() >= 0
                    and self._room(tried).min() >= 0
                    and (lost := self._lost(tried, weight).sum()) < least
                ):
                    packs, least = tried, lost
            progress(1 / rounds if packs is not before else 1 - done / rounds)
            if packs is before:
                break
        return packs

    def _moves(self, packs: Array, group: Array, weight: Array) -> list[tuple[int, int]]:
        """From the stocks that lose least to those that gain most, the most promising first."""
        gain, loss = self.margins(packs, weight)
        can_take = self._room(packs)[self._hardware.station] >= self._step
        moves: list[tuple[int, int]] = []
        others: list[tuple[int, int]] = []
        for number in np.unique(group).tolist():
            sources, targets = (np.flatnonzero((group == number) & able) for able in (packs >= self._step, can_take))
            targets = targets[np.argsort(-gain[targets], kind="stable")]
            sources = sources[np.argsort(loss[sources], kind="stable")]
            paired = zip(sources.tolist(), targets.tolist(), strict=False)
            moves += [(source, target) for source, target in paired if gain[target] > loss[source]]
            # Neighbours share their drivers, so a move between them may pay though their margins say not.
            others += product(sources[:_NEAR_MISSES].tolist(), targets[:_NEAR_MISSES].tolist())

        def ranked(pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
            return sorted(
                (pair for pair in pairs if pair[0] != pair[1]), key=lambda pair: loss[pair[0]] - gain[pair[1]]
            )

        return list(dict.fromkeys(ranked(moves) + ranked(others)))


def _split(stocks: Array, place: Array) -> list[Array]:
    """Into compact parts, by halving along the longest side."""
    if len(stocks) <= _PART_STOCKS:
        return [stocks]
    along = stocks[np.argsort(place[stocks, np.ptp(place[stocks], axis=0).argmax()], kind="stable")]
    return [part for half in np.array_split(along, 2) for part in _split(half, place)]
