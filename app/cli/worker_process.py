"""The worker of `serve` in a process of its own, so that ticks and calls do not take turns at Python's lock."""

import signal
import threading
from contextlib import closing, suppress
from multiprocessing.connection import Connection as Pipe

from app.api import lane_process
from app.cli.setup import warm_up
from app.config import Settings
from app.db.engine import Database
from app.db.postgresql import is_pooled
from app.errors import UnavailableError
from app.logs import configure_logging
from app.worker import Worker

_WATCH_SECONDS = 0.5


def can_be_woken(database: Database) -> bool:
    """Whether signals reach another process. Else a worker answers sooner from a thread of the server."""
    with database.read() as tx:
        return tx.dialect.name == "postgresql" and not is_pooled(tx)


class WorkerProcess:
    """It is ready once this is made, and ends when the server's end of their pipe closes, however that happens."""

    def __init__(self, settings: Settings) -> None:
        self._pipe, theirs = lane_process.CONTEXT.Pipe()
        self._process = lane_process.CONTEXT.Process(target=_work, args=(theirs, settings), daemon=True)
        with theirs:
            self._process.start()
        with suppress(EOFError):  # `run` will say so
            self._pipe.recv()

    def run(self, stop: threading.Event) -> None:
        with self._pipe:
            while not stop.wait(_WATCH_SECONDS):
                if not self._process.is_alive():
                    raise UnavailableError("the worker's process ended, perhaps for lack of memory")
        self._process.join()


def _work(pipe: Pipe, settings: Settings) -> None:
    stop = threading.Event()

    def stop_with_the_server() -> None:
        pipe.poll(None)
        stop.set()

    for number in (signal.SIGINT, signal.SIGTERM):  # they may be sent to the whole group; the server sets the order
        signal.signal(number, signal.SIG_IGN)
    configure_logging(settings.log_level)
    warm_up()
    pipe.send(None)
    threading.Thread(target=stop_with_the_server, daemon=True).start()
    with closing(Database(settings)) as database:
        Worker(database, settings).run(stop)
