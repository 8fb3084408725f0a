"""A scenario's packs, shared among its stations by its history."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.decision.ahead.forecast import Demand
from app.errors import InvalidInputError
from app.network.arrays import NONE, Ints
from app.network.charging import seconds_to_ready
from app.planning.placement import UNLIMITED, Estate, Placer
from app.sim.scenario.day import vehicle_types
from app.sim.scenario.scenario import Scenario
from solvers.stocking.replay import Hardware
from solvers.stocking.search import Progress


class Placed(NamedTuple):
    scenario: Scenario  # with those packs
    minutes: float  # the mean that a quick replay of the history gives, with the wait for a tick
    minutes_now: float  # the same with the scenario's own packs
    history_requests: int


def placer_of(scenario: Scenario, *, keep_chargers: bool = False) -> tuple[Placer, Estate]:
    """Its stocks are every model at every station that has a bay."""
    settings, sites, past = scenario.settings, scenario.sites, scenario.history
    if not len(past):
        raise InvalidInputError.at("files.history", "packs are placed by past requests, and the scenario has none")
    station, model = np.nonzero(np.tile(sites.bays[:, None] > 0, len(settings.models)))
    ready_percent = np.array([each.ready_soc_percent for each in settings.models])[model]
    handed_in = np.full(len(model), np.nan_to_num(past.soc_percent, nan=settings.vehicle.request_soc_percent).mean())
    charging = seconds_to_ready(
        scenario.charge_tables()[station, model], np.arange(len(model)), handed_in, ready_percent
    )
    most = np.where(sites.max_packs == NONE, UNLIMITED, sites.max_packs) * (sites.bays > 0)
    chargers = sites.chargers if keep_chargers else np.full(len(most), NONE)
    hardware = Hardware(station, charging, sites.swap_seconds, np.maximum(sites.bays, 1), chargers)
    estate = Estate(sites.position, np.minimum(most, chargers) if keep_chargers else most, model, hardware)
    kind, unknown = vehicle_types(settings, past, np.random.default_rng(0)), np.full(len(past), NONE)
    packs = np.array([each.packs_per_swap for each in settings.types], float)[kind]
    history = Demand(past.at, past.position, scenario.accepts()[kind], packs, unknown.astype(float), unknown)
    return Placer(estate, history, scenario.router), estate


def place(
    scenario: Scenario, total: int | None, minutes: float | None, progress: Progress, *, keep_chargers: bool = False
) -> Placed:
    """Share a `total`, or else find the fewest packs for a mean of so many `minutes`."""
    placer, estate = placer_of(scenario, keep_chargers=keep_chargers)
    tick_wait_seconds = scenario.settings.tick_seconds / 2
    if total is None:
        packs = placer.fewest(60 * (minutes or 0) - tick_wait_seconds, progress)
    elif total > estate.most_packs.sum():
        raise InvalidInputError.at("--total-packs", f"the stations have room for {estate.most_packs.sum():,}")
    else:
        packs = placer.share(np.array([total]), np.zeros(len(estate.model), np.int64), progress)
    stocked = with_stock(scenario, estate, packs, keep_chargers=keep_chargers)
    held = scenario.sites.packs[estate.hardware.station, estate.model]
    then, now = ((placer.mean_seconds(each) + tick_wait_seconds) / 60 for each in (packs, held))
    return Placed(stocked, then, now, placer.history_requests)


def with_stock(scenario: Scenario, estate: Estate, packs: Ints, *, keep_chargers: bool = False) -> Scenario:
    sites, held = scenario.sites, np.zeros_like(scenario.sites.packs)
    held[estate.hardware.station, estate.model] = packs
    return replace(
        scenario, sites=replace(sites, packs=held, chargers=sites.chargers if keep_chargers else held.sum(axis=1))
    )
