"""An HTTP server on loopback that answers as a test tells it to: a webhook receiver, or a broken router."""

import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple


class Call(NamedTuple):
    path: str
    headers: dict
    body: bytes

    @property
    def event(self):
        return json.loads(self.body)["data"]


class Receiver(ThreadingHTTPServer):
    """It holds its port from the start, but refuses connections until `start`.

    `respond` is given each call, and returns a status, or a status and headers, or a function that writes the answer.
    """

    def __init__(self, respond=lambda call: 204):
        super().__init__(("127.0.0.1", 0), _Handler, bind_and_activate=False)
        self.server_bind()
        self.respond, self.calls, self.accepted, self.closing = respond, [], [], threading.Event()
        self.port, self._started = self.server_address[1], False
        self.url = f"http://127.0.0.1:{self.port}/hook"

    def start(self):
        self.server_activate()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        self._started = True
        return self

    def server_close(self):
        self.closing.set()
        if self._started:
            self.shutdown()
        super().server_close()

    def ids(self):
        """Of the events that it has accepted, in order."""
        return [int(call.event["id"]) for call in self.accepted]


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        call = Call(self.path, {name.lower(): value for name, value in self.headers.items()}, body)
        self.server.calls.append(call)
        answer = self.server.respond(call)
        with suppress(OSError):
            if callable(answer):
                self.close_connection = True
                answer(self.wfile)
                return
            status, headers = answer if isinstance(answer, tuple) else (answer, {})
            if status // 100 == 2:
                self.server.accepted.append(call)
            self.send_response(status)
            for name, value in {"Content-Length": "0", **headers}.items():
                self.send_header(name, value)
            self.end_headers()

    do_GET = do_POST

    def log_message(self, *_):
        pass


@contextmanager
def on_a_thread(job):
    stop = threading.Event()
    thread = threading.Thread(target=job, args=(stop,), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
