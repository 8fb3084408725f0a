"""A progress bar on standard error, which leaves standard output to the result."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console


@contextmanager
def progress_bar(label: str, total: float) -> Iterator[Callable[[float], None]]:
    console = Console(stderr=True)
    columns = *progress.Progress.get_default_columns()[:-1], progress.TimeElapsedColumn()
    with progress.Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=total)
        yield lambda ended: bar.advance(task, ended)
