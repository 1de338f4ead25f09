"""Serving a growing replay, on loopback and to whoever has its address."""

import os
import secrets
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any

from experiments.errors import JobError
from experiments.replay.following import Feed
from experiments.replay.page import live_page

LINGER_SECONDS = 10
"""How long after a run its page may take to fetch the end."""


class Server(ThreadingTCPServer):
    """It serves from when it is made."""

    daemon_threads = True

    def __init__(self, trace: Path, colour: str | None = None) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.feed = Feed(trace, colour)
        # Other users of the machine, and other sites in the browser, cannot guess it.
        self.root = f"/{secrets.token_urlsafe(12)}/"
        self.address = f"http://127.0.0.1:{self.server_address[1]}{self.root}"
        self.end_was_fetched = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 30

    def handle(self) -> None:
        with suppress(OSError):  # The page was closed.
            super().handle()

    def do_GET(self) -> None:
        root, _, start = self.path.partition("scenes/")
        if root.partition("?")[0] != self.server.root:
            self.send_error(HTTPStatus.NOT_FOUND)
        elif not start:
            self._send("text/html", live_page())
        elif start.isdecimal() and len(start) < 10:
            lines, is_last = self.server.feed.since(int(start))
            self._send("text/plain", lines)
            if is_last:
                self.server.end_was_fetched.set()
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _send(self, kind: str, body: bytes) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: Any) -> None:
        pass


@contextmanager
def watching(trace: Path) -> Iterator[str]:
    """The address of a page that follows the trace, until it has the end or has had its time.

    The server is another process that only reads the file, so the run never waits for it. It
    learns that the run is over, however that came about, when its standard input closes.
    """
    # With -P and our own root first, a user's package named `experiments` is not taken for ours.
    start = f"import sys; sys.path.insert(0, sys.argv[2]); import {__name__} as s; s._serve()"
    command = [sys.executable, "-P", "-c", start, str(trace), str(Path(__file__).parents[2])]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as server:
        assert server.stdin and server.stdout
        try:
            if not (address := server.stdout.readline().strip()):
                raise JobError("the server for --watch did not start")
            yield address
            server.stdin.close()
            server.wait()
        finally:
            server.kill()


def _serve() -> None:
    if hasattr(os, "nice"):
        os.nice(5)
    with Server(Path(sys.argv[1])) as server:
        print(server.address, flush=True)
        sys.stdin.read()
        server.feed.writer_is_gone.set()
        server.end_was_fetched.wait(LINGER_SECONDS)
