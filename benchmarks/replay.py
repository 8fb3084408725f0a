"""A real city's day through the HTTP API on PostgreSQL, beside the same day in the simulator.

Run as `python -m benchmarks.replay [SCENARIO] [--policy P]...`. docs/benchmarks/savings.md has its figures.
"""

import argparse
import json
import subprocess
import sys
import time

from app.cli.setup import warm_up
from app.sim.scenario.reading import open_scenario
from app.sim.study.runs import simulate
from tests.postgres import Postgres
from tests.processes import environment, run, serving
from tests.shared import ROOT, SHARED


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default=str(SHARED / "scenarios/shenzhen/stocked.toml"))
    parser.add_argument("--policy", action="append")
    arguments = parser.parse_args()
    scenario = open_scenario(arguments.scenario)
    warm_up()

    print("| Policy | Served | Mean minutes, HTTP | Simulator | Calls | Seconds, HTTP | Simulator |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    with Postgres(durable=True) as postgres:
        url = postgres.create_database("replay")
        run(url, "migrate").check_returncode()
        with serving(url, output=subprocess.DEVNULL) as server:
            for policy in arguments.policy or ["optimal"]:
                command = [sys.executable, ROOT / "examples/replay_day.py", arguments.scenario, "--json"]
                command += ["--url", str(server.base_url), "--policy", policy]
                replayed = json.loads(subprocess.check_output(command, env=environment(url)))
                [score] = replayed["policies"]
                started = time.monotonic()
                simulated = simulate(scenario, policy).score
                print(
                    f"| `{policy}` | {score['served']:,} of {replayed['requests']:,} | {score['mean_minutes']:.2f}"
                    f" | {simulated.mean_minutes:.2f} | {replayed['calls']:,} | {replayed['wall_seconds']:.0f}"
                    f" | {time.monotonic() - started:.0f} |"
                )


if __name__ == "__main__":
    main()
