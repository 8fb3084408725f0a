"""Reports of swaps, each taken on what those before it have left."""

from dataclasses import dataclass, field
from datetime import timedelta
from typing import NamedTuple

from app.errors import FieldProblem, InvalidInputError, no_such
from app.fields import new_id
from app.network import lifecycle
from app.network.exchange import Exchange, Exchanged, carry_out, note_swap, retract
from app.network.network import Network
from app.network.racks import Racks
from app.network.requests import Request
from app.network.swaps import ReturnedPack, Swap, SwapSpec
from app.network.vehicles import VehicleState


class Completed(NamedTuple):
    before: Request
    after: Request
    swap: Swap


@dataclass
class Swapping:
    network: Network
    racks: Racks
    vehicles: dict[str, VehicleState]
    known: list[Swap]  # recent swaps of these vehicles and stations, to which new ones are added
    completed: list[Completed] = field(default_factory=list)

    def record(self, report: SwapSpec, request: Request | None) -> Swap:
        ended_at = report.at or self.network.now
        if report.started_at and report.started_at > ended_at:
            raise InvalidInputError.at("started_at", "after the swap's end")
        later = [
            swap
            for swap in self.known
            if report.vehicle and swap.vehicle == report.vehicle and swap.ended_at > ended_at
        ]
        following = min(later, key=lambda swap: swap.ended_at, default=None)
        # Named packs show what the vehicle carried to its next swap, which that had to guess.
        was_guessed = following and following.guesses and following.guesses.returned
        if following and was_guessed and (report.issued or report.returned) and self._retract(following):
            done = self.exchange(report, request)
            self._carry_out_again(following, *following.named_packs())
        else:
            done = self.exchange(report, request, is_overtaken=following is not None)
        station = self.racks.station_row[report.station]
        note_swap(self.racks, station, ended_at.timestamp())
        swap = Swap(
            id=new_id("swap"),
            station=str(report.station),
            vehicle=report.vehicle,
            request=request.id if request else None,
            planned_station=request.station if request else None,
            battery_model=done.battery_model,
            packs=done.packs,
            started_at=report.started_at or ended_at - timedelta(seconds=self.racks.stations.swap_seconds[station]),
            ended_at=ended_at,
            issued=[],
            returned=[],
            guesses=done.guesses,
        ).with_packs(done.issued, done.returned)
        self.known.append(swap)
        if request:
            self.completed.append(Completed(request, lifecycle.complete(request, swap), swap))
        return swap

    def improve(self, swap: Swap, report: SwapSpec) -> Swap:
        """A second report of a swap changes nothing, unless it names packs that the first left to be guessed."""
        issued, returned = swap.named_packs()
        better = (
            issued if issued is not None else report.issued or None,
            returned if returned is not None else report.returned or None,
        )
        if better == (issued, returned):
            return swap
        _check(self.racks, report.model_copy(update={"station": swap.station}))
        return self._carry_out_again(swap, *better) if self._retract(swap) else swap

    def claim(self, swap: Swap, request: Request) -> None:
        """The swap of a vehicle that its station could not name turns out to be this request's."""
        names = {"vehicle": request.vehicle, "request": request.id, "planned_station": request.station}
        claimed = self._carry_out_again(self._replace(swap, swap.model_copy(update=names)), *swap.named_packs())
        self.completed.append(Completed(request, lifecycle.complete(request, claimed), claimed))

    def exchange(self, report: SwapSpec, request: Request | None, *, is_overtaken: bool = False) -> Exchanged:
        _check(self.racks, report)
        station, at = self.racks.station_row[report.station], (report.at or self.network.now).timestamp()
        vehicle = self.vehicles.get(report.vehicle or "")
        return self._carry_out(Exchange(station, at, vehicle, request, report.issued, report.returned, is_overtaken))

    def _carry_out(self, exchange: Exchange) -> Exchanged:
        done = carry_out(self.racks, exchange, self.network.settings.min_health_percent)
        if done.vehicle:
            self.vehicles[done.vehicle.id] = done.vehicle
        return done

    def _retract(self, swap: Swap) -> bool:
        """Not if its station, its vehicle or one of its packs has been deleted since."""
        is_whole = swap.station in self.racks.station_row and swap.vehicle in (None, *self.vehicles)
        if is_whole := is_whole and all(pack in self.racks.pack_row for pack in (*swap.issued, *swap.returned_ids)):
            retract(self.racks, swap)
        return is_whole

    def _carry_out_again(self, swap: Swap, issued: list[str] | None, returned: list[ReturnedPack] | None) -> Swap:
        station, vehicle = self.racks.station_row[swap.station], self.vehicles.get(swap.vehicle or "")
        again = Exchange(station, swap.ended_at.timestamp(), vehicle, None, issued, returned, repeats=swap)
        done = self._carry_out(again)
        emptied = swap.model_copy(update={"issued": [], "returned": [], "guesses": done.guesses})
        return self._replace(swap, emptied.with_packs(done.issued, done.returned))

    def _replace(self, old: Swap, new: Swap) -> Swap:
        self.known[self.known.index(old)] = new
        return new


def _check(found: Racks, reported: SwapSpec) -> None:
    named: list[tuple[str, str, ReturnedPack | None]]
    named = [(f"issued[{index}]", pack_id, None) for index, pack_id in enumerate(reported.issued or ())]
    named += [(f"returned[{index}].id", pack.id, pack) for index, pack in enumerate(reported.returned or ())]
    problems, seen = [], set()
    for place, pack_id, returned in named:
        if pack_id in seen:
            problems.append(FieldProblem(place, f"battery {pack_id!r} is named twice in this swap"))
        elif pack_id not in found.pack_row and not (returned and returned.model):
            hint = "; give its `model` to register it" if returned else ""
            problems.append(FieldProblem(place, no_such("battery", pack_id) + hint))
        elif pack_id not in found.pack_row and returned and returned.model not in found.models:
            problems.append(FieldProblem(f"{place[:-3]}.model", no_such("battery model", str(returned.model))))
        seen.add(pack_id)
    if reported.station not in found.station_row:
        problems.append(FieldProblem("station", no_such("station", str(reported.station))))
    if problems:
        raise InvalidInputError.of(problems)
