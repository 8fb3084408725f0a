"""Processes of the command that start in a moment, being forked from one that has loaded everything."""

import multiprocessing
import os
import sys
from multiprocessing import forkserver

from app.api import lane_process
from app.cli import main
from tests.shared import ROOT

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.preloaded"])


class Fork:
    """As much of `subprocess.Popen` as tests use. `outputs` are the paths for standard output and standard error."""

    def __init__(self, arguments, env, outputs):
        self._process = _CONTEXT.Process(target=_main, args=(list(map(str, arguments)), dict(env), outputs))
        self._process.start()
        self.pid, self.kill, self.terminate = self._process.pid, self._process.kill, self._process.terminate

    def send_signal(self, number):
        os.kill(self.pid, number)

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        assert self.poll() is not None, f"still running after {timeout} s"
        return self.poll()


def _main(arguments, env, outputs):
    os.chdir(ROOT)
    os.environ.clear()
    os.environ.update(env)
    for descriptor, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT), descriptor)
    sys.argv[1:] = arguments
    # The heavy lanes' processes are forked from the same server, which this one cannot ask whether it runs.
    forkserver._forkserver.ensure_running = lambda: None
    lane_process.CONTEXT = _CONTEXT
    main()
