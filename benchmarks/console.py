"""The console on a large network, in Chromium with no graphics card: `python -m benchmarks.console`."""

import argparse
import math
import os
import subprocess
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.measure import show
from tests.city import ADMIN_KEY, City
from tests.console.browser import chromium
from tests.processes import eventually, serving

LIMIT_MS = 5000
PACKS_PER_STATION = 6
WATCH_TASKS = """
    window.longTasks = [];
    new PerformanceObserver((list) => longTasks.push(...list.getEntries().map((task) => task.duration)))
        .observe({ type: "longtask" });
"""
PAN_FRAMES = 30
PAN = """async (canvas, frames) => {
    for (let step = 0; step < frames; step++) {
        canvas.dispatchEvent(new KeyboardEvent("keydown", { key: step % 2 ? "ArrowLeft" : "ArrowRight" }));
        await new Promise(requestAnimationFrame);
    }
}"""


def build(api, stations, requests):
    """A region with several towns, and too few charged packs in the busiest."""
    settings = {"clock": "system", "policy": "lookahead", "auto_request_soc_percent": 30, "speed_kmh": 30}
    city, random = City(api, start=datetime.now(UTC), **settings), np.random.default_rng(0)
    city.post("/pause")
    towns = random.uniform((23, 120), (23.6, 121), (12, 2))

    def places(count, weights=None):
        spots = towns[random.choice(len(towns), count, p=weights)] + random.normal(0, 0.05, (count, 2))
        return [{"lat": lat, "lon": lon} for lat, lon in spots.round(5).tolist()]

    sites = [{"id": f"s{n}", "name": f"Station {n}", **place} for n, place in enumerate(places(stations))]
    city.post("/stations", items=sites)
    for rack in range(PACKS_PER_STATION):
        charges = np.minimum(random.uniform(10, 150, stations), 100).tolist()
        packs = [
            {"id": f"p{rack}-{n}", "model": "std", "station": f"s{n}", "soc_percent": soc_percent}
            for n, soc_percent in enumerate(charges)
        ]
        city.post("/batteries", items=packs)
    city.post("/vehicles", items=[{"id": f"v{n}", "battery_models": ["std"], "range_km": 100} for n in range(requests)])
    low = [
        {"id": f"v{n}", "at": city.time(), "soc_percent": 20, **place}
        for n, place in enumerate(places(requests, random.dirichlet([4] * len(towns))))
    ]
    city.post("/telemetry", vehicles=low)
    city.post("/resume")
    eventually(lambda: not city.items("/swap-requests", status="pending", limit=1), seconds=120)
    city.get("/congestion", limit=1)  # meanwhile, the worker ends its first look ahead
    assert city.get("/overview")["totals"]["open_requests"] == requests
    return city


def cpu_ms(process):
    """Of a process and all below it, which here are the server and the browser. NaN except on Linux."""
    try:
        fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
        children = [
            pid for path in Path(f"/proc/{process}/task").glob("*/children") for pid in path.read_text().split()
        ]
    except OSError:
        return math.nan if process == os.getpid() else 0
    return 1e3 * sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK") + sum(map(cpu_ms, children))


def timed(act, repeats=1):
    """Milliseconds by the clock, and of CPU."""
    cpu, started = cpu_ms(os.getpid()), time.perf_counter()
    act()
    return 1e3 * (time.perf_counter() - started) / repeats, (cpu_ms(os.getpid()) - cpu) / repeats


def measure(browser, city, marks, picture):
    """With an empty cache."""
    page = browser.new_page(viewport={"width": 1440, "height": 900})
    page.set_default_timeout(120_000)
    page.add_init_script(WATCH_TASKS)

    def load():
        page.goto(f"{str(city.api.base_url).rstrip('/')}/#key={ADMIN_KEY}")
        page.wait_for_selector(f'canvas[data-marks="{marks}"]')

    def opening(link, content):
        return timed(lambda: (page.locator(link).first.click(), page.wait_for_selector(content)))

    times = {"From the link to the drawn map": timed(load)}
    if picture:
        page.screenshot(path=picture)
    times["A frame while panning"] = timed(lambda: page.locator("canvas").evaluate(PAN, PAN_FRAMES), PAN_FRAMES)
    page.evaluate("longTasks.length = 0")
    with page.expect_response("**/overview") as update:
        pass
    update.value.finished()
    page.wait_for_timeout(1000)
    times["Longest pause in a live update (0: under 50)"] = max(page.evaluate("longTasks"), default=0), math.nan
    times["Opening a station"] = opening(".entry[href*='station=']", ".side .rows")
    times["Opening the heat map"] = opening("nav a[href*=congestion]", ".heat-map")
    times["Opening the requests"] = opening("nav a[href*=requests]", ".choosable")
    page.close()
    return times | {"The server's overview alone": timed(lambda: city.call("GET", "/overview"))}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=2500)
    parser.add_argument("--requests", type=int, default=5000)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--picture", type=Path, help="save a screenshot of the map here")
    asked = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(f"sqlite:///{folder}/bench.db", output=subprocess.DEVNULL) as api,
        chromium() as browser,
    ):
        city = build(api, asked.stations, asked.requests)
        runs = [measure(browser, city, asked.stations + asked.requests, asked.picture) for _ in range(asked.runs)]
    rows = {name: list(zip(*(run[name] for run in runs), strict=True)) for name in runs[0]}
    title = f"{asked.stations:,} stations, {asked.requests:,} open requests"
    show(title, ((name, {"ms": median(wall), "CPU, ms": median(cpu)}) for name, (wall, cpu) in rows.items()))
    if max(rows["From the link to the drawn map"][0]) > LIMIT_MS:
        raise SystemExit(f"the map took over {LIMIT_MS:,} ms")


if __name__ == "__main__":
    main()
