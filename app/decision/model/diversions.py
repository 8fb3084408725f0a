"""When a vehicle that has a station leaves it, and the operator's pins and the drivers' choices."""

import numpy as np

from app.decision.decision import DiversionCause
from app.decision.model.costs import CostWeights
from app.decision.model.queues import Queues
from app.decision.model.shortlist import Obstacle, Shortlist, toll_seconds
from app.network.arrays import NONE, Flags, Floats, Ints
from app.routing import great_circle_km
from solvers.queues.queue_replay import NEVER_SECONDS

Causes = dict[int, DiversionCause]  # by request

LEAST_SAVING_SECONDS = 60  # for which a vehicle leaves a station that has let it down but could still serve it
_ALTERNATIVES = 24
_WORST_DETOUR = 3  # times the router's least: a vehicle with range for that is not routed again to check it


class Diversions:
    """Applies each kind of change to the queues, and keeps the causes."""

    def __init__(self, queues: Queues, shortlist: Shortlist, weights: CostWeights) -> None:
        self._queues, self._shortlist, self._weights = queues, shortlist, weights
        self._snapshot = snapshot = queues.snapshot
        promised = snapshot.requests.promised_wait_seconds
        self._promised = np.full(len(snapshot.requests.id), np.nan) if promised is None else promised
        self._held = np.flatnonzero((snapshot.requests.station != NONE) & ~_is_swapping(queues))
        requests = snapshot.requests
        self._named = np.maximum(requests.pinned_station, requests.choice)  # at most one of them is a station
        self._km_left = self._doubtful_km()
        self.causes: Causes = {}

    def release_failed(self) -> None:
        """Take out of the queues those whose station cannot serve them at all."""
        snapshot, lines, rows = self._snapshot, self._queues.lines, self._held
        requests, station = snapshot.requests, snapshot.requests.station[rows]
        km = self._km_left[rows]
        failures: dict[DiversionCause, Flags] = {
            "out_of_range": np.isfinite(km) & (km > requests.soc_percent[rows] / 100 * requests.range_km[rows]),
            "station_closed": self._queues.opening.is_closed(station, lines.arrives[rows]),
            "no_bay": snapshot.stations.bays[station] <= 0,
            "barred": self._shortlist.is_barred(rows, station),
        }
        self._note(np.flatnonzero((requests.station != NONE) & (lines.station == NONE)), "no_stock")
        for cause, failed in failures.items():
            self._note(rows[failed], cause)
        self._queues.remove(np.array(list(self.causes), dtype=np.int64))

    def release_late(self) -> None:
        """And those on their way to too long a wait. One that has arrived would only lose its place by that."""
        requests = self._snapshot.requests
        is_free = ~requests.arrived & ~self._shortlist.is_lost & (self._named != self._queues.lines.station)
        self._release_late(np.flatnonzero(self._queues.waits_too_long() & is_free))

    def _release_late(self, rows: Ints) -> None:
        had_one = rows[self._snapshot.requests.station[rows] != NONE]
        self.causes.update({row: self._what_delays(row, promised_seconds=0) for row in had_one.tolist()})
        self._queues.remove(rows)

    def follow_pins_and_choices(self) -> Ints:
        """Returns those sent. Unlike a pin, a choice does not hold where the wait is too long."""
        sent, requests, lines = self._send_to_the_named(), self._snapshot.requests, self._queues.lines
        if requests.chosen_station is not None:
            is_late = self._queues.waits_too_long() & (requests.choice == lines.station)
            self._named[is_late] = NONE
            self._release_late(np.flatnonzero(is_late & ~requests.arrived))
        return np.asarray(sent[lines.station[sent] != NONE])

    def _send_to_the_named(self) -> Ints:
        """If they can get there and be let in."""
        requests, lines, shortlist = self._snapshot.requests, self._queues.lines, self._shortlist
        pin = self._named
        is_free = lines.station == NONE
        is_free[self._held] = True
        rows = np.flatnonzero((pin != NONE) & (pin != lines.station) & is_free & shortlist.is_located)
        if not len(rows):
            return rows
        shortlist.add_stations(rows, pin[rows])  # these are the only pairs so far
        rows = np.unique(shortlist.pairs.request[shortlist.pairs.obstacle == Obstacle.NONE])
        self._queues.remove(rows)
        self._queues.place_in_turn(rows, shortlist.options(self._weights), quotas=False)
        self._note(rows[requests.station[rows] != NONE], "pinned")
        return rows

    def move_those_who_gain(self) -> Ints:
        """Move vehicles that their station has let down, and any that the network lets divert. Returns those moved."""
        queues, shortlist, weights, lines = self._queues, self._shortlist, self._weights, self._queues.lines
        rows, least_saving, causes = self._movable()
        if not len(rows):
            return rows
        station, stock, drive = lines.station[rows], lines.stock[rows], np.maximum(lines.arrives[rows], 0)
        detour = shortlist.detour_seconds(rows, station, drive)
        cost = weights.per_drive_second * detour + weights.per_wait_second * toll_seconds(weights, stock, drive)
        cost += weights.empty_penalty * shortlist.has_too_few_packs(rows, stock)
        waiting = queues.weigh(rows, shortlist.options(weights)).staying_seconds
        shortlist.widen(rows, weights, _ALTERNATIVES, cost + weights.per_wait_second * waiting - least_saving)

        options, pairs, moved = shortlist.options(weights), shortlist.pairs, []
        for turn in np.argsort(-lines.arrives[rows], kind="stable").tolist():  # the last in a queue gains most
            row = int(rows[turn])
            own = slice(options.start[row], options.start[row + 1])
            if own.start == own.stop:
                continue
            waits = queues.weigh_one(row, options)
            wait_ahead = min(lines.starts[row] - drive[turn], NEVER_SECONDS)
            waiting_saved = waits.staying_seconds[0] + min(lines.arrives[row], 0) - waits.added_seconds
            saving = cost[turn] - options.cost[own] + weights.per_wait_second * waiting_saved
            own_saving = detour[turn] + wait_ahead - pairs.detour_seconds[own] - waits.wait_seconds
            pays = (np.minimum(saving, own_saving) > least_saving[turn]) & (pairs.station[own] != station[turn])
            pays &= waits.has_room & (waits.wait_seconds <= queues.max_wait_seconds)
            if pays.any():
                queues.move(row, options, int(own.start + np.where(pays, saving, -np.inf).argmax()))
                self.causes[row] = causes.get(row, "saves_time")
                moved.append(row)
        return np.array(sorted(moved), dtype=np.int64)

    def _movable(self) -> tuple[Ints, Floats, Causes]:
        """Who may move, the saving that each needs, and the cause for those whose station has let them down."""
        queues, requests, rules, rows = self._queues, self._snapshot.requests, self._snapshot.rules, self._held
        lines, wait = queues.lines, queues.replay()
        kept = (lines.station[rows] == requests.station[rows]) & (self._named[rows] != lines.station[rows])
        rows = rows[kept & ~self._shortlist.is_lost[rows] & (lines.starts[rows] > 0)]
        on_reserve = self._km_left[rows] > self._shortlist.reach_km[rows]
        let_down = np.isinf(wait[rows]) | (wait[rows] > self._promised[rows] + rules.failed_wait_seconds)
        is_late = queues.is_late(rows)
        least_saving = np.full(len(rows), np.inf)
        if rules.divert_saving_seconds is not None:
            least_saving[~requests.diverted[rows] & ~requests.arrived[rows]] = rules.divert_saving_seconds
        least_saving[let_down | is_late] = np.minimum(least_saving[let_down | is_late], LEAST_SAVING_SECONDS)
        least_saving[on_reserve] = -np.inf
        causes = {row: self._what_delays(row, promised_seconds=0) for row in rows[is_late].tolist()}
        causes.update({row: self._what_delays(row, self._promised[row]) for row in rows[let_down].tolist()})
        causes.update(dict.fromkeys(rows[on_reserve].tolist(), "out_of_range"))
        return rows[least_saving < np.inf], least_saving[least_saving < np.inf], causes

    def _what_delays(self, row: int, promised_seconds: float) -> DiversionCause:
        lines = self._queues.lines
        promised_start = lines.arrives[row] + np.nan_to_num(promised_seconds)
        if lines.packs_ready[row] > promised_start + self._snapshot.rules.failed_wait_seconds / 2:
            not_charging = self._snapshot.stations.not_charging
            return "not_charging" if not_charging is not None and not_charging[lines.station[row]] else "no_stock"
        if self._queues.opening.closes_between(lines.station[row], lines.arrives[row], lines.starts[row]):
            return "station_closed"
        return "no_bay"

    def _doubtful_km(self) -> Floats:
        """Per request, the drive left to its station if that might be beyond its range, and otherwise 0."""
        shortlist, requests = self._shortlist, self._snapshot.requests
        rows = self._held[~requests.arrived[self._held] & ~shortlist.is_lost[self._held]]
        origin, target = shortlist.origin[rows], self._snapshot.stations.position[requests.station[rows]]
        most_km = great_circle_km(origin, target) * shortlist.router.min_detour_factor * _WORST_DETOUR
        doubtful, km = most_km > shortlist.reach_km[rows], np.zeros(len(requests.id))
        if doubtful.any():
            km[rows[doubtful]] = shortlist.router.legs(origin[doubtful], target[doubtful]).km
        return km

    def _note(self, rows: Ints, cause: DiversionCause) -> None:
        self.causes.update(dict.fromkeys(rows.tolist(), cause))


def _is_swapping(queues: Queues) -> Flags:
    """Whether a vehicle should be in a bay just now. Nothing moves it then, not even closing time."""
    lines, rows = queues.lines, queues.placed
    is_swapping = np.zeros(len(lines.station), dtype=np.bool_)
    is_swapping[rows] = (lines.starts[rows] < 0) & (
        lines.starts[rows] > -queues.sites.swap_seconds[lines.station[rows]]
    )
    return is_swapping
