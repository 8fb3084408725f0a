"""Simulated days: one, or many at once with one to a core."""

from __future__ import annotations

import multiprocessing
import signal
from collections.abc import Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from multiprocessing.sharedctypes import Synchronized
from multiprocessing.synchronize import Event
from typing import NamedTuple

from app.cores import usable_cores
from app.sim.scenario.day import draw_day
from app.sim.scenario.scenario import Scenario
from app.sim.services.memory import MemoryService
from app.sim.services.self_serve import SELF_SERVE, SelfServe
from app.sim.study.score import Outcome, judge
from app.sim.world import World
from app.sim.world.fleet import FleetWorld
from app.sim.world.replay import Progress, play

PROGRESS_SECONDS = 0.2


class Run(NamedTuple):
    scenario: Scenario
    policy: str
    seed: int


def simulate(scenario: Scenario, policy: str, seed: int = 0, progress: Progress | None = None) -> Outcome:
    return judge(played(scenario, policy, seed, progress))


def played(scenario: Scenario, policy: str, seed: int = 0, progress: Progress | None = None) -> World:
    day = draw_day(scenario, seed)
    world = FleetWorld(day) if scenario.rides else World(day)
    play(world, SelfServe(world) if policy == SELF_SERVE else MemoryService(day, policy), progress=progress)
    return world


def simulate_all(runs: Sequence[Run], jobs: int | None = None, progress: Progress | None = None) -> list[Outcome]:
    """The outcomes in the order of the runs, and the same for any number of jobs."""
    jobs = min(jobs or usable_cores(), len(runs))
    if jobs <= 1:
        return [simulate(*run, progress=progress) for run in runs]
    # A fork would copy the caller's threads' locks, such as the progress bar's.
    context = multiprocessing.get_context("spawn")
    trips_over, stop = context.Value("q", 0), context.Event()
    with ProcessPoolExecutor(jobs, context, initializer=_start_job, initargs=(trips_over, stop)) as pool:
        try:
            # Looking ahead takes longest, and would leave the other cores idle if it came last.
            order = sorted(range(len(runs)), key=lambda row: runs[row].policy != "lookahead")
            futures = {row: pool.submit(_simulate_in_job, runs[row]) for row in order}
            pending, counted = set(futures.values()), 0
            while pending:
                done, pending = wait(pending, PROGRESS_SECONDS, FIRST_EXCEPTION)
                for future in done:
                    future.result()
                if progress:
                    step = trips_over.value - counted
                    progress(step)
                    counted += step
            return [futures[row].result() for row in range(len(runs))]
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


_link: tuple[Synchronized[int], Event]


def _start_job(trips_over: Synchronized[int], stop: Event) -> None:
    global _link
    _link = trips_over, stop
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent takes Ctrl-C, and sets `stop`


def _simulate_in_job(run: Run) -> Outcome:
    trips_over, stop = _link

    def count(trips: int) -> None:
        if stop.is_set():
            raise InterruptedError
        with trips_over.get_lock():
            trips_over.value += trips

    return simulate(*run, progress=count)
