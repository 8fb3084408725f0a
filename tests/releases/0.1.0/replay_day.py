#!/usr/bin/env python3
"""Play a scenario's day against a running service, and print the score.

    swapdispatch serve &
    python examples/replay_day.py sample --policy optimal

The day gets a new network on a manual clock, which stays afterwards, to be looked at in the console.
Every call that a fleet's backend would make is in app/sim/client.py.
"""

from __future__ import annotations

import argparse
import json
import os
import secrets
import sys
import time
from pathlib import Path
from typing import get_args

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # the checkout's code, whether or not it is installed

from app.errors import InvalidInputError, ServiceError
from app.fleet.network_settings import Policy
from app.sim.client import Client
from app.sim.comparison import Comparison, Estimate
from app.sim.day import draw_day
from app.sim.network_api import NetworkApi, connect
from app.sim.progress import progress_bar
from app.sim.reading import open_scenario
from app.sim.replay import play
from app.sim.score import floor_minutes, judge
from app.sim.settings import MAX_PACKS
from app.sim.terminal import print_comparison
from app.sim.world import World


def replay(arguments: argparse.Namespace) -> None:
    scenario = open_scenario(arguments.scenario, arguments.set, warn=lambda text: print(text, file=sys.stderr))
    if arguments.packs is not None:
        scenario = scenario.with_packs(arguments.packs)
    day = draw_day(scenario, arguments.seed)
    world, started = World(day), time.monotonic()

    with connect(arguments.url, arguments.key) as http:
        api = NetworkApi(http, arguments.network or f"replay-{arguments.policy}-{secrets.token_hex(3)}")
        if api.find():
            raise InvalidInputError.at("--network", f"{api.network!r} exists already, and a replay needs a new one")
        client = Client(api, day)
        client.create_network(policy=arguments.policy)
        with progress_bar("Replaying", len(scenario.requests)) as progress:
            play(world, client, progress=progress)

    seconds = round(time.monotonic() - started, 1)
    floor = Estimate(floor_minutes(day), None)
    result = Comparison(scenario, [arguments.seed], {arguments.policy: [judge(world)]}, floor)
    if arguments.json:
        run = {"network": api.network, "calls": api.calls, "wall_seconds": seconds}
        print(json.dumps(result.document() | run, indent=2))
    else:
        print_comparison(result)
        print(f"Network {api.network}: {api.calls:,} calls in {seconds} s.")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenario", help="a scenario's TOML file, or a generated city: sample or crowded")
    parser.add_argument("--url", default="http://127.0.0.1:8000", help="default: %(default)s")
    parser.add_argument("--key", default=os.environ.get("SWAPDISPATCH_ADMIN_KEY"), help="or SWAPDISPATCH_ADMIN_KEY")
    parser.add_argument("--policy", choices=get_args(Policy), default="lookahead", help="default: %(default)s")
    parser.add_argument("--network", help="the id of the new network; default: one is made up")
    parser.add_argument("--packs", type=int, help="packs, and chargers, at every station")
    parser.add_argument("--seed", type=int, default=0, help="of the disturbances")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change a key of the scenario")
    parser.add_argument("--json", action="store_true", help="print one JSON document instead of a table")
    arguments = parser.parse_args()
    if not arguments.key:
        parser.error("give an admin key with --key or SWAPDISPATCH_ADMIN_KEY")
    if arguments.seed < 0 or not 0 <= (arguments.packs or 0) <= MAX_PACKS:
        parser.error(f"--seed cannot be negative, and --packs runs from 0 to {MAX_PACKS:,}")
    try:
        replay(arguments)
    except ServiceError as error:
        print(f"Error: {error.detail}", file=sys.stderr)
        return 2 if isinstance(error, InvalidInputError) else 1
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
