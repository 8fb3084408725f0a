"""One process that serves the API, with the worker and any other long job beside it."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from types import FrameType

import uvicorn

from app.api import create_app
from app.api.connections import HttpProtocol, Listener, raise_open_files_limit
from app.cli.worker_process import WorkerProcess, can_be_woken
from app.config import Settings
from app.db.engine import Database
from app.errors import UnavailableError
from app.worker import Job, Worker

_GRACE_SECONDS = 10
_KEEP_ALIVE_SECONDS = 75  # longer than clients and proxies keep theirs, or a call can meet a closing connection


def reserve(host: str, port: int) -> socket.socket:
    """Bind, but do not listen yet: a port that is taken is reported before the slow part of starting."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = Listener(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", error)
        raise UnavailableError(f"cannot listen on {host}, port {port}: {cause}; see --port") from None
    return listener


class Server(uvicorn.Server):
    def __init__(self, settings: Settings, database: Database, listener: socket.socket, *, with_worker: bool) -> None:
        self._listener, self._stop = listener, threading.Event()
        self._jobs: list[Job] = []
        if with_worker:
            self._jobs.append((WorkerProcess(settings) if can_be_woken(database) else Worker(database, settings)).run)
        raise_open_files_limit()
        host, port = listener.getsockname()[:2]
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        super().__init__(
            uvicorn.Config(
                create_app(settings, database, self._stop, lane_processes=True),
                log_config=None,
                access_log=False,
                http=HttpProtocol,
                loop="asyncio",  # uvloop would not ask the listener
                ws="none",
                server_header=False,
                timeout_keep_alive=_KEEP_ALIVE_SECONDS,
                timeout_graceful_shutdown=_GRACE_SECONDS,
            )
        )

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Unlike uvicorn's own, this does not raise the signal again afterwards, so the jobs can finish."""
        self.force_exit, self.should_exit = self.should_exit, True
        self._stop.set()

    def run_until_stopped(self, *more_jobs: Job) -> None:
        """If a job fails, the server stops and the failure is raised."""
        jobs = [*self._jobs, *more_jobs]
        self._listener.listen()
        with ThreadPoolExecutor(len(jobs) + 1) as threads:
            running = [threads.submit(self._run_job, job) for job in jobs]
            try:
                self.run([self._listener])
            finally:
                self._stop.set()
        for job in running:
            job.result()

    def _run_job(self, job: Job) -> None:
        try:
            job(self._stop)
        except BaseException:
            self.should_exit = True
            raise
