"""Time and memory of calls that return an optimum, and tables of them."""

import ctypes
import math
import time
from collections.abc import Callable, Iterable
from pathlib import Path

Run = Callable[[], float]
Row = dict[str, float]
_TURNS = 5


def milliseconds(
    runs: dict[str, Run], optimum: float | None = None, patience_seconds: float = 0.15
) -> dict[str, float]:
    """Each contender's least CPU time over as many runs as fit in the patience. All must reach the same optimum.

    They take turns, so that a machine whose speed drifts favours none.
    """
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    for turn in range(1, _TURNS + 1):
        for name, run in runs.items():
            while sum(seconds[name]) < patience_seconds * turn / _TURNS:
                started = time.thread_time()
                total = run()
                seconds[name].append(time.thread_time() - started)
                optimum = total if optimum is None else optimum
                if abs(total - optimum) > 1e-9 * abs(optimum) * (total % 1 != 0):
                    raise SystemExit(f"{name} found {total}, not {optimum}")
    return {name: 1e3 * min(taken) for name, taken in seconds.items()}


def peak_megabytes(run: Run) -> float:
    """How far a run raises the process's resident memory; NaN except on Linux with glibc."""

    def peak() -> float:
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024

    try:
        ctypes.CDLL("libc.so.6").malloc_trim(0)  # or it would reuse freed memory unseen
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    except OSError:
        return math.nan
    before = peak()
    run()
    return peak() - before


def show(title: str, rows: Iterable[tuple[object, Row]]) -> dict[object, Row]:
    """Print a Markdown table as its rows arrive."""
    table: dict[object, Row] = {}
    for label, row in rows:
        if not table:
            print(f"\n| {title} | {' | '.join(row)} |\n|---|{'--:|' * len(row)}")
        names = next(iter(table.values()), row)
        cells = [_figure(row.get(name, math.nan)) for name in names]
        print(f"| {f'{label:,}' if isinstance(label, int) else label} | {' | '.join(cells)} |", flush=True)
        table[label] = row
    return table


def _figure(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:,.0f}" if value >= 10 else f"{value:#.2g}".rstrip(".")
